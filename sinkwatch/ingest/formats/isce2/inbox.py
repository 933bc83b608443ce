"""Lists and reads an ISCE2 stack. Resampling has flattened its images already."""

from collections.abc import Sequence
from datetime import datetime

from sinkwatch import config
from sinkwatch.errors import RefusedFileError, UserError
from sinkwatch.ingest.areas import Area
from sinkwatch.ingest.files.faults import reading
from sinkwatch.ingest.files.vrt import linked_files
from sinkwatch.ingest.formats.base import (
    Entry,
    Listing,
    NoGridYetError,
    Scene,
    Waiting,
    make_entry,
    stat_files,
    unchanged,
    unlistable,
)
from sinkwatch.ingest.formats.isce2.baselines import (
    baseline_grid,
    baseline_texts,
    from_grid,
    from_text,
)
from sinkwatch.ingest.formats.isce2.geometry import LAYER_NAMES, grid_of, open_layers
from sinkwatch.ingest.formats.isce2.layout import UNKNOWN_TIME, full_size, layout_of
from sinkwatch.ingest.formats.isce2.rasters import beside, files_of, open_layer
from sinkwatch.ingest.formats.stacks.headers import date_in
from sinkwatch.ingest.formats.stacks.layers import Layer, Shape, check_shape, read_window
from sinkwatch.ingest.formats.tiled.baseline import checked_baseline_m
from sinkwatch.ingest.geometry import Grid
from sinkwatch.values import Acquisition

NEEDS_WAVELENGTH = (
    "Set wavelength_m: the stack has no reference/IW*.xml, and its pickled metadata is not loaded."
)


class IsceInbox:
    """An entry's files are the image's, and then its baseline's.

    The first date also has the geometry's, so that the grid is made once those have settled too.
    """

    def __init__(self, track: config.Track) -> None:
        self._track = track

    def scan(self) -> Listing:
        entries, waiting = [], []
        try:
            next(self._track.inbox.iterdir(), None)
            layout = layout_of(self._track.inbox)
            layout.swaths()  # every date takes its time of day from them
            texts = baseline_texts(layout)
            grids = {day: baseline_grid(layout, day) for day in layout.days()}
            layers = filter(None, map(layout.geometry, LAYER_NAMES))
            ground = [file for layer in layers for file in files_of(layer)]
            for day, folder in layout.days().items():
                image = full_size(folder / f"{folder.name}.slc")
                baseline = grids.get(day) or list(filter(None, [texts.get(day)]))
                if image is None:
                    waiting.append(Waiting(folder, f"{folder.name}.slc"))
                elif not baseline and day not in texts and (texts or any(grids.values())):
                    waiting.append(Waiting(image, "its baseline"))
                elif files := stat_files([*files_of(image), *baseline, *ground]):
                    ground = []
                    linked = () if image in files else linked_files(beside(image, ".vrt"))
                    entries.append(make_entry(files, image.name, linked=linked))
        except OSError as error:
            return unlistable(self._track.inbox, error)
        except RefusedFileError as error:
            return Listing(problem=f"{error.path} {error.cause}")
        return Listing(tuple(entries), tuple(waiting))

    def make_grid(self, entries: Sequence[Entry], area: Area | None) -> Grid:
        layout = layout_of(self._track.inbox)
        try:
            layers, swaths = open_layers(layout), layout.swaths()
            wavelength_m = self._track.wavelength_m or (swaths[0].wavelength_m if swaths else None)
            if wavelength_m is None:
                raise UserError(f'[[tracks]] "{self._track.name}": {NEEDS_WAVELENGTH}')
            if not entries:
                raise NoGridYetError("a first image")
            with reading(layout.merged):
                return grid_of(layers, area, wavelength_m, swaths)
        except RefusedFileError as error:
            raise NoGridYetError(f"a geometry that can be used: {error}") from error

    def peek(self, entry: Entry) -> Acquisition:
        day = date_in(entry.name)
        assert day is not None
        with unchanged(entry):
            starts = [swath.start for swath in layout_of(self._track.inbox).swaths()]
        clock = min(starts).timetz().replace(microsecond=0) if starts else UNKNOWN_TIME
        return Acquisition(datetime.combine(day, clock))

    def read(self, entry: Entry, grid: Grid) -> Scene:
        with unchanged(entry):
            layer = self.image(entry, grid.full_shape)
            return Scene(read_window(layer, grid), self._baseline(entry, grid))

    def image(self, entry: Entry, shape: Shape) -> Layer:
        path = entry.files[0].with_name(entry.name)
        layer = open_layer(path, layout_of(self._track.inbox).root, shape=shape)
        check_shape(layer, shape)
        return layer

    def _baseline(self, entry: Entry, grid: Grid) -> float | None:
        layout = layout_of(self._track.inbox)
        folders = layout.root / "baselines", layout.merged / "baselines"
        files = [path for path in entry.files if any(map(path.is_relative_to, folders))]
        if not files:
            return 0.0 if date_in(entry.name) in baseline_texts(layout) else None
        path = files[0]
        bperp_m = (
            from_text(path, grid) if path.suffix == ".txt" else from_grid(path, layout.root, grid)
        )
        return bperp_m and checked_baseline_m(bperp_m, path)
