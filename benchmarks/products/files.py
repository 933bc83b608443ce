"""Writes the products of `benchmarks.area`: the tests' real metadata, with speckle throughout."""

import shutil
import sys
import warnings
import zipfile
import zlib
from itertools import product
from pathlib import Path

import h5py
import numpy as np
import rasterio
from pyproj import Transformer
from rasterio.errors import NotGeoreferencedWarning
from rasterio.windows import Window

from benchmarks.products.take import box
from tests.ingest.tiled.safes import Pass

CHUNK = 128
CROPPED_KM = 3
# OPERA keeps 10 bits of each mantissa.
KEPT_BITS = 0xFFFFE000
# Of each part of a pixel, in a SAFE's counts: a zip then has some 60 % of the size.
SPECKLE = 60


def speckle(*shape: int) -> np.ndarray:
    parts = np.random.default_rng(0).standard_normal((*shape, 2), np.float32) * SPECKLE
    return parts.view(np.complex64)[..., 0]


def write_opera(data: Path, inbox: Path, *, cropped: bool) -> None:
    """Shuffled and deflated in chunks. All chunks are alike, so only one is compressed."""
    real = next((data / "formats" / "opera-cslc").iterdir())
    with h5py.File(shutil.copyfile(real, inbox / real.name), "r+") as file:
        group = file["data"]
        if cropped:
            to_map = Transformer.from_crs(4326, int(group["projection"][()]), always_xy=True)
            bounds = to_map.transform_bounds(*box("opera", CROPPED_KM))
            for axis, low, high in zip("xy", bounds[:2], bounds[2:], strict=True):
                values = group[f"{axis}_coordinates"][()]
                del group[f"{axis}_coordinates"]
                group[f"{axis}_coordinates"] = values[(values > low) & (values < high)]
        shape = len(group["y_coordinates"]), len(group["x_coordinates"])
        del group["VV"]
        layout = {"chunks": (CHUNK, CHUNK), "compression": "gzip", "shuffle": True}
        image = group.create_dataset("VV", shape, np.complex64, **layout)
        rounded = speckle(CHUNK * CHUNK).view(np.uint32) & KEPT_BITS
        chunk = zlib.compress(rounded.view(np.uint8).reshape(-1, 8).T.tobytes())
        for corner in product(*(range(0, size, CHUNK) for size in shape)):
            image.id.write_direct_chunk(corner, chunk)


def write_safe(data: Path, inbox: Path, bursts: range) -> Path:
    """One sub-swath, uncompressed and a row to a strip."""
    overpass = Pass(data, 0)
    safe = overpass.write_safe(inbox, bursts)
    (path,) = safe.glob("measurement/*.tiff")
    rows, cols = overpass.rows, overpass.cols
    burst = speckle(rows, cols)
    layout = {"count": 1, "dtype": "complex_int16", "blockysize": 1}
    warnings.simplefilter("ignore", NotGeoreferencedWarning)
    with rasterio.open(path, "w", "GTiff", cols, rows * len(bursts), **layout) as tiff:
        for number in range(len(bursts)):
            tiff.write(burst, 1, window=Window(0, number * rows, cols, rows))
    return safe


def pack(safe: Path, compression: int) -> None:
    with zipfile.ZipFile(safe.with_suffix(".zip"), "w", compression, compresslevel=1) as archive:
        for path in sorted(safe.rglob("*")):
            archive.write(path, path.relative_to(safe.parent))
    shutil.rmtree(safe)


def main(delivery: str, data: Path, inbox: Path) -> None:
    inbox.mkdir()
    if delivery in ("cropped burst", "full burst"):
        write_opera(data, inbox, cropped=delivery == "cropped burst")
        return
    safe = write_safe(data, inbox, range(3, 5) if delivery == "two bursts" else range(9))
    if delivery.endswith("zip"):
        pack(safe, zipfile.ZIP_STORED if delivery == "stored zip" else zipfile.ZIP_DEFLATED)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
