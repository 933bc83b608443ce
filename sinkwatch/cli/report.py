"""`sinkwatch report`."""

from datetime import UTC, date, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from sinkwatch.cli.database import database_of
from sinkwatch.cli.terminal import SiteFolder, say
from sinkwatch.errors import UserError

if TYPE_CHECKING:
    from sinkwatch.statistics.surface import SurfaceKind


class Surface(StrEnum):
    plane = "plane"
    bilinear = "bilinear"


def report(
    folder: SiteFolder,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="An .html file.")],
    since: Annotated[
        str | None, Option(metavar="DATE", help="The period's first day, such as 2024-03-01.")
    ] = None,
    until: Annotated[str | None, Option(metavar="DATE", help="Its last day.")] = None,
    remove: Annotated[
        Surface | None,
        Option(case_sensitive=False, help="Take this regional surface out of maps and statistics."),
    ] = None,
) -> None:
    """Write the monitoring report for a period.

    By default it covers the whole record.
    """
    first, last = _day("--since", since), _day("--until", until)
    if first and last and first > last:
        raise UserError(f"--since {first} is after --until {last}.")
    if output.suffix.lower() not in (".html", ".htm"):
        raise UserError(f"Cannot write {output}: name an .html file. A browser prints it to PDF.")
    from sinkwatch.config import load_site

    site = load_site(folder)
    from sinkwatch.display.period import Period
    from sinkwatch.drafts import drafting
    from sinkwatch.report import make_report

    period = Period(first, last)
    with database_of(site) as database:
        removed: SurfaceKind | None = remove.value if remove else None
        made = make_report(database.engine, site.name, period, datetime.now(UTC), removed)
    try:
        with drafting(output) as draft:
            draft.write_bytes(made.html)
    except OSError as error:
        raise UserError(f"Cannot write {output}: {error.strerror or error}.") from None
    say(f"Wrote the report ({period.name}) to {output}: {made.headline}")


def _day(option: str, words: str | None) -> date | None:
    try:
        return None if words is None else date.fromisoformat(words.strip())
    except ValueError:
        raise UserError(f"{option} must be a date as year-month-day, such as 2024-03-01.") from None
