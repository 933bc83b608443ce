"""What stands above every page."""

from dash import html

from sinkwatch.dashboard.access import current_user
from sinkwatch.dashboard.parts.blocks import Child
from sinkwatch.dashboard.parts.view import View
from sinkwatch.db.browse.site import Overview, Track
from sinkwatch.display import text
from sinkwatch.display.address import link

DATABASE_DOWN = "Waiting for the database, which does not answer. This page keeps trying."


def title(overview: Overview) -> str:
    """For the browser's tab, where the count of alerts to acknowledge shows from other tabs."""
    count = f"({overview.unacknowledged}) " if overview.unacknowledged else ""
    return f"{count}{overview.site_name} · sinkwatch" if overview.site_name else "sinkwatch"


def header(view: View) -> list[Child]:
    overview, user = view.overview, current_user().name
    counts = {
        "alerts": (overview.unacknowledged, "red" if overview.unacknowledged_red else "amber"),
        "scenes": (overview.refused_files + overview.failing_messages, "amber"),
    }
    tabs = []
    for page in ("overview", "alerts", "assets", "sensors", "scenes", "statistics"):
        count, tone = counts.get(page, (0, ""))
        here = view.page == "map" if page == "overview" else page.startswith(view.page)
        tabs.append(
            html.A(
                [page.capitalize(), html.B(f"{count:,}", className=tone) if count else None],
                href=link(page=None if page == "overview" else page),
                className="on" * here,
            )
        )
    name = [html.Span("sinkwatch"), html.Strong(overview.site_name or "New site")]
    account = html.A(user, href="logout", className="user", title="Sign out") if user else None
    return [html.Div(name, className="brand"), html.Nav(tabs), account]


def notice(overview: Overview) -> list[Child]:
    """What holds a track up, and what each one without results is waiting for."""
    if not overview.tracks:
        return [html.P("Waiting for the first scene.")]
    several = len(overview.tracks) > 1
    warnings: list[Child] = [
        html.P(f"Track {name}: {sentence}.")
        for name, condition in overview.conditions.items()
        for sentence in condition.sentences
    ]
    return warnings + [
        html.P((f"Track {track.name}. " if several else "") + _waiting(track))
        for track in overview.tracks
        if not track.has_points
    ]


def _waiting(track: Track) -> str:
    if track.scenes < track.min_scenes:
        return f"Waiting for enough scenes to measure: {track.scenes} of {track.min_scenes} scenes."
    if track.scenes_processed < track.scenes:
        return f"Waiting for the first results: {track.scenes} scenes are being processed."
    return f"No stable points yet in {text.counted(track.scenes, 'scene')}."
