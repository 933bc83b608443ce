"""Groups an inbox's products into passes, by their names."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

from sinkwatch.ingest.formats.base import Entry, make_entry, stat_files

# One pass crosses a continent in less; the satellite's next comes 99 minutes later.
SAME_PASS = timedelta(minutes=20)


@dataclass(frozen=True)
class Named:
    """A product, as far as it is known without reading it."""

    path: Path
    time: datetime
    # Relative orbits: two where it crosses the equator northward, none if it is unreadable.
    tracks: tuple[int, ...]
    part: str  # productions of one acquisition share it
    rank: tuple[int, ...] = ()  # of those productions, the highest is used
    files: tuple[Path, ...] = ()  # all that it consists of, if that is more than `path`


def name_time(text: str) -> datetime | None:
    """From 20221228T161651 or 20221228."""
    try:
        return datetime.fromisoformat(text).replace(tzinfo=UTC)
    except ValueError:
        return None


def passes(products: Iterable[Named], relative_orbit: int | None) -> list[list[Named]]:
    """In time order, each with one production of every part."""
    groups: list[list[Named]] = []
    for product in sorted(products, key=lambda product: product.time):
        if relative_orbit and product.tracks and relative_orbit not in product.tracks:
            continue
        if not groups or product.time - groups[-1][-1].time > SAME_PASS:
            groups.append([])
        groups[-1].append(product)
    return [_newest(group) for group in groups]


def pass_entry(group: Sequence[Named], more: Iterable[Path] = ()) -> Iterator[Entry]:
    """Named by its day, which stays as further tiles and productions arrive. None if it is gone."""
    paths = [path for product in group for path in product.files or (product.path,)]
    if files := stat_files(paths):
        tracks = {product.tracks[0] for product in group if product.tracks}
        orbit = f" (orbit {min(tracks)})" if tracks else ""
        yield make_entry(files | stat_files(more), f"pass of {group[0].time:%Y-%m-%d}{orbit}")


def _newest(group: Sequence[Named]) -> list[Named]:
    ranked = sorted(group, key=lambda product: (product.rank, product.path.name))
    used = {product.part: product for product in ranked}
    return sorted(used.values(), key=lambda product: (product.time, product.path.name))
