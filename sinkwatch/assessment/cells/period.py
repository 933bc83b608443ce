"""Which tracks combine, over which period, and which of their passes that takes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import combinations

import numpy as np

from sinkwatch.values import Floats, Ints, Mask

# Beyond this, up or east would be that many times noisier than a line of sight. Opposite orbits
# give about 1; two on one side need incidences some 16° apart.
MAX_DILUTION = 4.0
# Fewer passes of a track in the common period give no velocity.
MIN_PASSES = 5
# A track that ends this long before the others has stopped, and must not stop the cells too.
STOPPED_AFTER = timedelta(days=100)
# A track's own velocities serve if the common period is at least this share of its history.
SAME_PERIOD_SHARE = 0.9
# Otherwise they are fitted to at most this many passes, so that the cost does not grow.
MAX_FITTED_PASSES = 48
# As for trigger levels, a series' zero rests on three values.
ZERO_PASSES = 3
# Enough second differences, over all cells, to tell how much noise a cell's points share.
NOISE_PASSES = 6


@dataclass(frozen=True)
class Coverage:
    times: Sequence[datetime]  # of the passes that gave values
    look: Floats  # up and east of the unit vector toward the satellite


@dataclass(frozen=True)
class Period:
    tracks: tuple[str, ...]
    since: datetime
    until: datetime

    def holds(self, times: Sequence[datetime]) -> Mask:
        return np.array([self.since <= time <= self.until for time in times])

    def is_most_of(self, times: Sequence[datetime]) -> bool:
        return self.until - self.since >= SAME_PERIOD_SHARE * (times[-1] - times[0])

    def passes_to_read(self, times: Sequence[datetime]) -> Ints:
        inside = np.flatnonzero(self.holds(times))
        spread = np.linspace(0, len(inside) - 1, 0 if self.is_most_of(times) else MAX_FITTED_PASSES)
        chosen = inside[:ZERO_PASSES], inside[spread.round().astype(int)], inside[-NOISE_PASSES:]
        return np.unique(np.concatenate(chosen))


def separates(looks: Floats) -> Mask:
    """Whether up and east can be told apart. `looks` is (..., tracks, 2), 0 for an absent track."""
    normal = np.swapaxes(looks, -1, -2) @ looks
    largest = np.maximum(normal[..., 0, 0], normal[..., 1, 1])
    return np.asarray(largest < MAX_DILUTION**2 * np.linalg.det(normal))


def common_period(tracks: Mapping[str, Coverage]) -> Period | None:
    """Of the groups of tracks that reach the present, the one with the most track-years."""
    periods = []
    for count in range(2, len(tracks) + 1):
        for names in combinations(sorted(tracks), count):
            group = [tracks[name] for name in names]
            period = Period(names, max(t.times[0] for t in group), min(t.times[-1] for t in group))
            enough = all(period.holds(track.times).sum() >= MIN_PASSES for track in group)
            if enough and separates(np.array([track.look for track in group])):
                periods.append(period)
    if not periods:
        return None
    newest = max(period.until for period in periods)
    current = (period for period in periods if newest - period.until <= STOPPED_AFTER)
    return max(current, key=lambda period: (period.until - period.since) * len(period.tracks))
