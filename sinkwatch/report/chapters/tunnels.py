"""Each bore along its axis, across it where it is worst, and through time."""

from collections.abc import Iterator

from sinkwatch.db.assessed.summaries import Section
from sinkwatch.db.pictures import Survey, read_survey
from sinkwatch.display import text
from sinkwatch.display.panel import Panel, Table
from sinkwatch.display.plots import assets as plots
from sinkwatch.report.scope import Scope

LISTED_SECTIONS = 12  # of each bore, the most settled


def panels(scope: Scope) -> list[Panel]:
    found = []
    for name, sections in scope.sections.items():
        bores = sorted({section.bore for section in sections})
        if not bores:
            found.append(Panel(name, "It had no profile by the period’s end."))
        for bore in bores:
            title = name + f", bore {bore}" * (len(bores) > 1)
            found += _bore(scope, name, title, plots.profiles_of(sections, bore))
    return found


def _bore(scope: Scope, name: str, title: str, profiles: plots.Profiles) -> Iterator[Panel]:
    asset, (*_, latest) = scope.assets[name], profiles.values()
    chosen = plots.most_telling(latest)
    yield Panel(
        f"{title}: settlement along the axis",
        f"The worst vertical value of each section on {text.day(chosen.time)}, and earlier.",
        figure=plots.profile_figure(asset, profiles, chosen, lambda _: ""),
    )
    yield _sections(scope, profiles)
    # Only the present values behind a trough are kept.
    is_present = not scope.period.ended_before(scope.figures[name].updated)
    survey = read_survey(scope.connection, name) if is_present else Survey(name)
    if survey.up_mm or chosen.fit == "fitted":
        yield Panel(
            f"{title}: cross-section, {_stretch(chosen)}",
            text.NO_FIT.get(chosen.fit, "Looking toward the end of the axis."),
            text.trough(chosen),
            plots.section_figure(asset, profiles, chosen, survey),
        )
    if len(profiles) > 1:
        yield Panel(
            f"{title}: how it spread", text.SPREAD, {}, plots.history_figure(asset, profiles)
        )


def _sections(scope: Scope, profiles: plots.Profiles) -> Panel:
    times = list(profiles)
    first, last = (times[at] for at in scope.period.ends_among(times) or (0, 0))
    pairs = list(zip(profiles[first], profiles[last], strict=True))
    worst = sorted(pairs, key=lambda pair: -abs(pair[1].settlement_mm or 0))[:LISTED_SECTIONS]
    rows = []
    for before, now in sorted(worst, key=lambda pair: pair[1].from_m):
        change_mm = None
        if before is not now and before.settlement_mm is not None and now.settlement_mm is not None:
            change_mm = now.settlement_mm - before.settlement_mm
        settled = text.amount(now.settlement_mm, "mm", now.settlement_std_mm)
        rows.append(
            [_stretch(now), settled, text.amount(change_mm, "mm"), *text.trough(now).values()]
        )
    blind_m = sum(now.to_m - now.from_m for _, now in pairs if now.detectable_step_mm is None)
    note = (
        f"The most settled {len(rows)} of {text.counted(len(pairs), 'section')}, with the trough "
        f"fitted across each. Blind stretches: {blind_m:,.0f} of {pairs[-1][1].to_m:,.0f} m."
    )
    columns = ["Chainage", "#Settlement", f"#Change since {text.day(first)}"]
    columns += [f"#{name}" for name in text.trough(worst[0][1])]
    return Panel("", note, table=Table(columns, rows))


def _stretch(section: Section) -> str:
    return f"{section.from_m:,.0f} to {section.to_m:,.0f} m"
