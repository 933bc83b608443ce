"""The short cuts for large sites give what the plain ways do."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from sinkwatch import assessment as a
from sinkwatch.assessment.layout import areas_needed, within
from sinkwatch.assessment.motion import radar, season, series
from sinkwatch.ground import Asset, Limits, Sensor
from tests.assessment import sites as s


def with_gaps(rng, shape):
    values = np.where(rng.random(shape) < 0.3, np.nan, rng.normal(size=shape))
    values[0] = np.nan
    return values


def test_previous_and_median_against_plain_numpy():
    values = with_gaps(np.random.default_rng(0), (30, 12))
    expected = [
        [np.r_[np.nan, row[:k][np.isfinite(row[:k])]][-1] for k in range(12)] for row in values
    ]
    np.testing.assert_equal(series.previous(values), expected)
    np.testing.assert_equal(series.median(values), [np.nan, *np.nanmedian(values[1:], 1)])


def test_the_walks_filter_against_plain_numpy():
    rng = np.random.default_rng(1)
    days, values_mm = np.cumsum(rng.uniform(5, 30, 25)), with_gaps(rng, (9, 25))
    values_mm[:, 15:] += 30
    std_mm, wander = rng.uniform(0.5, 2, (9, 25)), rng.uniform(1, 9, 9)
    design, model = rng.normal(size=(25, 3)), rng.normal(size=(9, 3))

    level, variance, expected = np.zeros((9, 4)), np.full(9, 1e12), np.zeros((9, 4, 4))
    for k, gap_days in enumerate(np.diff(days, prepend=days[0])):
        known, noise = np.isfinite(values_mm[:, k]), std_mm[:, k] ** 2
        surprise = np.c_[np.tile(design[k], (9, 1)), np.nan_to_num(values_mm[:, k])] - level
        misfit = (surprise[:, -1] - (surprise[:, :-1] * model).sum(1)) ** 2
        variance += wander * gap_days / 365.25
        variance += (known & (misfit > 9 * (variance + noise))) * 9 * misfit
        weight = known / (variance + noise)
        expected += np.einsum("r,ri,rj->rij", weight, surprise, surprise)
        level += (variance * weight)[:, None] * surprise
        variance = np.where(known, variance * weight * noise, variance)
    found = season._whitened_gram(days, (values_mm, std_mm), design, model, wander)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_chunks_leave_no_trace(monkeypatch):
    layout, points = a.lay_out(s.CENTRE), s.radar(s.trough(-20, 200))
    whole = a.point_motion(layout, points)
    monkeypatch.setattr(radar, "_CHUNK_POINTS", 10)
    parts = a.point_motion(layout, points)
    np.testing.assert_allclose(parts.up_mm, whole.up_mm, atol=1e-9)
    np.testing.assert_allclose(parts.velocity.value, whole.velocity.value, atol=1e-9)


def test_overlapping_assets_are_summarised_together_as_each_is_alone():
    limits = [s.LIMITS, Limits(), Limits(tilt_mm_m=(0.3, 0.6))]
    assets = [
        s.building(8 + 6 * n, limits[n % 3], (15 * n - 60, 10 * n - 40), str(n)) for n in range(9)
    ]
    now = s.evidence(assets, [s.radar(s.trough(-30, 200), s.grid(80, 10))])
    together = a.summarise_assets(now)
    alone = [a.summarise_assets(replace(now, layout=now.layout.only({x.name})))[0] for x in assets]
    assert together == alone
    assert len({one.tilt for one in together}) > 5


def test_within_against_all_distances():
    position_m = np.random.default_rng(2).uniform(-100, 100, (2000, 2))
    line, ring = shapely.LineString([(-90, -90), (0, 70), (80, 0)]), shapely.Point(0, 0).buffer(50)
    shapes = np.array([line, ring - ring.buffer(-20), shapely.Point(5, 5), shapely.Point(900, 0)])
    margins_m = np.array([15.0, 5, 30, 10])
    gaps_m = shapely.distance(shapes[:, None], shapely.points(position_m))
    for found, inside in zip(
        within(shapes, margins_m, position_m), gaps_m <= margins_m[:, None], strict=True
    ):
        assert found.tolist() == np.flatnonzero(inside).tolist()


@pytest.mark.parametrize(("lon", "lat"), [(2.17, 41.39), (15.6, 78.2), (179.999, -16.8)])
def test_the_areas_needed_hold_every_point_needed(lon, lat):
    tunnel = Asset(
        "T", "tunnel", shapely.LineString([(lon - 0.012, lat), (lon - 0.006, lat + 0.003)])
    )
    layout = a.lay_out((lon, lat), [tunnel], [Sensor("S", lon, lat)])
    east_m, north_m = np.random.default_rng(3).uniform(-2000, 2000, (2, 30_000))
    place = layout.projection(east_m, north_m, inverse=True)
    needed = a.points_needed(layout, *place, 50)
    held = shapely.intersects_xy(areas_needed(layout, 50)[:, None], *place).any(0)
    assert needed.sum() > 100
    assert held[needed].all()
    assert held.mean() < 0.15
