"""`coregister = true`: aligns each scene to a reference that lies on the geometry's grid.

The reference is chosen among the first few scenes by date, never among all that wait, so that it
is the same whether the scenes come one by one or together.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from rasterio.windows import Window

from sinkwatch import config
from sinkwatch.config.models import FEWEST_SCENES
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.areas import Area
from sinkwatch.ingest.coregistration import Alignment, AlignmentError, align, choose_reference
from sinkwatch.ingest.files.faults import reading
from sinkwatch.ingest.formats.base import Dated, Entry, NoGridYetError, Scene, by_time
from sinkwatch.ingest.formats.raster.inbox import RasterFormat, read_window
from sinkwatch.ingest.geometry import Grid
from sinkwatch.values import Complexes

log = logging.getLogger(__name__)

# No results can start sooner, so waiting for this many delays none.
CANDIDATES = FEWEST_SCENES
# Around a smaller area the reference takes in more ground, to hold enough patches.
MIN_REFERENCE_SIDE = 512
# How far from its place on the geometry's grid the area is looked for in a scene.
MAX_SHIFT_PX = 1000


class AligningFormat(RasterFormat):
    def __init__(self, track: config.Track) -> None:
        super().__init__(track)
        self._name, self._geometry_date = track.name, track.geometry_date

    def make_grid(self, entries: Sequence[Entry], area: Area | None) -> Grid:
        grid = super().make_grid(entries, area)
        dated = [scene for _, scene in sorted(by_time(self, entries).items())]
        anchor, pixels = _anchor(dated, grid, self._geometry_date)
        scenes, images = [anchor], [pixels]
        others = [scene for scene in dated if scene != anchor]
        tried, cause = 0, ""
        for acquisition, entry in others[: CANDIDATES - 1]:
            tried += 1
            try:
                images.append(_align(entry, pixels, _reference_window(grid)).pixels)
                scenes.append((acquisition, entry))
            except RefusedFileError as error:
                cause = f"{entry.name} {error.cause}"
        if tried < CANDIDATES - 1:
            raise NoGridYetError(
                f"{CANDIDATES} scenes to choose its reference from, and has {tried + 1}; leave "
                "them in the inbox until then"
            )
        if len(scenes) == 1:
            raise NoGridYetError(
                f"scenes that match {anchor[1].name}, on whose grid the geometry is taken to "
                f"lie: {cause}. If another scene is on that grid, set geometry_date to its date"
            )
        best = choose_reference([acquisition for acquisition, _ in scenes], images)
        chosen, entry = scenes[best]
        log.info("%s: aligning to %s, on the grid of %s", self._name, entry.name, anchor[1].name)
        notes = {"reference": chosen.time.isoformat()}
        return replace(grid, notes=notes, arrays={"reference": images[best]})

    def read(self, entry: Entry, grid: Grid) -> Scene:
        window, area = _reference_window(grid), grid.window
        aligned = _align(entry, grid.arrays["reference"], window)
        top, left = area.row_off - window.row_off, area.col_off - window.col_off
        pixels = aligned.pixels[top : top + area.height, left : left + area.width]
        if not pixels.any(where=grid.geometry.inside):
            raise RefusedFileError(entry.files[0], "has no data in the area once it is aligned")
        return Scene(pixels, alignment_residual_px=aligned.residual_px)


def _anchor(dated: Sequence[Dated], grid: Grid, day: datetime | None) -> tuple[Dated, Complexes]:
    """The scene that is on the geometry's grid: that of `day`, or the first of its size.

    One that cannot be read is waited for, since any other would put every point in a wrong place.
    """
    for acquisition, entry in dated:
        if day is None or acquisition.time.date() == day.date():
            try:
                pixels, shape = read_window(entry, _reference_window(grid))
            except RefusedFileError as error:
                raise NoGridYetError(
                    f"the scene on whose grid the geometry lies, but {entry.name} {error.cause}"
                ) from error
            if shape == grid.full_shape:
                return (acquisition, entry), pixels
    which = f"the scene of {day:%Y-%m-%d} (geometry_date)" if day else "a first scene"
    rows, cols = grid.full_shape
    raise NoGridYetError(f"{which}, with the geometry's {rows} rows × {cols} columns")


def _reference_window(grid: Grid) -> Window:
    spans = []
    for (start, stop), size in zip(grid.window.toranges(), grid.full_shape, strict=True):
        side = min(size, max(stop - start, MIN_REFERENCE_SIDE))
        first = min(max(0, (start + stop - side) // 2), size - side)
        spans.append((first, first + side))
    return Window.from_slices(*spans)


def _align(entry: Entry, reference: Complexes, window: Window) -> Alignment:
    reach = [
        (max(0, start - MAX_SHIFT_PX), stop + MAX_SHIFT_PX) for start, stop in window.toranges()
    ]
    pixels, _ = read_window(entry, Window.from_slices(*reach))
    if not pixels.any():
        raise RefusedFileError(entry.files[0], "has no data near the area: all is zero or nodata")
    with reading(entry.files[0]):
        try:
            return align(reference, pixels)
        except AlignmentError as error:
            raise RefusedFileError(entry.files[0], f"cannot be aligned: {error}") from error
