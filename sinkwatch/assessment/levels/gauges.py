"""Points and sensors in one form: something that gave values of a kind at certain times."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from sinkwatch.assessment.layout import MIN_REACH_M, POSITION_ERROR_M, distances_m, nearest
from sinkwatch.assessment.levels.standing import CALM, HOLDS, RELEASE_STD, Kind, grades
from sinkwatch.assessment.motion import series
from sinkwatch.assessment.motion.radar import PointMotion
from sinkwatch.assessment.motion.sensors import STALE_DAYS, STALE_INTERVALS, SensorMotion
from sinkwatch.ground import Levels
from sinkwatch.values import Floats, Ints

# Over a shorter base, the error of the points' positions would make the tilt.
MIN_POINT_BASE_M = 2 * POSITION_ERROR_M
# Markers closer than this are on one pier or slab.
MIN_SENSOR_BASE_M = 3.0
# A sensor is paired with this many of the nearest, one on each side.
SENSOR_PARTNERS = 4
# Two readings further apart than this are not of one survey.
SAME_SURVEY_DAYS = 3.0
# A point's partners by rank of distance; the later ranks reach a base among dense points.
_PARTNER_RANKS = (2, 3, 4, 5, 6, 7, 8, 9, 13, 19, 28, 42, 64)
# Two pairs show the same tilt if their directions are within 60°.
_SAME_WAY_COS = 0.5
# A pair looks among this many of the nearest steep pairs for one that bears it out.
_RIVAL_PAIRS = 32


@dataclass(frozen=True)
class Gauge:
    """Arrays have an entry for each time that it gave a value."""

    days: Floats
    seen_day: Floats  # of the data behind the value
    stale_day: Floats
    since_day: Floats
    value: Floats
    std: Floats
    grade: Ints
    position_m: Floats  # where the value is
    extent_m: Floats  # (n, 2): all the places that it stands for
    track: str | None = None
    points: tuple[int, ...] = ()
    sensors: tuple[str, ...] = ()
    ambiguous: bool = False
    independent: bool = True  # of the sensors


@dataclass(frozen=True)
class Spots:
    """A track's present values of one kind: at points, or for tilt between two."""

    point: Ints  # (n, 1 or 2) positions in the track's arrays; the higher end first
    value: Floats
    std: Floats
    grade: Ints
    zone: Ints  # in ascending order

    def part(self, chosen: Ints) -> "Spots":
        return Spots(*(column[chosen] for column in vars(self).values()))

    def worst_first(self) -> "Spots":
        """Within each zone."""
        return self.part(np.lexsort((-ranks(self.value, self.std, self.grade), self.zone)))

    def place_in_zone(self) -> Ints:
        return np.arange(len(self.zone)) - np.searchsorted(self.zone, self.zone)


def ranks(value: Floats, std: Floats, grade: Ints) -> Floats:
    """Orders values from the worst: by grade, then by size; calm ones by what is sure of it."""
    size = np.nan_to_num(np.abs(value) - RELEASE_STD * std * (grade <= CALM))
    return np.asarray(grade + np.arctan(size) / np.pi)


def radar_spots(
    track: PointMotion, members: Ints, kind: Kind, levels: Levels | None, zone: Ints | None = None
) -> Spots:
    """`zone` numbers the members of several zones, which are then treated apart but at once."""
    zone = np.zeros(len(members), int) if zone is None else zone
    if kind == "tilt":
        return _borne_out(track, _tilts(track, members, zone, levels))
    pooled = track.settlement if kind == "settlement" else track.velocity
    known = np.isfinite(pooled.value[members])
    value, std = pooled.value[members[known]], pooled.std[members[known]]
    return Spots(members[known, None], value, std, grades(value, std, levels), zone[known])


def radar_stale_day(track: PointMotion) -> float:
    """Until when its newest pass stands if no other follows."""
    interval_days = np.diff(track.days[-2:]).max(initial=0)
    return float(track.days[-1] + max(STALE_DAYS, STALE_INTERVALS * interval_days))


