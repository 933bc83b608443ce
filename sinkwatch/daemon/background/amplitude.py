"""The map's background: a track's mean amplitude."""

import logging
from collections.abc import Sequence

import numpy as np
from sqlalchemy import Engine

from sinkwatch.daemon.feeds import Feed
from sinkwatch.db import pictures
from sinkwatch.ingest import SceneStore
from sinkwatch.ingest.store.files import DamagedStoreError, digest_of
from sinkwatch.ingest.store.strips import row_bands
from sinkwatch.values import Floats

log = logging.getLogger(__name__)

# Enough to take the speckle down to a quarter.
SCENES = 16
# A large track's picture averages pixels too, and needs fewer; this many still outvote a bad one.
MIN_SCENES = 4
# Towns change slowly, so it is made anew only after this many more.
RENEW_SCENES = 8
# A picture of a few megabytes at most, which a phone can still hold.
MAX_SIDE_PIXELS = 2048


def keep_amplitude(engine: Engine, feed: Feed, store: SceneStore) -> None:
    """It depends on the stored scenes alone, not on when they came."""
    scenes = store.scenes()
    count = len(scenes) - len(scenes) % RENEW_SCENES or min(len(scenes), 1)
    looks = max(store.grid.geometry.inside.size / MAX_SIDE_PIXELS**2, 1)
    chosen = range(max(count - max(round(SCENES / looks), MIN_SCENES), 0), count)
    if not chosen:
        return
    digest = digest_of([store.fingerprint, [scenes[i].digest for i in chosen]], [])
    with engine.connect() as connection:
        stored = pictures.read_background(connection, feed.name)
    if stored is not None and stored.digest == digest:
        return
    try:
        amplitude = mean_amplitude(store, chosen)
    except DamagedStoreError as error:  # processing reports it, if it needs that scene
        log.debug("%s: the map keeps its background: %s", feed.name, error)
        return
    if amplitude.any():
        # Imported here because it loads scipy, which a start with nothing new does without.
        from sinkwatch.daemon.background.picture import as_png, north_up

        amplitude[amplitude == 0] = np.nan
        image, box = north_up(
            np.log(amplitude, out=amplitude), store.grid.geometry, MAX_SIDE_PIXELS
        )
        del amplitude
        with engine.begin() as connection:
            where = pictures.Background(feed.name, digest, *box)
            pictures.save_background(connection, where, as_png(image))


def mean_amplitude(store: SceneStore, chosen: Sequence[int]) -> Floats:
    """0 outside the area, and where no scene has data."""
    inside = store.grid.geometry.inside
    mean = np.zeros(inside.shape, np.float32)
    for rows in row_bands(inside.shape):
        stack = store.stack(max(chosen) + 1, (rows, slice(None)))
        count = np.zeros(mean[rows].shape, np.uint8)
        for scene in chosen:
            amplitude = np.abs(stack.read(scene))
            mean[rows] += amplitude
            count += amplitude > 0
        mean[rows] *= inside[rows]
        mean[rows] /= np.maximum(count, 1)
    return mean
