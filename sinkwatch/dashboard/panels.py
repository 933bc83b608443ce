"""The written parts of the page. All text goes in as children, which Dash never reads as markup."""

from collections.abc import Sequence

from dash import dcc, html
from dash.development.base_component import Component

from sinkwatch.dashboard import style, text
from sinkwatch.dashboard.map_figure import LEGENDS, scale_end
from sinkwatch.dashboard.selection import Selection
from sinkwatch.dashboard.view import View
from sinkwatch.db.browse import Alert, MapPoints, Overview, Point, Quantity, Series, Track

DATABASE_DOWN = "Waiting for the database, which does not answer. This page keeps trying."


def title(overview: Overview) -> str:
    """For the browser's tab, where the count of open alerts shows even from another tab."""
    count = f"({overview.open_alerts}) " if overview.open_alerts else ""
    return f"{count}{overview.site_name} · sinkwatch" if overview.site_name else "sinkwatch"


def header(overview: Overview, points: int) -> list[Component]:
    tracks = overview.tracks
    last = max((track.last_scene for track in tracks if track.last_scene), default=None)
    facts = [
        _fact("Scenes", f"{sum(track.scenes for track in tracks):,}"),
        _fact("Last scene", text.day(last)),
        _fact("Points", f"{points:,}"),
        _fact("Open alerts", f"{overview.open_alerts:,}", overview.worst_level or ""),
    ]
    name = [html.P("sinkwatch", className="brand"), html.H1(overview.site_name or "New site")]
    return [html.Div(name), html.Dl(facts, className="facts")]


def notice(overview: Overview) -> list[Component]:
    """What each track without results is waiting for."""
    if not overview.tracks:
        return [html.P("Waiting for the first scene.")]
    several = len(overview.tracks) > 1
    return [
        html.P((f"Track {track.name}. " if several else "") + _waiting(track))
        for track in overview.tracks
        if not track.has_points
    ]


def track_links(view: View) -> list[Component]:
    if len(view.overview.tracks) < 2:
        return []
    links = [
        dcc.Link(
            track.name,
            href=Selection(track=track.name).search(),
            className="chosen" if track == view.track else "",
        )
        for track in view.overview.tracks
    ]
    return [html.Span("Track", className="note"), *links]


def map_legend(points: MapPoints, quantity: Quantity) -> list[Component]:
    """Written as HTML, because Plotly's colour bar does not fit a phone."""
    legend, end = LEGENDS[quantity], scale_end(points)
    gradient = f"linear-gradient(to right, {', '.join(style.DIVERGING)})"
    scale = [
        _spread(f"−{end:g}", f"{legend.name}, {legend.unit}", f"+{end:g}"),
        html.Div(className="colours", style={"background": gradient}),
        _spread("− sinking (away from the satellite)", "+ rising"),
    ]
    hint = "Each dot is a structure that reflects the radar. Click one for its history."
    if len(points.id) < points.total:
        hint += (
            f" Shown: {len(points.id):,} of {points.total:,}, those that move most in their area."
        )
    return [html.Div(scale, className="scale"), html.P(hint, className="note")]


def alert_list(view: View, alerts: Sequence[Alert]) -> Component:
    if not alerts:
        watching = any(track.has_points for track in view.overview.tracks)
        message = "No alerts." if watching else "Alerts start with the first results."
        return html.P(message, className="note")
    return html.Ul([html.Li(_alert_link(alert, alert == view.alert)) for alert in alerts])


def series_text(view: View) -> list[Component]:
    selection, point, alert = view.selection, view.point, view.alert
    if point is None:
        return [html.H2("Motion over time")]
    heading = f"Point {point.id}"
    if alert is not None and selection.point is None:
        heading += f", the strongest of alert {alert.id}"
    if not point.active:
        heading += " (lost: no longer measured)"
    return [html.H2(heading), html.Dl(_point_facts(point), className="facts")]


def series_note(series: Series) -> str:
    if not series.ambiguous.any():
        return ""
    return "An ambiguous value may be off by whole cycles of the radar wave."


def no_series(view: View) -> str:
    """Why there is no series. It goes into a plot, so it holds no text of a user's."""
    selection = view.selection
    if selection.point is not None:
        return f"There is no point {selection.point}."
    if view.alert is not None:
        return f"Alert {view.alert.id} has no points."
    if selection.alert is not None:
        return f"There is no alert {selection.alert}."
    if view.track is None or not view.track.has_points:
        return "Nothing is measured yet."
    return "Click a point on the map, or an alert."


def _waiting(track: Track) -> str:
    if track.scenes < track.min_scenes:
        return f"Waiting for enough scenes to measure: {track.scenes} of {track.min_scenes} scenes."
    if track.scenes_processed < track.scenes:
        return f"Waiting for the first results: {track.scenes} scenes are being processed."
    return f"No stable points yet in {text.counted(track.scenes, 'scene')}."


def _alert_link(alert: Alert, chosen: bool) -> Component:
    classes = ["alert", alert.level] + ["open"] * alert.is_open + ["chosen"] * chosen
    name = html.Strong(text.alert_name(alert.id, alert.kind))
    size = text.amount(alert.size_mm, "mm")
    if alert.unit is not None:
        size = text.amount(alert.value, alert.unit, signed=alert.kind != "tilt")
    where = f"{alert.asset}. " if alert.asset else ""
    seen_by = text.counted(alert.points, "point")
    if alert.sensors and (alert.kind == "sensor_disagreement" or not alert.points):
        alone = len(alert.sensors) == 1
        seen_by = alert.sensors[0] if alone else text.counted(len(alert.sensors), "sensor")
    return dcc.Link(
        [
            html.Span([name, html.Span(alert.level, className="level")]),
            html.Strong(size),
            html.Span(
                f"{where}{alert.state.capitalize()}, onset {text.day(alert.onset)}",
                className="note",
            ),
            html.Span(seen_by, className="note"),
        ],
        href=Selection(alert=alert.id).search(),
        className=" ".join(classes),
    )


def _point_facts(point: Point) -> list[Component]:
    coherence = text.UNKNOWN if point.coherence is None else f"{point.coherence:.2f}"
    height = text.amount(point.dem_error_m, "m", point.dem_error_std_m, signed=False)
    return [
        _fact("Velocity", text.amount(point.velocity_mm_yr, "mm/yr", point.velocity_std_mm_yr)),
        _fact("Total", text.amount(point.displacement_mm, "mm")),
        _fact("Above ground", height),
        _fact("Coherence, 0–1", coherence),
    ]


def _spread(*labels: str) -> Component:
    return html.Div([html.Span(label) for label in labels], className="spread")


def _fact(name: str, value: str, level: str = "") -> Component:
    return html.Div([html.Dt(name), html.Dd(value)], className=level)
