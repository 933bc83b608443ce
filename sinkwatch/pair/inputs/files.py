"""Scenes from plain complex rasters, each with its JSON file, as in the `raster` format."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, get_args

import numpy as np
from pydantic import TypeAdapter, ValidationError
from rasterio.windows import Window

from sinkwatch.config.fields import Wavelength
from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest import Entry, Grid, read_grid
from sinkwatch.ingest.areas import Box
from sinkwatch.ingest.coregistration import AlignmentError, align
from sinkwatch.ingest.formats.raster import inbox
from sinkwatch.ingest.formats.raster.aligned import MAX_SHIFT_PX, MIN_REFERENCE_SIDE
from sinkwatch.ingest.formats.stacks.frame import without_phase
from sinkwatch.pair import ground
from sinkwatch.pair.inputs.scenes import Scenes, as_area, cropped, known_baselines_m, on_dem
from sinkwatch.values import Complexes, Floats

Removed = Literal["terrain", "flat-earth", "nothing"]


def read_files(
    paths: Sequence[Path | str],
    geometry: Path | str,
    wavelength_m: float,
    *,
    area: Box | Path | str | None = None,
    removed: Removed = "terrain",
    coregister: bool = False,
    dem: Path | str | None = None,
    geoid_m: float | None = None,
) -> Scenes:
    """`removed` is how far the files are flattened already; the rest is done here.

    With `coregister`, the others are aligned to the first, which lies on the geometry's grid.
    """
    if removed not in get_args(Removed):
        raise UserError(f"removed must be one of {', '.join(get_args(Removed))}, not {removed!r}")
    try:
        TypeAdapter(Wavelength).validate_python(wavelength_m)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise UserError(f"the wavelength {cause}") from None
    entries = [_entry(Path(path)) for path in paths]
    grid = read_grid(Path(geometry), as_area(area), wavelength_m=wavelength_m, multilooked=False)
    try:
        acquisitions = tuple(map(inbox.peek, entries))
        pixels = tuple(
            _aligned(entry, entries[0], grid) if coregister and number else inbox.read(entry, grid)
            for number, entry in enumerate(entries)
        )
    except RefusedFileError as error:
        raise UserError(f"{error.path} {error.cause}") from error
    part, window = cropped(grid.geometry, None)
    scenes = Scenes(part, acquisitions, tuple(image[window] for image in pixels))
    return on_dem(_flattened(scenes, removed), dem, geoid_m)


def _entry(path: Path) -> Entry:
    if not path.is_file():
        raise UserError(f"there is no file {path}; to choose scenes by date, name a folder first")
    for entry in inbox.scan(path.parent).entries:
        if path in entry.files:
            return entry
    raise UserError(
        f"{path} needs {path.stem}.json beside it, as in "
        '{"time": "2023-01-05T17:45:00Z", "bperp_m": 41.2}'
    )


def _aligned(entry: Entry, first: Entry, grid: Grid) -> Complexes:
    def widened(by: int) -> Window:
        return Window.from_slices(*((max(a - by, 0), b + by) for a, b in grid.window.toranges()))

    window = widened(MIN_REFERENCE_SIDE // 2)
    reference, _ = inbox.read_window(first, window)
    secondary, _ = inbox.read_window(entry, widened(MAX_SHIFT_PX))
    try:
        pixels = align(reference, secondary).pixels
    except AlignmentError as error:
        raise RefusedFileError(entry.files[0], f"cannot be aligned: {error}") from error
    top, left = grid.window.row_off - window.row_off, grid.window.col_off - window.col_off
    return pixels[top : top + grid.window.height, left : left + grid.window.width]


def _flattened(scenes: Scenes, removed: Removed) -> Scenes:
    if removed == "terrain":
        return scenes
    geometry, baselines_m = scenes.geometry, known_baselines_m(scenes, "flattening")
    if removed == "flat-earth":
        rate: Floats = np.nan_to_num(ground.height_rate(geometry) * geometry.height_m)
    elif (step_m := ground.range_step_m(geometry)) is None:
        raise UserError("flattening needs the radar's own grid, with range along each row")
    else:
        rate = ground.geometric_rate(geometry, step_m)
    pixels = (without_phase(p, b * rate) for p, b in zip(scenes.pixels, baselines_m, strict=True))
    return replace(scenes, pixels=tuple(pixels))
