"""A track beside the sensors, and beside another track."""

from collections.abc import Iterable, Sequence

import numpy as np

from sinkwatch.db.assessed.series import Places
from sinkwatch.db.browse.points import Sensor
from sinkwatch.display import text
from sinkwatch.display.panel import Panel, Table
from sinkwatch.display.plots.statistics import agreement_figure
from sinkwatch.display.statistics.study import Study, sampled
from sinkwatch.statistics.agreement import MIN_PAIRS, PAIR_M, agree, pair_up
from sinkwatch.statistics.coverage import RADII_M, coverage
from sinkwatch.values import Floats, Ints

# Tracks whose headings differ by more look from opposite sides.
SAME_SIDE_DEG = 90


def coverage_panel(studies: Sequence[Study], sensors: Iterable[Sensor]) -> Panel:
    title = "Radar points around the sensors"
    places = np.array([(s.lon, s.lat) for s in sensors if s.lon is not None], float)
    if not (len(places) and studies):
        return Panel(title, "It needs sensors with a position, and radar results.")
    frame, rows, facts = studies[0].frame, [], {}
    clouds = {f"Track {s.track.name}": frame.metres(s.places.lon, s.places.lat) for s in studies}
    if len(clouds) > 1:
        clouds["All tracks"] = np.vstack(list(clouds.values()))
    for name, point_m in clouds.items():
        found = coverage(frame.metres(*places.T), point_m)
        nearest = text.amount(float(np.median(found.nearest_m)), "m", signed=False, decimals=0)
        facts[f"{name}, nearest point"] = (
            f"median {nearest}, at worst {found.nearest_m.max():,.0f} m"
        )
        rows += [
            [
                f"{name}: sensors with a point",
                *(f"{n:,} of {len(places):,}" for n in found.sensors),
            ],
            [f"{name}: points, median", *(f"{count:g}" for count in found.points)],
        ]
    note = "A sensor can be checked only where radar points lie near it."
    return Panel(title, note, facts, table=Table(["Within", *(f"#{m} m" for m in RADII_M)], rows))


def agreement_panel(one: Study, other: Study) -> Panel:
    names = one.track.name, other.track.name
    title, first, second = "Track {} against {}".format(*names), sampled(one.places), other.places
    pairs = pair_up(*(one.frame.metres(places.lon, places.lat) for places in (first, second)))
    found = None
    if len(pairs.first) >= MIN_PAIRS:
        found = agree(
            *(one.years, _vertical_mm(one, first, pairs.first)),
            *(other.years, _vertical_mm(other, second, pairs.second)),
        )
    if found is None:
        return Panel(title, "They share too little ground or time to be compared.")
    among = f"{len(first.point):,}" + " sampled" * (len(first.point) < len(one.places.point))
    facts = {
        "Points paired": f"{found.velocities_mm_yr.shape[1]:,} of {among}",
        "Median distance": text.amount(
            float(np.median(pairs.distance_m)), "m", signed=False, decimals=0
        ),
        "Median difference": text.amount(found.bias_mm_yr, "mm/yr", decimals=2),
        "Standard deviation": text.amount(found.std_mm_yr, "mm/yr", signed=False, decimals=2),
        "Without the tails": text.amount(found.robust_std_mm_yr, "mm/yr", signed=False, decimals=2),
        "Correlation": text.number(found.correlation, 2),
        "Series differ by": text.amount(found.series_rms_mm, "mm RMS", signed=False),
    }
    if pairs.shift_m is not None:
        east_m, north_m = (text.amount(m, "m") for m in pairs.shift_m.tolist())
        facts["Positions shifted by"] = f"{east_m} east, {north_m} north"
    note = (
        f"Each point with the other track's nearest within {PAIR_M:g} m, over the time that both "
        f"cover, as vertical motion. Differences are {names[1]} minus {names[0]}; their median is "
        "mostly a matter of the datum."
    )
    turn_deg = np.median(first.heading_deg) - np.median(second.heading_deg)
    if abs((turn_deg + 180) % 360 - 180) > SAME_SIDE_DEG:
        note += " They look from opposite sides, so eastward motion shows as a difference too."
    return Panel(title, note, facts, agreement_figure(found.velocities_mm_yr, names))


def _vertical_mm(study: Study, places: Places, rows: Ints) -> Floats:
    share = np.cos(np.radians(np.nan_to_num(places.incidence_deg[rows])))
    return np.asarray(study.series_mm(places.point[rows]) / share[:, None])
