"""Content without a medium: the dashboard and the report each lay it out. All of it is text."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sinkwatch.display.plots.style import Figure


@dataclass(frozen=True)
class Cell:
    words: str
    tone: str = ""  # makes it a badge
    link: str = ""  # on the dashboard


@dataclass(frozen=True)
class Table:
    """A column whose name starts with `#` holds numbers."""

    columns: Sequence[str]
    rows: Sequence[Sequence[str | Cell]]


@dataclass(frozen=True)
class Panel:
    title: str
    note: str = ""
    facts: Mapping[str, str] = field(default_factory=dict)
    figure: Figure | None = None
    table: Table | None = None
    narrow: bool = False  # on paper, two such stand side by side
