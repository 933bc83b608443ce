"""Rows of text, whichever kind of file they came from."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

# Drops invisible marks, and narrows the full-width ASCII that East Asian keyboards type.
_PLAIN: dict[int, int | None] = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
_PLAIN |= {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
# Quoting other than CSV's: PostgreSQL's dollars, single quotes, and Excel's ways to keep text.
_WRAPPED = re.compile(r"""\$\$(.*)\$\$|=?"(.*)"|'(.*)'|'(.*)""", re.DOTALL)


class StoredNumber(str):
    """A workbook's number: its point is a decimal point, whatever the cells typed as text use."""


@dataclass(frozen=True)
class Row:
    """Has at least one filled cell."""

    number: int  # as an editor or spreadsheet shows it
    cells: list[str]
    ended: bool = True  # false for a last line without a line break

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]


@dataclass(frozen=True)
class Sheet:
    name: str  # a workbook's sheet, or a text file's stem
    rows: Callable[[], Iterator[Row]]  # from the top, each time it is called
    delimiter: str | None = None  # None in a workbook

    def where(self, row: Row) -> str:
        return f"line {row.number}" if self.delimiter else f'sheet "{self.name}", row {row.number}'


def clean(cell: str) -> str:
    cell = (cell if cell.isascii() else cell.translate(_PLAIN)).replace("\0", "").strip()
    if cell.startswith(("$", "=", '"', "'")) and (match := _WRAPPED.fullmatch(cell)):
        return match[match.lastindex or 0].strip()
    return cell
