"""What came in, how good it was, and what did not get in or out."""

from collections.abc import Sequence

from sinkwatch.dashboard.parts import blocks
from sinkwatch.dashboard.parts.blocks import Child, Page, Plot
from sinkwatch.dashboard.parts.view import View
from sinkwatch.db.browse.site import Scene, refusals, scenes
from sinkwatch.db.outbox import unsent
from sinkwatch.display import text
from sinkwatch.display.plots import checks, style

# Column: its heading, unit and decimals. One that no scene has is not shown.
_COLUMNS = {
    "coherence": ("Quality", "coherence", 2),
    "bperp_m": ("Baseline", "m", 0),
    "alignment_residual_px": ("Coregistration residual", "pixels", 3),
    "atmosphere_std_mm": ("Atmosphere removed", "mm", 1),
    "temperature_c": ("Temperature", "°C", 1),
}
_PLOTTED = {
    "coherence": text.QUALITY,
    "bperp_m": "How far each orbit lay to the side. A spread lets the points' heights be found.",
    "alignment_residual_px": "How far each scene was still out of place after it was aligned.",
}


def page(view: View) -> Page:
    track, tracks = view.track, view.overview.tracks
    every = scenes(view.connection, track.name) if track else []
    choice, under = None, "None yet."
    if track and len(tracks) > 1:
        names = {one.name: one.name for one in tracks}
        choice = blocks.switch("Track", view.address, "track", names, track.name)
    if every:
        dates = f"{text.day(every[0].time)} to {text.day(every[-1].time)}"
        under = f"{text.counted(len(every), 'scene')}, from {dates}."
    if track:
        under += f" {text.excluded(view.overview.conditions[track.name].excluded_scenes)}".rstrip()
    known = [name for name in _COLUMNS if any(getattr(s, name) is not None for s in every)]
    plots = [
        Plot(
            [blocks.bar(_COLUMNS[name][0])],
            checks.scenes_figure(track.name, every, name, style.axis(_label(name))),
            [blocks.note(words)],
        )
        for name, words in _PLOTTED.items()
        if track and name in known
    ]
    rows, pager = blocks.paged(view.address, every[::-1])
    columns = ["Date", "Use", *(f"#{_label(name)}" for name in known), "File"]
    table = blocks.table(columns, (_row(scene, known) for scene in rows))
    lead = [blocks.heading("Scenes", choice, under=under), *_troubles(view)]
    rest = [blocks.card("", table, pager)] if every else []
    return Page(f"scenes plots-{len(plots)}", lead, plots=plots, rest=rest)


def _troubles(view: View) -> list[Child]:
    connection = view.connection
    refused = refusals(connection)
    waiting = [
        [m.title, m.recipient, f"{m.attempts:,}", m.last_error or "Not yet tried"]
        for m in unsent(connection)
    ]
    if not (refused or waiting):
        return [blocks.note("No file has been refused, and no notification is undelivered.")]
    lists: list[tuple[str, list[str], Sequence[Sequence[str | None]]]] = [
        ("Refused files", ["File", "Inbox", "Reason"], refused),
        ("Undelivered notifications", ["Message", "To", "#Attempts", "Last error"], waiting),
    ]
    return [
        blocks.card(
            f"{title}: {len(rows):,}",
            blocks.table(
                columns, ([_printable(cell) for cell in row] for row in rows[: blocks.ROWS])
            ),
            blocks.note("The command sinkwatch status lists the rest.")
            if len(rows) > blocks.ROWS
            else None,
        )
        for title, columns, rows in lists
        if rows
    ]


def _printable(words: str | None) -> str:
    """A file's name need not be UTF-8."""
    return (words or "").encode(errors="replace").decode()


def _label(column: str) -> str:
    return "{}, {}".format(*_COLUMNS[column])


def _row(scene: Scene, columns: list[str]) -> list[Child]:
    use: Child = "Used" if scene.weight else "Not yet judged"
    if scene.weight == 0:
        use = blocks.badge("Too noisy", "amber")
    cells = [text.number(getattr(scene, name), _COLUMNS[name][2]) for name in columns]
    return [text.day(scene.time), use, *cells, scene.source]
