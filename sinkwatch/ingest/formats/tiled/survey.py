"""Describes a folder of tiled products as tracks, for `init --from`."""

import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.areas import Box
from sinkwatch.ingest.formats.base import Recognised, children
from sinkwatch.ingest.formats.tiled.passes import Named, passes

# A product's direction of flight, as a word, and its extent.
Describe = Callable[[Path], tuple[str, Box]]

_DEM_NAME = re.compile(r"(.*[^a-z])?(dem|dsm|dtm|srtm|elevation).*\.(tiff?|vrt|hgt|wgs84)", re.I)
_NEEDS_AREA = "Set [site] area to the ground to monitor: only that part of each scene is read."


def survey(
    format_name: str, folder: Path, products: Sequence[Named], describe: Describe, needs_dem: str
) -> Iterator[Recognised]:
    """One track for each relative orbit."""
    if not products:
        return
    dem = next((p for p in children(folder) if _DEM_NAME.fullmatch(p.name)), None)
    tracks = sorted({product.tracks[0] for product in products if product.tracks})
    for track in tracks or (None,):
        groups = passes(products, track)
        direction, extent, problems = _described(groups, describe)
        settings: dict[str, float | Path] = {"relative_orbit": track} if track else {}
        about_dem = needs_dem
        if dem:
            settings["dem"] = dem
            about_dem = f"Set geoid to the metres to add to {dem.name}: 0 if it is ellipsoidal."
        yield Recognised(
            format_name,
            folder,
            tuple(group[0].time for group in groups),
            settings,
            needs=(_NEEDS_AREA, about_dem),
            warnings=problems,
            name=f"{direction}-{track}" if track else "main",
            extent=extent,
        )


def _described(
    groups: Sequence[Sequence[Named]], describe: Describe
) -> tuple[str, Box | None, tuple[str, ...]]:
    """By the first pass that can be read."""
    problems: tuple[str, ...] = ()
    for group in groups:
        try:
            directions, boxes = zip(*(describe(product.path) for product in group), strict=True)
        except RefusedFileError as error:
            problems = problems or (f"{error.path.name} {error.cause}.",)
            continue
        west, south, east, north = zip(*boxes, strict=True)
        return directions[0], (min(west), min(south), max(east), max(north)), problems
    return "orbit", None, problems
