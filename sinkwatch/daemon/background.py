"""The map's background: a track's mean amplitude, laid out north-up."""

import logging
import warnings
from collections.abc import Sequence

import numpy as np
from rasterio.errors import NotGeoreferencedWarning
from rasterio.io import MemoryFile
from scipy import ndimage
from sqlalchemy import Engine

from sinkwatch.daemon.feeds import Feed
from sinkwatch.db import pictures
from sinkwatch.ingest import SceneStore
from sinkwatch.ingest.store.files import DamagedStoreError, digest_of
from sinkwatch.values import Floats, Geometry, Mask, Stack

log = logging.getLogger(__name__)

# Enough to take the speckle down to a quarter.
SCENES = 16
# Towns change slowly, so it is made anew only after this many more.
RENEW_SCENES = 8
# A picture of a few megabytes at most, which a phone can still hold.
MAX_SIDE_PIXELS = 2048
# A few bright scatterers must not leave all else black.
CONTRAST_PERCENTILES = (2, 99)


def keep_background(engine: Engine, feed: Feed) -> None:
    """It depends on the stored scenes alone, not on when they came."""
    store = feed.store
    if not isinstance(store, SceneStore):  # ready-made series have no amplitude
        return
    scenes = store.scenes()
    count = len(scenes) - len(scenes) % RENEW_SCENES or min(len(scenes), 1)
    chosen = range(max(count - SCENES, 0), count)
    if not chosen:
        return
    digest = digest_of([store.fingerprint, [scenes[i].digest for i in chosen]], [])
    with engine.connect() as connection:
        stored = pictures.read_background(connection, feed.name)
    if stored is not None and stored.digest == digest:
        return
    try:
        amplitude = mean_amplitude(store.stack(count), chosen)
    except DamagedStoreError as error:  # processing reports it, if it needs that scene
        log.debug("%s: the map keeps its background: %s", feed.name, error)
        return
    geometry = store.grid.geometry
    known = geometry.inside & (amplitude > 0)
    if known.any():
        image, box = north_up(np.log(amplitude[known]), known, geometry)
        with engine.begin() as connection:
            where = pictures.Background(feed.name, digest, *box)
            pictures.save_background(connection, where, _png(image))


def mean_amplitude(stack: Stack, chosen: Sequence[int]) -> Floats:
    """0 where no scene has data."""
    total, count = np.zeros((), np.float32), np.zeros((), np.uint8)
    for scene in chosen:
        amplitude = np.abs(stack.read(scene))
        total, count = total + amplitude, count + (amplitude > 0)
    return np.asarray(total / np.maximum(count, 1))


def north_up(
    values: Floats, known: Mask, geometry: Geometry
) -> tuple[Floats, tuple[float, float, float, float]]:
    """The `known` pixels' values in Web Mercator, NaN outside; and west, south, east, north."""
    middle = geometry.lon[known][0]
    x = np.where(known, middle + (geometry.lon - middle + 180) % 360 - 180, np.nan)
    y = np.where(known, np.degrees(np.arcsinh(np.tan(np.radians(geometry.lat)))), np.nan)
    steps = [np.hypot(np.diff(x, axis=axis), np.diff(y, axis=axis)) for axis in (0, 1)]
    spacing = [np.nanmedian(step) for step in steps if (step > 0).any()] or [1e-4]
    x, y = x[known], y[known]
    cell = max(min(spacing), max(np.ptp(x), np.ptp(y)) / (MAX_SIDE_PIXELS - 1))
    west, top = x.min() - cell / 2, y.max() + cell / 2
    row, col = ((top - y) / cell).astype(int), ((x - west) / cell).astype(int)
    shape = row.max() + 1, col.max() + 1
    index = row * shape[1] + col
    total, count = (
        np.bincount(index, weights, shape[0] * shape[1]).reshape(shape).astype(np.float32)
        for weights in (values, None)
    )
    # Radar pixels are long and turned, so some cells get none and take their neighbours' mean.
    blur = 0.4 * max(spacing) / cell
    total, count = (ndimage.gaussian_filter(a, blur, mode="constant") for a in (total, count))
    covered = count > 0.2 * cell**2 / (min(spacing) * max(spacing))
    image = np.divide(total, count, out=np.full(shape, np.nan), where=covered)
    south, north = np.degrees(np.arctan(np.sinh(np.radians([top - shape[0] * cell, top]))))
    return image, (float(west), float(south), float(west + shape[1] * cell), float(north))


def _png(image: Floats) -> bytes:
    """Grey, and transparent outside the track."""
    known = np.isfinite(image)
    grey = np.interp(image, np.percentile(image[known], CONTRAST_PERCENTILES), (0, 255))
    bands = np.stack([np.where(known, grey, 0), 255 * known]).astype(np.uint8)
    with MemoryFile() as memory, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        rows, cols = image.shape
        with memory.open(driver="PNG", width=cols, height=rows, count=2, dtype="uint8") as png:
            png.write(bands)
        return bytes(memory.read())
