from dataclasses import fields, replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import shapely

from sinkwatch.db.assessed.summaries import Section
from sinkwatch.db.browse.points import Point, Series, as_times
from sinkwatch.db.pictures import Survey
from sinkwatch.display.plots import assets, curves, style
from sinkwatch.ground import Asset

TIMES = [datetime(2024, 1, 1, tzinfo=UTC) + timedelta(days=12 * i) for i in range(40)]
YEARS = np.arange(40) * 12 / 365.25
DEGREE_M = 111_319.5  # at the equator


def blank(kind, **values):
    return kind(**dict.fromkeys(field.name for field in fields(kind)) | values)


def named(figure, name):
    (trace,) = (trace for trace in figure["data"] if trace["name"] == name)
    return np.array(trace["x"]), np.array(trace["y"])


def survey(east_m, north_m, up_mm, doubtful=None):
    count = len(up_mm)
    lon, lat = np.array([east_m, north_m]) / DEGREE_M
    doubtful = doubtful or [False] * count
    return Survey("A", range(count), [], lon, lat, up_mm, [1] * count, doubtful, [True] * count)


@pytest.mark.parametrize(("behaviour", "power"), [("step", 0), ("velocity_change", 1)])
def test_the_model_follows_trend_season_and_change(behaviour, power):
    terms = np.zeros((40, 6))
    terms[:, 0], terms[:, 1], terms[:, 3] = 1, YEARS, 10 * np.sin(7 * YEARS)
    mm = -2 * YEARS + 0.3 * terms[:, 3] - 9 * (YEARS[24] < YEARS) * (YEARS - YEARS[24]) ** power
    series = Series(as_times(TIMES), mm, np.ones(40), np.zeros(40, bool), terms)
    point = blank(Point, behaviour=behaviour, change_onset=TIMES[25], thermal_mm_k=0.3)

    assert curves.fit_model(point, series) == pytest.approx(mm, abs=1e-6)
    assert np.abs(curves.fit_model(replace(point, behaviour="steady"), series) - mm).max() > 1


def test_levels_count_from_the_baseline_and_follow_heave():
    curve = curves.Curve("", as_times(TIMES), np.arange(40.0))

    assert (curve.zero_mm(None), curve.zero_mm(TIMES[10])) == (1, 8)
    lines = style.level_lines((10, 25), [0, 1], curve.mm, zero_mm=8, scale=0.5)
    assert [line["y"][0] for line in lines] == [13, 20.5]
    assert [line["y"][0] for line in style.level_lines((10, 25), [0, 1], [-1, 2])] == [-10]


def test_a_cross_section_of_twin_bores_looks_toward_rising_chainage():
    # Both run north; the second lies 30 m to the east, which is to the right.
    lines = np.array([[(0, 0), (0, 300)], [(30, 0), (30, 300)]]) / DEGREE_M
    asset = Asset("A", "tunnel", shapely.multilinestrings(lines))
    where = {"time": TIMES[0], "bore": 1, "from_m": 100, "to_m": 150, "lon": 0, "lat": 0}
    trough = {"width_m": 5, "background_mm": -1, "bores": [0, 1], "bore_depths_mm": [-10, -20]}
    section = blank(Section, fit="fitted", **where, **trough)
    values = survey([-20, 40, 5], [110, 160, 250], [-1, -2, -3])

    figure = assets.section_figure(asset, {TIMES[0]: [section]}, section, values)

    offset_m, mm = named(figure, "Fitted trough")
    assert np.interp([-60, 0, 30], offset_m, mm) == pytest.approx([-1, -11, -21], abs=0.3)
    assert named(figure, "Radar points")[0] == pytest.approx([-20, 40], abs=0.1)


def test_tilt_is_along_the_steepest_descent_and_leaves_out_doubtful_values():
    values = survey([0, 20, 0, 20, 9], [0, 0, 10, 10, 5], [-8, 0, -8, 0, 28], [False] * 4 + [True])

    figure, words = assets.tilt_figure(Asset("A", "building", shapely.Point(0, 0)), values)

    assert "0.40 mm/m toward the west" in words
    assert named(figure, "Best plane")[1] == pytest.approx([0, -8], abs=0.01)
