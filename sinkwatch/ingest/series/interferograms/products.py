"""Tells from their names which files are a pair's phase, and which describe it."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from difflib import SequenceMatcher
from pathlib import Path

from sinkwatch.ingest.formats.base import children

# Reaches FRAME/interferograms/PAIR/file.
MAX_DEPTH = 2

_DATES = re.compile(r"(?<!\d)(\d{8}(?:T\d{6})?)[-_](\d{8}(?:T\d{6})?)(?!\d)")
_TIFF = r"(?:[._](?:geo|eqa|utm))?\.tiff?$"
# The first that matches a name is its role.
_ROLES = {
    "unwrapped": r"[._-](?:unw|unw_phase|unwrapped)" + _TIFF,
    "wrapped": r"[._-](?:wrapped_phase|wrapped|diff_pha|diff|int)" + _TIFF,
    "coherence": r"[._-](?:cc|corr?|coh|coherence)" + _TIFF,
    "elevation": r"_lv_theta" + _TIFF,
    "orientation": r"_lv_phi" + _TIFF,
    "east": r"\.geo\.e" + _TIFF,
    "north": r"\.geo\.n" + _TIFF,
    "up": r"\.geo\.u" + _TIFF,
    "height": r"(?:^|[._-])(?:dem|hgt)" + _TIFF,
    "notes": r"^metadata\.txt$|^s1.*_int\d+_.*[0-9a-f]{4}\.txt$",
    "archive": r"^s1.*_int\d+_.*\.zip$",
}
_HEADER = re.compile(r"(?<!\d)(\d{8})(?!\d).*(?:slc|mli)\.par$", re.IGNORECASE)
_PHASES = ("unwrapped", "archive", "wrapped")  # the preferred first

Dates = tuple[datetime, datetime]


@dataclass(frozen=True)
class Product:
    """One pair's files by role: its phase first, and `header0` and `header1` for its dates."""

    dates: Dates  # as named: the reference first
    files: Mapping[str, Path]

    @property
    def role(self) -> str:
        return next(iter(self.files))

    @property
    def phase(self) -> Path:
        return self.files[self.role]


def walk(folder: Path, depth: int = MAX_DEPTH) -> Iterator[Path]:
    for path in children(folder):
        if not path.is_dir():
            yield path
        elif depth and os.access(path, os.R_OK | os.X_OK):
            yield from walk(path, depth - 1)


def role_of(name: str) -> str | None:
    return next((role for role, form in _ROLES.items() if re.search(form, name.lower())), None)


def dates_of(name: str) -> Dates | None:
    try:
        match = _DATES.search(name)
        first, second = map(datetime.fromisoformat, match.groups() if match else ())
    except ValueError:
        return None
    if first.date() == second.date():
        return None
    return first.replace(tzinfo=UTC), second.replace(tzinfo=UTC)


def find_products(paths: Iterable[Path]) -> list[Product]:
    """One for each pair of days. Of rivals, the unwrapped one whose name sorts last."""
    pairs: dict[tuple[str, ...], dict[str, list[Path]]] = {}
    shared: dict[str, Path] = {}
    headers: dict[str, Path] = {}
    for path in sorted(paths, key=lambda path: (path.name, path)):
        role, dates = role_of(path.name), dates_of(path.name)
        if role and dates:
            days = tuple(sorted(f"{time:%Y%m%d}" for time in dates))
            pairs.setdefault(days, {}).setdefault(role, []).append(path)
        elif role and role not in (*_PHASES, "coherence"):
            shared[role] = path
        elif not dates and (header := _HEADER.search(path.name)):
            headers[header[1]] = path

    products = []
    for _, own in sorted(pairs.items()):
        role = next((role for role in _PHASES if role in own), None)
        if role is None or (dates := dates_of(own[role][-1].name)) is None:
            continue
        files = {role: own[role][-1]}
        if role != "archive":
            files |= shared
            files |= {r: _likest(own[r], files[role]) for r in own if r not in _PHASES}
            for k, time in enumerate(dates):
                if f"{time:%Y%m%d}" in headers:
                    files[f"header{k}"] = headers[f"{time:%Y%m%d}"]
        products.append(Product(dates, files))
    return products


def _likest(paths: list[Path], phase: Path) -> Path:
    return (
        max(paths, key=lambda path: SequenceMatcher(a=str(path), b=str(phase)).ratio())
        if paths[1:]
        else paths[0]
    )
