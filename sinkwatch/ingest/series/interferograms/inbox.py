"""A folder of interferograms, laid out as their maker left them."""

import errno
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import IO

import numpy as np

from sinkwatch.config.fields import SENTINEL_1_WAVELENGTH_M
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.faults import MachineFaultError
from sinkwatch.ingest.files.zips import open_zip
from sinkwatch.ingest.formats.base import (
    Entry,
    Listing,
    Recognised,
    is_temporary,
    make_entry,
    stat_files,
    unchanged,
    unlistable,
)
from sinkwatch.ingest.series import viewing
from sinkwatch.ingest.series.interferograms import network
from sinkwatch.ingest.series.interferograms.grid import (
    MapGrid,
    extent_of_raster,
    load_grid,
    make_grid,
    read_onto,
)
from sinkwatch.ingest.series.interferograms.metadata import Radar, read_angles, read_radar
from sinkwatch.ingest.series.interferograms.products import (
    Product,
    dates_of,
    find_products,
    role_of,
    walk,
)
from sinkwatch.ingest.series.interferograms.unwrapping import unwrap
from sinkwatch.ingest.series.store import Part, Parts, Series
from sinkwatch.ingest.series.viewing import Stated
from sinkwatch.limits import MAX_PAIR_PIXELS
from sinkwatch.values import Floats

# For a pair that comes without coherence: that of a town after some weeks.
USUAL_COHERENCE = 0.5
# Makers round it; Envisat's and Sentinel-1's differ by 1.4 %.
SAME_WAVELENGTH = 0.005
# A track repeats to within seconds, and its neighbours pass seven minutes or more apart.
SAME_TIME_OF_DAY = timedelta(minutes=4)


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
        listed = find_products(entry.files)[0]
        with unchanged(entry), _unpacked(listed, parts.folder / "unpacked") as product:
            if stored:
                grid = load_grid(grid_file)
            else:
                grid = make_grid(product.phase, product.files.get("height"), parts.area)
            radar = read_radar(product)
            angles = read_angles(product, radar, grid)
            for other in stored:
                if other.source != entry.name and (cause := _clash(radar, angles, other)):
                    raise RefusedFileError(product.phase, cause)
            phase_rad, coherence = _read_pair(product, grid)
        times = sorted(radar.times)
        about = {
            "times": [taken.isoformat() for taken in times],
            "wavelength_m": radar.wavelength_m,
            "angles": angles.tolist(),
        }
        if not stored:
            grid.save(grid_file)
        forward = 1 if times[0] == radar.times[0] else -1
        arrays = {"phase_rad": forward * phase_rad, "coherence": coherence.astype(np.float16)}
        parts.put([f"{taken:%Y%m%d}" for taken in times], entry.name, about, arrays)
        return times[1]

    def compose(self, parts: Parts, stated: Stated) -> Series:
        return network.compose(parts, stated)


def _clash(radar: Radar, angles: Floats, stored: Part) -> str | None:
    """Why a pair cannot be of the same track as one that is stored. What is unknown fits."""
    if cause := viewing.other_side(angles[1, 0], stored.about["angles"][1][0]):
        return cause
    own_m, stored_m = radar.wavelength_m, stored.about["wavelength_m"]
    if abs(own_m / stored_m - 1) > SAME_WAVELENGTH:
        return f"has a wavelength of {own_m:.5f} m, but {stored.source} has {stored_m:.5f} m"
    own, other = min(radar.times), datetime.fromisoformat(stored.about["times"][0])
    apart = abs((own - other + timedelta(hours=12)) % timedelta(days=1) - timedelta(hours=12))
    if time() not in (own.time(), other.time()) and apart > SAME_TIME_OF_DAY:
        return (
            f"was taken at {own:%H:%M}, and {stored.source} at {other:%H:%M}, so it is of another "
            "orbit; give it a track and an inbox of its own"
        )
    return None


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
def _unpacked(product: Product, folder: Path) -> Iterator[Product]:
    """HyP3 delivers a zip. The files that are needed are copied into `folder` for the while."""
    if product.role != "archive":
        yield product
        return
    shutil.rmtree(folder, ignore_errors=True)  # what a kill left
    try:
        with open_zip(product.phase) as archive:
            # By their last names alone, so that no path in the zip leads anywhere.
            members = {PureWindowsPath(member).name: member for member in archive.namelist()}
            wanted = (folder / name for name in members if not is_temporary(name))
            if not (inner := [p for p in find_products(wanted) if p.role != "archive"]):
                raise RefusedFileError(product.phase, "holds no interferogram")
            for path in inner[0].files.values():
                with archive.open(members[path.name]) as packed:
                    _copy(packed, path)
        yield inner[0]
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _copy(packed: IO[bytes], path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb") as file:
            shutil.copyfileobj(packed, file)
    except OSError as error:
        if error.errno == errno.ENAMETOOLONG:
            raise
        raise MachineFaultError(f"{path} cannot be unpacked now: {error.strerror}") from error


def recognise_network(folder: Path) -> list[Recognised]:
    """None if the pairs lie in several places, which are then tracks of their own."""
    paths = list(walk(folder))
    phases = (p for p in paths if role_of(p.name) in ("unwrapped", "wrapped", "archive"))
    homes = {_home(path) for path in phases if dates_of(path.name)}
    if not homes or (len(homes) > 1 and folder not in homes):
        return []
    products, problems = find_products(paths), []
    days = {taken.date(): taken for product in products for taken in product.dates}
    times = tuple(sorted(days.values()))
    for found in products:
        try:
            with TemporaryDirectory() as scratch, _unpacked(found, Path(scratch, "zip")) as product:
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
        if pixels > MAX_PAIR_PIXELS:
            needs += (f"Set [site] area to at most {MAX_PAIR_PIXELS:,} of the {pixels:,} pixels.",)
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
