"""The interferogram and coherence around each alert, before its change and across it."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np
from sqlalchemy import Engine

from sinkwatch.daemon.background import spans
from sinkwatch.daemon.failures import log_failure
from sinkwatch.daemon.feeds import Feed
from sinkwatch.db import pictures
from sinkwatch.db.pictures import AlertPairs, Pictured
from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.estimator.places import metres_per_degree
from sinkwatch.ingest import SceneStore, read_area
from sinkwatch.ingest.areas import Box
from sinkwatch.ingest.store.files import digest_of

log = logging.getLogger(__name__)

# Thousands of buildings may reach a level at once; the rest wait, so that the next scene need not.
MAX_PER_POLL = 100
SIDE_PIXELS = 160
# Half the usual, since a tunnel's trough is only a few cells wide.
CELL_PIXELS = 16
# An alert's strongest point hops about a building from pass to pass, which needs no new pictures.
SAME_PLACE_M = 40.0
# Up to this many points fit the smallest square.
FEW_POINTS = 31


def keep_pairs(engine: Engine, feed: Feed, store: SceneStore) -> None:
    """Makes those anew whose scenes, place or size have changed."""
    if feed.progress is None or feed.progress.replay:  # its alerts are yet to be settled
        return
    stored = {scene.acquisition.time: scene.digest for scene in store.scenes()}
    with engine.connect() as connection:
        alerts = pictures.alerts_to_picture(connection, feed.name, list(spans.REACH))
        passes = [time for time in spans.usable_times(connection, feed.name) if time in stored]
    digests = {time: stored[time] for time in passes}

    def digest(alert: Pictured, shown: Sequence[datetime] | None) -> str:
        times = sorted({*spans.choose_passes(alert, passes), *(shown or ())})
        size = max(alert.points, FEW_POINTS).bit_length()  # they waver by a few
        may_grow = bool(shown and passes and shown[-1] == passes[-1])
        scenes = [digests.get(time) for time in times]
        return digest_of([store.fingerprint, size, may_grow, scenes], [])

    due = [a for a in alerts if digest(a, a.times) != a.digest or _has_moved(a)]
    for alert in due[:MAX_PER_POLL]:
        with engine.connect() as connection:
            box, side_m = spans.choose_square(connection, alert)
            times = spans.choose_passes(spans.at_its_place(connection, alert), passes)
        square = alert.lon, alert.lat, side_m
        pairs = AlertPairs(alert.alert, feed.name, "", *square, feed.track.cycle_mm)
        try:
            pairs = _drawn(pairs, store, times, box) if times else pairs
        except UnavailableError as error:  # processing reports it, if it needs that scene
            log.debug("%s: alert %d waits for its pictures: %s", feed.name, alert.alert, error)
            continue
        except UserError as error:  # such as a place that the track does not cover
            log.debug("%s: alert %d gets no pictures: %s", feed.name, alert.alert, error)
        except Exception as error:  # stored as none, so that it is reported once
            log_failure(f"{feed.name}: the pictures of alert {alert.alert}", error)
        with engine.begin() as connection:
            pictures.save_pairs(connection, replace(pairs, digest=digest(alert, pairs.times)))


def _has_moved(alert: Pictured) -> bool:
    if alert.middle_lon is None or alert.middle_lat is None:
        return True
    east_m, north_m = metres_per_degree(np.array(alert.lat))
    off_m = (alert.lon - alert.middle_lon) * east_m, (alert.lat - alert.middle_lat) * north_m
    return math.hypot(*off_m) > SAME_PLACE_M


def _drawn(pairs: AlertPairs, store: SceneStore, times: Sequence[datetime], box: Box) -> AlertPairs:
    # Imported here because they load scipy, which a start with nothing new does without.
    from sinkwatch.daemon.background.picture import as_coloured_png
    from sinkwatch.pair import Settings
    from sinkwatch.pair.inputs.tracks import read_stored
    from sinkwatch.pair.methods import fringes, unwrapping
    from sinkwatch.pair.output.geocoding import geocode

    scenes, settings = read_stored(store, times, read_area(box)), Settings()
    looks = fringes.choose_looks(scenes.geometry, None, CELL_PIXELS)
    cells = fringes.cell_geometry(scenes.geometry, looks)
    geocoding = geocode(cells.lon, cells.lat, pairs.side_m / SIDE_PIXELS, box)
    phase, coherence = [], []
    for first in range(len(times) - 1):
        pair = fringes.form(scenes, first, looks, settings)
        phase_rad = fringes.filtered_phase(pair.signal, settings.goldstein)
        image = geocoding.resample(unwrapping.centred(phase_rad, pair.coherence), 2 * math.pi)
        phase.append(as_coloured_png(image, (-math.pi, math.pi), pictures.PHASE_COLOURS))
        image = geocoding.resample(pair.coherence)
        coherence.append(as_coloured_png(image, (0, 1), pictures.COHERENCE_COLOURS))
    return replace(pairs, times=times, phase=phase, coherence=coherence)
