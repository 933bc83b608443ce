"""Small made-up sites. Motions map (east m, north m, day) to mm up."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import shapely

from sinkwatch import assessment as a
from sinkwatch.ground import Asset, Limits, Readings, Sensor
from sinkwatch.values import DECIDED_BY

START = datetime(2023, 1, 5, 17, 45, tzinfo=UTC)
CENTRE = (2.17, 41.39)
LIMITS = Limits((10, 25), (20, 40), (2, 5))
SETTLEMENT = Limits(settlement_mm=(10, 25))
CYCLE_MM = 27.7
_MAP = a.lay_out(CENTRE).projection


def at(day):
    return START + timedelta(days=day)


def degrees(east, north):
    return _MAP(east, north, inverse=True)


def calm(east, north, day):
    return 0 * (east + day)


def step(mm, on_day, radius_m=1e6, centre=(0, 0)):
    return lambda e, n, day: (
        mm * (day >= on_day) * (np.hypot(e - centre[0], n - centre[1]) < radius_m)
    )


def sinking(mm_yr, from_day=0):
    return lambda e, n, day: mm_yr * np.maximum(day - from_day, 0) / 365.25 + 0 * e


def trough(mm, on_day, width_m=25.0, north_m=0.0):
    return lambda e, n, day: mm * (day >= on_day) * np.exp(-0.5 * ((n - north_m) / width_m) ** 2)


def both(*motions):
    return lambda e, n, day: sum(motion(e, n, day) for motion in motions)


def grid(half_m=60, every_m=20, half_north_m=None):
    north_m = half_north_m or half_m
    east, north = np.mgrid[-half_m : half_m + 1 : every_m, -north_m : north_m + 1 : every_m]
    jitter = np.random.default_rng(0).uniform(-0.2, 0.2, (east.size, 2)) * every_m
    return np.column_stack([east.ravel(), north.ravel()]) + jitter


def radar(motion=calm, places=None, passes=40, track="main", heading=348.0, seed=1, height_m=5.0):
    """A pass every 12 days from day 0, at 39° incidence, with 1 mm of noise."""
    places = grid() if places is None else np.array(places, float).reshape(-1, 2)
    days, ones = 12.0 * np.arange(passes), np.ones(len(places))
    los_mm = motion(places[:, :1], places[:, 1:], days) * np.cos(np.radians(39))
    los_mm = los_mm + np.random.default_rng(seed).normal(size=(len(places), passes))
    lon, lat = np.array([degrees(*place) for place in places]).reshape(-1, 2).T
    return a.RadarSeries(
        track=track,
        times=[at(day) for day in days],
        temperature_c=np.full(passes, np.nan),
        reach_m=50.0,
        point=np.arange(len(places)) + 1000 * seed,
        lon=lon,
        lat=lat,
        incidence_deg=39 * ones,
        heading_deg=heading * ones,
        dem_error_m=height_m * ones,
        detectable_step_mm=4 * ones,
        los_mm=los_mm,
        std_mm=np.ones(los_mm.shape),
        decided_by=np.zeros(los_mm.shape, int),
    )


def decided(series, how, from_pass):
    series.decided_by[:, from_pass:] = DECIDED_BY.index(how)
    return series


def until(series, passes):
    """What the daemon would read at that pass."""
    kept = np.flatnonzero(a.passes_needed(series.times[:passes]))
    return replace(
        series,
        times=[series.times[k] for k in kept],
        temperature_c=series.temperature_c[kept],
        **{name: getattr(series, name)[:, kept] for name in ("los_mm", "std_mm", "decided_by")},
    )


def sensors(places, motion=calm, days=None, own=None, noise_mm=0.3):
    """Sensors by name, read daily two hours before the passes. `own` adds motion to some."""
    days = np.arange(480.0) if days is None else np.asarray(days, float)
    rng, names, own = np.random.default_rng(5), sorted(places), own or {}
    up_mm = np.concatenate(
        [
            12345.0
            + both(motion, own.get(name, calm))(*places[name], days)
            + rng.normal(0, noise_mm, len(days))
            for name in names
        ]
    )
    seconds = np.rint(START.timestamp() - 7200 + 86400 * days).astype(np.int64)
    unknown = np.full(len(up_mm), np.nan)
    time = np.tile(seconds.astype("datetime64[s]"), len(names))
    readings = Readings(np.repeat(names, len(days)), time, up_mm, unknown, unknown.copy())
    return [Sensor(name, *degrees(*places[name])) for name in names], readings


def only(readings, kept):
    return Readings(*(getattr(readings, name)[kept] for name in Readings.__dataclass_fields__))


def _mapped(shape):
    return shapely.transform(shape, lambda xy: np.column_stack(degrees(*xy.T)))


def building(half_m=30, limits=LIMITS, centre=(0, 0), name="House"):
    shape = shapely.Point(centre).buffer(half_m, cap_style="square")
    return Asset(name, "building", _mapped(shape), None, limits)


def tunnel(*lines, diameter_m=10.0):
    return Asset("Line 1", "tunnel", _mapped(shapely.MultiLineString(lines)), diameter_m, LIMITS)


def evidence(assets=(), tracks=(), ground=((), None), day=1e4):
    layout = a.lay_out(CENTRE, assets, ground[0])
    motions = a.sensor_motion(layout, ground[1], at(day)) if ground[0] else []
    return a.Evidence(layout, [a.point_motion(layout, track) for track in tracks], motions)


def watch(series, assets=(), site_limits=None, first=15):
    """Every change of state or level as (pass, standing), and the alerts as they end."""
    news, alerts, after = [], {}, None
    for count in range(first, len(series.times) + 1):
        now, standing = evidence(assets, [until(series, count)]), list(alerts.values())
        changes = a.assess_assets(now, standing, after)
        changes += a.assess_site(now, site_limits or Limits(), standing, after)
        for change in changes:
            was = alerts.get(change.key)
            if was is None or (was.state, was.level) != (change.state, change.level):
                news.append((count - 1, change))
            alerts[change.key] = change
        after = series.times[count - 1]
    return news, list(alerts.values())