def radar_gauge(track: PointMotion, spots: Spots, kind: Kind, levels: Levels | None) -> list[Gauge]:
    """The worst of the spots, if there are any."""
    if not len(spots.value):
        return []
    best = int(ranks(spots.value, spots.std, spots.grade).argmax())
    ends, one = spots.point[best], slice(best, best + 1)
    holding = spots.grade >= HOLDS
    points = np.unique(spots.point[holding]) if holding.any() else ends
    seen_day = since_day = track.days[track.newest[ends]].min(keepdims=True)
    if kind == "velocity":
        since_day = track.velocity_from_day[ends]
    elif levels is not None and holding.any():
        history = np.sign(spots.value[best]) * track.up_mm[ends[0]]
        if kind == "tilt":
            history = (history - track.up_mm[ends[1]]) / _base_m(track, ends[None])
        known = np.isfinite(history)
        if known.any():
            reached = history[known] >= levels[0] - spots.std[best]
            since_day = series.run_starts(track.days[known], reached)[-1:]
    gauge = Gauge(
        days=track.days[-1:],
        seen_day=seen_day,
        stale_day=np.array([radar_stale_day(track)]),
        since_day=since_day,
        value=spots.value[one],
        std=spots.std[one],
        grade=spots.grade[one],
        position_m=track.position_m[ends].mean(0),
        extent_m=track.position_m[points],
        track=track.track,
        points=tuple(track.point[points].tolist()),
        ambiguous=bool(track.ambiguous[ends, track.newest[ends]].any()),
        independent=not track.by_sensor[ends, -1].any(),
    )
    return [gauge]


def _base_m(track: PointMotion, pairs: Ints) -> Floats:
    """A little longer than mapped: the steepest pairs are those that were mapped too close."""
    mapped_m = distances_m(track.position_m[pairs[:, 0]], track.position_m[pairs[:, 1]])
    return np.hypot(mapped_m, POSITION_ERROR_M)


def _tilts(track: PointMotion, members: Ints, zone: Ints, levels: Levels | None) -> Spots:
    """The steepest slopes between points of one zone; no others can matter."""
    sound = np.isfinite(track.now_mm[members]) & ~track.settlement.lone[members]
    sound &= ~track.ambiguous[members, track.newest[members]]
    count = np.bincount(zone, sound).astype(int)
    sound &= count[zone] >= 4
    members, zone = members[sound], zone[sound]
    place_m, now_mm = _apart(track, track.position_m[members], zone), track.now_mm[members]
    partner_ranks = [rank for rank in _PARTNER_RANKS if rank <= max(count.max(initial=0), 2)]
    gap_m, partner = scipy.spatial.KDTree(place_m).query(
        place_m, partner_ranks, distance_upper_bound=track.reach_m
    )
    one, column = np.nonzero(np.isfinite(gap_m) & (gap_m >= MIN_POINT_BASE_M))
    other = partner[one, column]
    high = np.where(now_mm[one] >= now_mm[other], one, other)
    codes = np.sort(high * len(members) + (one + other - high))
    ends = np.column_stack(np.divmod(codes[np.diff(codes, prepend=-1) > 0], len(members)))
    pairs = members[ends]
    base_m = _base_m(track, pairs)
    value = (track.now_mm[pairs[:, 0]] - track.now_mm[pairs[:, 1]]) / base_m
    std = np.linalg.norm(track.now_std_mm[pairs], axis=1) / base_m
    spots = Spots(pairs, value, std, grades(value, std, levels), zone[ends[:, 0]]).worst_first()
    holding = np.bincount(spots.zone, spots.grade >= HOLDS)[spots.zone]
    return spots.part(np.flatnonzero(spots.place_in_zone() < holding + _RIVAL_PAIRS))


def _borne_out(track: PointMotion, tilts: Spots) -> Spots:
    """Those that are matched or exceeded by a pair of two other points nearby."""
    ends_m = track.position_m[tilts.point]
    way = (ends_m[:, 1] - ends_m[:, 0]) / distances_m(ends_m[:, 1], ends_m[:, 0])[:, None]
    middle_m = _apart(track, ends_m.mean(1), tilts.zone)
    rivals, found = nearest(middle_m, middle_m, _RIVAL_PAIRS, track.reach_m)
    one, column = np.nonzero(found & (rivals < np.arange(len(rivals))[:, None]))
    rival, (high, low) = rivals[one, column], tilts.point.T
    backs = way[one, 0] * way[rival, 0] + way[one, 1] * way[rival, 1] >= _SAME_WAY_COS
    one, rival = one[backs], rival[backs]
    shared = [end[one] == other[rival] for end in (high, low) for other in (high, low)]
    return tilts.part(np.flatnonzero(np.bincount(one[~np.any(shared, 0)])))


