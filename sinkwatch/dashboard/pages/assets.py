"""The list of assets, a tunnel, and a building."""

from dash import html

from sinkwatch.dashboard.pages import series
from sinkwatch.dashboard.parts import blocks
from sinkwatch.dashboard.parts.blocks import Child, Page, Plot
from sinkwatch.dashboard.parts.view import View
from sinkwatch.db.assessed.summaries import AssetState, Section, read_sections
from sinkwatch.db.pictures import read_survey
from sinkwatch.display import text
from sinkwatch.display.address import link
from sinkwatch.display.plots import assets as plots
from sinkwatch.ground import Asset, Levels


def list_page(view: View) -> Page:
    under = "The worst present vertical motion of each. Negative is down."
    lead = blocks.heading("Assets", under=under)
    if not view.states:
        hint = "No assets. Add tunnels and buildings under [[assets]] in site.toml."
        return Page("list", [lead], rest=[blocks.card("", blocks.note(hint))])
    found = [state for state in view.states.values() if blocks.matches(view.address, state.asset)]
    rows, pager = blocks.paged(view.address, found)
    columns = ["Asset", "State", "Kind", "#Settlement", "#Velocity", "#Tilt", "#Open alerts"]
    columns += ["#Points", "#Sensors", "#Smallest step seen"]
    table = blocks.table(columns, map(_row, rows)) if rows else blocks.note("No such assets.")
    return Page("list", [lead], rest=[blocks.card("", table, pager)], has_search=True)


def page(view: View) -> Page:
    name = view.address.asset or ""
    if name not in view.assets:
        return blocks.missing(f"asset “{name}”", "assets")
    asset, state = view.assets[name], view.states[name]
    zero = text.day(asset.baseline) if asset.baseline else "the first data"
    under = (
        f"{asset.kind.capitalize()}. Motion is vertical and counts from {zero}; negative is down."
    )
    alerts = [alert for alert in view.open_alerts if name in alert.assets]
    side = [_figures(asset, state)]
    if alerts:
        side.append(blocks.card("Open alerts", blocks.alert_list(alerts)))
    own = _tunnel(view, asset) if asset.kind == "tunnel" else _building(view, asset)
    lead = blocks.heading(name, _badge(state), under=under)
    return Page(f"subject {asset.kind}", [lead], side, plots=own, has_map=True)


def _figures(asset: Asset, state: AssetState) -> Child:
    limits = asset.limits
    values = [
        ("Settlement", state.settlement_mm, state.settlement_std_mm, "mm", limits.settlement_mm),
        (
            "Velocity",
            state.velocity_mm_yr,
            state.velocity_std_mm_yr,
            "mm/yr",
            limits.velocity_mm_yr,
        ),
        ("Tilt", state.tilt_mm_m, state.tilt_std_mm_m, "mm/m", limits.tilt_mm_m),
    ]
    gauges = {
        name: html.Span(
            [
                html.Strong(text.amount(value, unit, std, signed=name != "Tilt")),
                _levels(levels, unit),
            ]
        )
        for name, value, std, unit, levels in values
    }
    counts = text.counted(state.points or 0, "point"), text.counted(state.sensors or 0, "sensor")
    more = {
        "Measured by": ", ".join(counts),
        "Smallest step seen": text.amount(state.detectable_step_mm, "mm", signed=False),
        "Data up to": text.day(state.updated),
    }
    blind = html.P("Nothing measures it, so no alert means nothing.", className="caution")
    warning = blind if state.detectable_step_mm is None else None
    return blocks.card("Worst present values", warning, blocks.facts(gauges | more, "pairs"))


def _tunnel(view: View, asset: Asset) -> list[Plot]:
    address, sections = view.address, read_sections(view.connection, asset.name)
    if not sections:
        return [Plot([blocks.bar("Profiles appear with the first results.")])]
    bores = {bore: f"{bore}" for bore in sorted({section.bore for section in sections})}
    bore = address.bore if address.bore in bores else min(bores)
    profiles = plots.profiles_of(sections, bore)
    *_, latest = profiles.values()
    chosen = plots.most_telling(latest)
    if (wanted_m := address.chainage) is not None:
        chosen = min(latest, key=lambda section: abs(plots.middle_m(section) - wanted_m))

    def link_to(section: Section) -> str:
        return address.link(chainage=round(plots.middle_m(section)))

    at = latest.index(chosen)
    steps = [
        html.A(words, href=link_to(latest[to]), className="button")
        for words, to in (("← Back", at - 1), ("Ahead →", at + 1))
        if 0 <= to < len(latest)
    ]
    choice = blocks.switch("Bore", address, "bore", bores, bore) if len(bores) > 1 else None
    survey = read_survey(view.connection, asset.name)
    title = f"Cross-section, {chosen.from_m:,.0f} to {chosen.to_m:,.0f} m"
    return [
        Plot(
            [blocks.bar("Settlement along the tunnel", choice)],
            plots.profile_figure(asset, profiles, chosen, link_to),
            [blocks.note("The worst value of each section. Click one for its cross-section.")],
        ),
        Plot(
            [blocks.bar(title, *steps), _trough(chosen)],
            plots.section_figure(asset, profiles, chosen, survey),
            [blocks.note("Present values within 50 m along the axis, looking toward its end.")],
        ),
        Plot(
            [blocks.bar("How it spread")],
            plots.history_figure(asset, profiles),
            [blocks.note(text.SPREAD)],
        ),
    ]


def _trough(section: Section) -> Child:
    if section.fit != "fitted":
        return blocks.note(text.NO_FIT[section.fit])
    return blocks.facts(text.trough(section))


def _building(view: View, asset: Asset) -> list[Plot]:
    found, survey = [series.plot(view)], read_survey(view.connection, asset.name)
    if len(survey.up_mm) > 1:
        figure, words = plots.tilt_figure(asset, survey)
        words += "The trigger level is on the steepest slope between neighbours."
        found.append(Plot([blocks.bar("Tilt")], figure, [blocks.note(words)]))
    return found


def _levels(levels: Levels | None, unit: str) -> Child:
    words = f"Amber {levels[0]:g}, red {levels[1]:g} {unit}" if levels else "No trigger level"
    return html.Small(words)


def _badge(state: AssetState) -> Child:
    return blocks.badge(text.ASSET_STATES[state.state], state.state)


def _row(state: AssetState) -> list[Child]:
    return [
        html.A(state.asset, href=link(asset=state.asset)),
        _badge(state),
        state.kind.capitalize(),
        text.amount(state.settlement_mm, "mm"),
        text.amount(state.velocity_mm_yr, "mm/yr"),
        text.amount(state.tilt_mm_m, "mm/m", signed=False),
        *(text.number(count, 0) for count in (len(state.alerts), state.points, state.sensors)),
        text.amount(state.detectable_step_mm, "mm", signed=False),
    ]
