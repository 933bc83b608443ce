"""Writes a product as a GeoTIFF, with a picture beside it."""

from pathlib import Path

import numpy as np
from rasterio.io import MemoryFile

from sinkwatch.drafts import drafting
from sinkwatch.errors import UserError
from sinkwatch.pair.output.geocoding import Geocoding, geocode
from sinkwatch.pair.products import Band, Fact, Product, marked
from sinkwatch.values import Floats

_CYCLES = {"cycle": 2 * np.pi, "compass": 360.0}


def write(product: Product, output: Path | str, *, cell_m: float | None = None) -> list[Path]:
    """Writes `output`, a .tif, and a .png of the same name; each whole or not at all."""
    # Imported here because matplotlib is slow to load, and the daemon does without.
    from sinkwatch.pair.output.figure import draw

    paths = output_paths(Path(output))
    geocoding = geocode(product.lon, product.lat, cell_m)
    maps = {}
    for name, (band, values) in marked(product, Band).items():
        image = geocoding.resample(values, _CYCLES.get(band.look), band.look != "label")
        maps[name] = band, image % 360 if band.look == "compass" else image
    try:
        with drafting(paths[0]) as raster, drafting(paths[1]) as picture:
            raster.write_bytes(_geotiff(product, maps, geocoding))
            picture.write_bytes(draw(product, maps, geocoding))
    except OSError as error:
        raise UserError(f"{output} cannot be written: {error.strerror}") from None
    return paths


def output_paths(output: Path) -> list[Path]:
    if output.suffix.lower() not in (".tif", ".tiff"):
        raise UserError(f"the output must be a .tif file, not {output}; a .png is put beside it")
    if not output.absolute().parent.is_dir():
        raise UserError(f"{output} cannot be written: there is no folder {output.parent}")
    return [output, output.with_suffix(".png")]


def _geotiff(product: Product, maps: dict[str, tuple[Band, Floats]], geocoding: Geocoding) -> bytes:
    """Made in memory, since GDAL would not report a full disk."""
    height, width = geocoding.covered.shape
    profile = {"dtype": "float32", "nodata": np.nan, "compress": "deflate", "interleave": "band"}
    with MemoryFile() as memory:
        with memory.open(
            "GTiff", width, height, len(maps), "EPSG:4326", geocoding.transform, **profile
        ) as raster:
            for number, (name, (band, image)) in enumerate(maps.items(), 1):
                raster.write(image, number)
                unit = f" [{band.unit}]" if band.unit else ""
                raster.set_band_description(number, f"{name}{unit}: {band.meaning}")
                raster.set_band_unit(number, band.unit)
            raster.update_tags(
                scenes=" ".join(f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in product.times),
                notes=" ".join(product.notes),
                **{name: value for name, (_, value) in marked(product, Fact).items()},
            )
        return bytes(memory.read())
