"""Markdown tables, and their places in a page."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

from benchmarks.scoring import Share

NOTHING = "–"


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (headings, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(headings), *lines[1:]])


def share(parts: Iterable[Share]) -> str:
    """The sum of the parts, as a rate with its counts."""
    whole = sum(parts, Share())
    if not whole.total:
        return NOTHING
    digits = 1 if whole.total >= 1000 else 0
    return f"{100 * whole.rate:.{digits}f} % ({whole.count}/{whole.total})"


def number(value: float, digits: int) -> str:
    return f"{value:.{digits}f}" if math.isfinite(value) else NOTHING


def rewrite(page: str, blocks: Mapping[str, str]) -> str:
    """Puts each block between `<!-- table NAME -->` and the next `<!-- end -->`."""
    for name, block in blocks.items():
        found = re.search(rf"<!-- table {re.escape(name)} -->\n(.*?)<!-- end -->", page, re.DOTALL)
        if not found:
            raise ValueError(f"The page has no place for the table {name}.")
        page = f"{page[: found.start(1)]}\n{block}\n\n{page[found.end(1) :]}"
    return page
