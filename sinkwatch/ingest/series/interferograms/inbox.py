"""A folder of interferograms, laid out as their maker left them."""

import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.base import (
    Entry,
    Listing,
    Recognised,
    make_entry,
    stat_files,
    unchanged,
    unlistable,
)
from sinkwatch.ingest.series import viewing
from sinkwatch.ingest.series.interferograms import network
from sinkwatch.ingest.series.interferograms.grid import (
    MAX_PIXELS,
    MapGrid,
    extent_of_raster,
    load_grid,
    make_grid,
    read_onto,
)
from sinkwatch.ingest.series.interferograms.metadata import read_angles, read_radar
from sinkwatch.ingest.series.interferograms.products import (
    Product,
    dates_of,
    find_products,
    role_of,
    walk,
)
from sinkwatch.ingest.series.interferograms.unwrapping import unwrap
from sinkwatch.ingest.series.store import Parts, Series
from sinkwatch.ingest.series.viewing import SENTINEL_1_WAVELENGTH_M, Stated
from sinkwatch.values import Floats

# For a pair that comes without coherence: that of a town after some weeks.
USUAL_COHERENCE = 0.5


class NetworkInbox:
    def __init__(self, inbox: Path) -> None:
        self._inbox = inbox

    def scan(self) -> Listing:
        try:
            products = find_products(walk(self._inbox))
            found = [stat_files(product.files.values()) for product in products]
        except OSError as error:
            return unlistable(self._inbox, error)
        pairs = zip(products, found, strict=True)
        return Listing(tuple(make_entry(files) for p, files in pairs if p.phase in files))

    def keep(self, entry: Entry, parts: Parts) -> datetime:
        grid_file, stored = parts.folder / network.GRID_FILE, parts.all()
        with unchanged(entry), _unpacked(find_products(entry.files)[0]) as product:
            if stored:
                grid = load_grid(grid_file)
            else:
                grid = make_grid(product.phase, product.files.get("height"), parts.area)
            radar = read_radar(product)
            angles = read_angles(product, radar, grid)
            for other in stored:
                if cause := viewing.other_side(angles[1, 0], other.about["angles"][1][0]):
                    raise RefusedFileError(product.phase, cause)
            phase_rad, coherence = _read_pair(product, grid)
        times = sorted(radar.times)
        about = {
            "times": [time.isoformat() for time in times],
            "wavelength_m": radar.wavelength_m,
            "angles": angles.tolist(),
        }
        if not stored:
            grid.save(grid_file)
        forward = 1 if times[0] == radar.times[0] else -1
        arrays = {"phase_rad": forward * phase_rad, "coherence": coherence.astype(np.float16)}
        parts.put([f"{time:%Y%m%d}" for time in times], entry.name, about, arrays)
        return times[1]

    def compose(self, parts: Parts, stated: Stated) -> Series:
        return network.compose(parts, stated)


def _read_pair(product: Product, grid: MapGrid) -> tuple[Floats, Floats]:
    """Unwrapped phase, and a coherence that is 0 where it has none."""
    phase_rad = read_onto(grid, product.phase, byte_scale=None)
    coherence: Floats = np.full(phase_rad.shape, USUAL_COHERENCE)
    if "coherence" in product.files:
        coherence = np.nan_to_num(read_onto(grid, product.files["coherence"], byte_scale=1 / 255))
    phase_rad[network.weight_of(coherence) == 0] = np.nan
    if np.isnan(phase_rad).all():
        raise RefusedFileError(product.phase, "has no coherent pixel in the track's area")
    if product.role == "wrapped":
        phase_rad = unwrap(phase_rad, coherence)
    return phase_rad, coherence * np.isfinite(phase_rad)


@contextmanager
def _unpacked(product: Product) -> Iterator[Product]:
    """HyP3 delivers a zip. The files that are needed are copied out of it for the while."""
    if product.role != "archive":
        yield product
        return
    path = product.phase
    with TemporaryDirectory() as folder:
        try:
            with zipfile.ZipFile(path) as archive:
                for member in archive.namelist():
                    if role_of(name := Path(member).name) not in (None, "archive"):
                        with archive.open(member) as packed, Path(folder, name).open("wb") as file:
                            shutil.copyfileobj(packed, file)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise RefusedFileError(path, "is truncated or damaged; copy it again") from error
        except (NotImplementedError, RuntimeError, PermissionError) as error:
            raise RefusedFileError(path, f"cannot be unpacked: {error}") from error
        if not (inner := find_products(walk(Path(folder)))):
            raise RefusedFileError(path, "holds no interferogram")
        yield inner[0]


def recognise_network(folder: Path) -> list[Recognised]:
    """None if the pairs lie in several places, which are then tracks of their own."""
    paths = list(walk(folder))
    phases = (p for p in paths if role_of(p.name) in ("unwrapped", "wrapped", "archive"))
    homes = {_home(path) for path in phases if dates_of(path.name)}
    if not homes or (len(homes) > 1 and folder not in homes):
        return []
    products, problems = find_products(paths), []
    days = {time.date(): time for product in products for time in product.dates}
    times = tuple(sorted(days.values()))
    for found in products:
        try:
            with _unpacked(found) as product:
                radar, (extent, pixels) = read_radar(product), extent_of_raster(product.phase)
        except RefusedFileError as error:
            problems.append(f"{error.path.name} {error.cause}.")
            continue
        mapped = {"orientation", "north"} & product.files.keys()
        needs = () if mapped else viewing.guesses(radar.incidence_deg, radar.heading_deg)
        settings = {}
        if np.isnan(radar.wavelength_m):
            settings["wavelength_m"] = SENTINEL_1_WAVELENGTH_M
            needs += (network.NO_WAVELENGTH,)
        if pixels > MAX_PIXELS:
            needs += (f"Set [site] area to at most {MAX_PIXELS:,} of the {pixels:,} pixels.",)
        name = viewing.direction_of(radar.heading_deg) or "main"
        return [
            Recognised(
                "interferograms", folder, times, settings, needs, tuple(problems), name, extent
            )
        ]
    return [Recognised("interferograms", folder, times, warnings=tuple(problems))]


def _home(phase: Path) -> Path:
    """The folder that holds the network: HyP3 and LiCSAR give each pair one of its own in it."""
    return phase.parent.parent if dates_of(phase.parent.name) else phase.parent
