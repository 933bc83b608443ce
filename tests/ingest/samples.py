"""Small rasters for the tests: a grid of 0.001° pixels whose first lies at 2° E, 41° N."""

import json
import warnings

import numpy as np
import rasterio

from sinkwatch.ingest import read_grid

SHAPE = (40, 60)
RADAR = {"wavelength_m": 0.0555, "multilooked": False}
BOX = (2.0095, 40.9855, 2.0295, 40.9955)  # rows 5 to 14, columns 10 to 29
WINDOW = np.s_[5:15, 10:30]


def write_raster(path, bands, names=None, driver="GTiff", **options):
    rows, cols = bands[0].shape
    options.setdefault("dtype", bands[0].dtype)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path, "w", driver, cols, rows, len(bands), **options) as out:
            out.write(np.stack(bands))
            if names:
                out.descriptions = tuple(names)
    return path


def layers(shape=SHAPE):
    row, col = np.indices(shape)
    values = {
        "lon": 2 + col / 1000,
        "lat": 41 - row / 1000,
        "height": 10.0 + row,
        "incidence": 39,
        "heading": 192,
        "slant_range": 870e3,
    }
    return {name: np.broadcast_to(value, shape).astype(float) for name, value in values.items()}


def write_geometry(path, bands=None, **options):
    bands = bands or layers()
    return write_raster(path, list(bands.values()), list(bands), **options)


def grid_of(path, area=None):
    return read_grid(path, area, **RADAR)


def image(seed=0, shape=SHAPE):
    """Whole numbers, so that every complex type holds them exactly; none is zero."""
    parts = np.random.default_rng(seed).integers(1, 500, (2, *shape))
    return (parts[0] + 1j * parts[1]).astype(np.complex64)


def write_scene(inbox, stem="a", pixels=None, time="2023-01-05T17:45:00Z", suffix=".tif", **how):
    inbox.mkdir(parents=True, exist_ok=True)
    (inbox / f"{stem}.json").write_text(json.dumps({"time": time}))
    return write_raster(inbox / f"{stem}{suffix}", [image() if pixels is None else pixels], **how)


def write_vrt(path, source, raw=False):
    name = f'<SourceFilename relativeToVRT="1">{source}</SourceFilename>'
    layout = f"<PixelOffset>8</PixelOffset><LineOffset>{8 * SHAPE[1]}</LineOffset>"
    band = (
        f'subClass="VRTRawRasterBand">{name}{layout}'
        if raw
        else f"><SimpleSource>{name}</SimpleSource>"
    )
    path.write_text(
        f'<VRTDataset rasterXSize="{SHAPE[1]}" rasterYSize="{SHAPE[0]}">'
        f'<VRTRasterBand band="1" dataType="CFloat32" {band}</VRTRasterBand></VRTDataset>'
    )