def _apart(track: PointMotion, position_m: Floats, zone: Ints) -> Floats:
    """Each zone on a floor of its own, out of reach of the others."""
    return np.column_stack([position_m, 2 * track.reach_m * zone])


def sensor_gauges(
    sensors: Sequence[SensorMotion], kind: Kind, levels: Levels | None
) -> list[Gauge]:
    if kind == "tilt":
        return [gauge for pair in _pairs(sensors) for gauge in _pair_gauge(*pair, levels)]
    gauges = []
    for sensor in sensors:
        value, std = sensor.up_mm, sensor.std_mm
        if kind == "velocity":
            value, std = sensor.velocity_mm_yr, sensor.velocity_std_mm_yr
        grade = grades(value, std, levels)
        since_day = series.run_starts(sensor.days, grade > HOLDS)
        gauges.append(
            Gauge(
                days=sensor.days,
                seen_day=sensor.days,
                stale_day=sensor.stale_day,
                since_day=sensor.velocity_from_day if kind == "velocity" else since_day,
                value=value,
                std=std,
                grade=grade,
                position_m=sensor.position_m,
                extent_m=sensor.position_m[None],
                sensors=(sensor.name,),
            )
        )
    return gauges


def _pairs(sensors: Sequence[SensorMotion]) -> list[tuple[SensorMotion, SensorMotion]]:
    position_m = np.array([sensor.position_m for sensor in sensors])
    pairs = set()
    for one, sensor in enumerate(sensors):
        gap_m = distances_m(position_m, sensor.position_m)
        fitting = np.flatnonzero((gap_m >= MIN_SENSOR_BASE_M) & (gap_m <= MIN_REACH_M))
        for other in fitting[np.argsort(gap_m[fitting], kind="stable")[:SENSOR_PARTNERS]].tolist():
            pairs.add((min(one, other), max(one, other)))
    return [(sensors[one], sensors[other]) for one, other in sorted(pairs)]


def _pair_gauge(one: SensorMotion, other: SensorMotion, levels: Levels | None) -> list[Gauge]:
    """The tilt at each time that both have just been read, from the first such time."""
    days = np.union1d(one.days, other.days)
    together = np.ones(len(days), bool)
    for sensor in (one, other):
        index, standing = sensor.latest(days)
        # Half an interval on, the other may already show a step that this one is yet to.
        patience_days = np.fmin(sensor.interval_days[index] / 2, SAME_SURVEY_DAYS)
        together &= standing & (days - sensor.days[index] < patience_days)
    if not together.any():
        return []
    days = days[together]
    first, second = one.latest(days)[0], other.latest(days)[0]
    gap_mm = one.up_mm[first] - other.up_mm[second]
    # What the older one did before the newer was installed is no tilt between them.
    older, newer, sign = (one, other, 1) if one.days[0] <= other.days[0] else (other, one, -1)
    head_start_mm = older.daily.up_mm[older.daily.days < np.floor(newer.days[0])]
    if len(head_start_mm):
        # A logger's last whole day; for levelling, the survey that both were first in.
        logged = np.floor(older.daily.days[len(head_start_mm) - 1]) + 1 == np.floor(newer.days[0])
        gap_mm = gap_mm - (sign * head_start_mm[-1] if logged else gap_mm[0])
    base_m = distances_m(one.position_m, other.position_m)
    value, std = np.abs(gap_mm) / base_m, np.hypot(one.std_mm[first], other.std_mm[second]) / base_m
    grade = grades(value, std, levels)
    extent_m = np.array([one.position_m, other.position_m])
    gauge = Gauge(
        days=days,
        seen_day=np.minimum(one.days[first], other.days[second]),
        stale_day=np.minimum(one.stale_day[first], other.stale_day[second]),
        since_day=series.run_starts(days, grade > HOLDS),
        value=value,
        std=std,
        grade=grade,
        position_m=extent_m.mean(0),
        extent_m=extent_m,
        sensors=(one.name, other.name),
    )
    return [gauge]
