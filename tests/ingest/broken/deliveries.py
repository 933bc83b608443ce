"""A later scene in each format, on a grid that a sound one has made, and ways to spoil it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import rasterio

from sinkwatch.ingest import read_area
from sinkwatch.ingest.series.interferograms.inbox import NetworkInbox
from sinkwatch.ingest.series.points.inbox import PointInbox
from sinkwatch.ingest.series.store import Parts
from tests.ingest import samples
from tests.ingest.series.samples import days, write_licsar, write_table
from tests.ingest.stacks.truth import REFERENCE, hill, inbox_of, stamp
from tests.ingest.stacks.writers import write_dimap, write_export, write_gamma, write_isce
from tests.ingest.tiled.safes import TOWN, Pass
from tests.ingest.tiled.slcs import HAWAII, TO_THE_LEFT, Granule


@dataclass
class Delivery:
    entry: Callable  # lists the inbox, and gives the later scene's entry
    read: Callable  # from that entry to its values, with 0 for none
    image: Path
    header: Path  # the image again, if it has none
    change: Callable  # rewrites the image through a function of its values
    # Edits that make it foreign, by kind. A format that does not state a thing has none for it.
    edits: dict = field(default_factory=dict)


def replacing(path, old, new):
    def edit():
        before, found, after = path.read_text().rpartition(old)
        assert found
        path.write_text(before + new + after)

    return edit


def _flat(dtype, *paths):
    def change(function):
        for path in paths:
            function(np.fromfile(path, dtype).reshape(48, -1)).astype(dtype).tofile(path)

    return change


def _tiff(path):
    def change(function):
        with rasterio.open(path, "r+") as raster:
            raster.write(function(raster.read(1)), 1)

    return change


def _hdf5(path, name, function):
    with h5py.File(path, "r+") as file:
        values = function(file[name][()])
        del file[name]
        file[name] = values


def _scenes(inbox, area, image, header, change, **edits):
    def entry():
        return [e for e in inbox.scan().entries if {image, header} & set(e.files)][-1]

    def read(entry):
        inbox.peek(entry)
        return inbox.read(entry, grid).pixels * grid.geometry.inside

    grid = inbox.make_grid([e for e in inbox.scan().entries if image not in e.files], area)
    return Delivery(entry, read, image, header, change, edits)


def raster(folder):
    geometry = samples.write_geometry(folder / "geometry.tif")
    image, header = samples.write_scene(folder), folder / "a.json"
    return _scenes(
        inbox_of("raster", folder, geometry=geometry, wavelength_m=0.0555),
        None,
        image,
        header,
        _tiff(image),
        size=partial(samples.write_raster, image, [samples.image()[1:]]),
        wavelength=replacing(header, "{", '{"wavelength_m": 0.031, '),
        undated=replacing(header, "time", "title"),
    )


def gamma(folder):
    write_gamma(folder, hill("right"), [REFERENCE, 4])
    image = folder / f"rslc/{stamp(4)}.rslc"
    header = image.with_suffix(".rslc.par")

    def move_orbit():
        lines = [line.split() for line in header.read_text().splitlines()]
        for line in lines:
            if line and line[0].startswith("state_vector_position"):
                line[2] = str(float(line[2]) + 1e5)
        header.write_text("\n".join(map(" ".join, lines)))

    return _scenes(
        inbox_of("gamma", folder),
        hill("right").area(),
        image,
        header,
        _flat(">c8", image),
        track=move_orbit,
        size=replacing(header, "azimuth_lines:\t48", "azimuth_lines:\t40"),
        wavelength=replacing(header, "radar_frequency:\t5", "radar_frequency:\t9"),
        undated=replacing(header, "date:", "day:"),
    )


def dimap(folder):
    write_dimap(folder / "a.dim", hill("right"), [0])
    header = write_dimap(folder / "b.dim", hill("right"), [4], layers=0)
    parts = sorted(folder.glob("b.data/*slv*.img"))

    def everywhere(old, new):
        return lambda: header.write_text(header.read_text().replace(old, new))

    return _scenes(
        inbox_of("snap", folder),
        hill("right").area(),
        parts[0],
        header,
        _flat(">f4", *parts),
        track=everywhere(" 17:4", " 17:1"),
        size=replacing(parts[0].with_suffix(".hdr"), "lines = 48", "lines = 40"),
        wavelength=everywhere('frequency" mode="rw">5', 'frequency" mode="rw">9'),
        undated=everywhere("first_line_time", "other"),
    )


def stamps_export(folder):
    write_export(folder, hill("right"), [4])
    image = folder / f"rslc/{stamp(4)}.rslc"
    header = image.with_suffix(".rslc.par")
    return _scenes(
        inbox_of("snap", folder),
        hill("right").area(),
        image,
        header,
        _flat(">c8", image),
        track=replacing(header, "2023 01 08", "2023 01 13"),
        size=replacing(header, "azimuth_lines:\t48", "azimuth_lines:\t40"),
        wavelength=replacing(header, "radar_frequency:\t5", "radar_frequency:\t9"),
        undated=replacing(header, "date:", "day:"),
    )


def isce2(folder):
    write_isce(folder, hill("right"), [REFERENCE, 4], baselines="text")
    image = folder / f"merged/SLC/{stamp(4)}/{stamp(4)}.slc.full"
    header, baseline = image.with_suffix(".full.vrt"), next(folder.glob("baselines/*/*.txt"))
    return _scenes(
        inbox_of("isce2", folder),
        hill("right").area(),
        image,
        header,
        _flat("<c8", image),
        track=partial(baseline.write_text, "swath: IW2\nBperp (average): 120000.0\n"),
        size=replacing(header, 'rasterYSize="48"', 'rasterYSize="40"'),
    )


def sentinel1(folder, real_data):
    Pass(real_data, 0).write_safe(folder, range(3, 4))
    later = Pass(real_data, 1)
    safe = later.write_safe(folder, range(3, 4))
    image, header = next(safe.glob("measurement/*")), next(safe.glob("annotation/*"))

    def change(function):
        changed = [(*place, np.nan_to_num(function(pixels))) for *place, pixels in later.images()]
        later._write_image(image, range(3, 4), changed)

    def move_orbit():
        later.move((0, 1e5, 0))
        later.write_safe(folder, range(3, 4))

    west, _, east, north = TOWN.box
    return _scenes(
        inbox_of("sentinel1", folder, dem=TOWN.write_dem(folder / "dem.tif"), geoid=45.0),
        read_area((west, north - 0.002, east, north)),
        image,
        header,
        change,
        track=move_orbit,
        size=partial(samples.write_raster, image, [samples.image()]),
        wavelength=replacing(header, "<radarFrequency>5", "<radarFrequency>9"),
        undated=lambda: header.write_text(header.read_text().replace("azimuthTime>", "other>")),
    )


def _geocoded(name, folder, town, path, image, **edits):
    edits = {kind: partial(_hdf5, path, *edit) for kind, edit in edits.items()}
    change = partial(_hdf5, path, image)
    edits["size"] = partial(change, lambda pixels: pixels[1:])
    return _scenes(inbox_of(name, folder), read_area(town.box), path, path, change, **edits)


def opera(folder, real_data):
    paths = [Granule(real_data, cycles=cycles).write_opera(folder) for cycles in (0, 1)]
    return _geocoded(
        *("opera", folder, HAWAII, paths[1], "data/VV"),
        track=("metadata/orbit/position_y", lambda y: y + 5e4),
        wavelength=("metadata/processing_information/input_burst_metadata/wavelength", np.sqrt),
        undated=("identification/zero_doppler_start_time", lambda _: b""),
    )


def nisar(folder, real_data):
    granules = (Granule(real_data, TO_THE_LEFT, 32606, cycles) for cycles in (0, 1))
    paths, root = [granule.write_nisar(folder, False) for granule in granules], "science/LSAR"
    return _geocoded(
        *("nisar", folder, TO_THE_LEFT, paths[1], f"{root}/GSLC/grids/frequencyA/HH"),
        track=(f"{root}/GSLC/metadata/orbit/position", lambda position: position + 5e4),
        wavelength=(f"{root}/GSLC/grids/frequencyA/centerFrequency", lambda hz: 2.5 * hz),
        undated=(f"{root}/identification/zeroDopplerStartTime", lambda _: b"unknown"),
    )


def _series(inbox, folder, image, values, change, **edits):
    def read(entry):
        inbox.keep(entry, parts)
        (part,) = (part for part in parts.all() if part.source == entry.name)
        return np.nan_to_num(part.load()[values])

    parts = Parts(folder / ".store", None, "test")
    read(inbox.scan().entries[0])
    return Delivery(lambda: inbox.scan().entries[-1], read, image, image, change, edits)


def interferograms(folder):
    def tag(path, **tags):
        with rasterio.open(path, "r+") as raster:
            raster.update_tags(**tags)

    for first in (0, 1):
        write_licsar(folder, days(3), first, first + 1, np.ones((8, 8)))
    images = sorted(folder.glob("*/*.unw.tif"))
    for image in images:
        tag(image, FIRST_TIME="05:11:50", SECOND_TIME="05:11:50")
    return _series(
        *(NetworkInbox(folder), folder, image, "phase_rad", _tiff(image)),
        track=partial(tag, image, FIRST_TIME="05:20:03", SECOND_TIME="05:20:03"),
        wavelength=partial(tag, image, WAVELENGTH_METRES="0.031"),
    )


def points(folder):
    def write(name, times, function=np.array):
        motion_mm = function(np.full((4, len(times)), -1.25))
        write_table(folder / name, "abcd", [2.1, 2.2, 2.3, 2.4], [41] * 4, times, motion_mm)

    write("a.csv", days(10)[::2])
    write("b.csv", days(10))
    table = folder / "b.csv"
    return _series(
        *(PointInbox(folder, None), folder, table, "motion_mm", partial(write, "b.csv", days(10))),
        track=partial(write, "b.csv", days(10)[1::2]),
        undated=lambda: table.write_text(table.read_text().replace("D2023", "epoch")),
    )


SIMULATED = (raster, gamma, dimap, stamps_export, isce2, interferograms, points)
UNDER_REAL_HEADERS = (sentinel1, opera, nisar)
