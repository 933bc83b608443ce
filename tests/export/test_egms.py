import csv
import io
import zipfile
from dataclasses import replace
from datetime import date
from itertools import islice

import numpy as np
import pytest
from pyproj import Transformer

from sinkwatch.config.fields import SENTINEL_1_WAVELENGTH_M
from sinkwatch.db import exports
from sinkwatch.db.results import store_update
from sinkwatch.export import export
from sinkwatch.export.egms import COLUMNS
from sinkwatch.export.egms_fits import describe
from sinkwatch.values import Measurements
from tests.db.samples import TRACK, add_track, make_points, make_update
from tests.needs import need

HEADER = (
    "pid,mp_type,latitude,longitude,easting,northing,height,height_wgs84,line,pixel,rmse,"
    "temporal_coherence,amplitude_dispersion,incidence_angle,track_angle,los_east,los_north,"
    "los_up,mean_velocity,mean_velocity_std,acceleration,acceleration_std,seasonality,"
    "seasonality_std,20230105,20230306,"
)


def test_known_motion_with_gaps(engine, tmp_path, monkeypatch):
    monkeypatch.setattr(exports, "BATCH_VALUES", 60)  # several batches
    years = np.arange(14) * 60 / 365
    los_mm = np.array([-6 * years + 3 * np.cos(2 * np.pi * years), -2 * years**2, years, years])
    los_mm[0, 4] = los_mm[2, 5:] = los_mm[3, 1:] = np.nan
    point, scene = np.nonzero(np.isfinite(los_mm))
    ones = np.ones(len(point), int)
    values = Measurements(point, scene, los_mm[point, scene], ones, 0 * ones)
    # The angles, and below the unit vector, of a descending point in EGMS's own product.
    points = make_points(4, incidence_deg=[37.31] * 4, heading_deg=[191.42 - 360] * 4)
    with engine.begin() as connection:
        add_track(connection, scenes=14)
        store_update(
            connection, TRACK, replace(make_update(points, range(14)), measurements=values)
        )

    assert export(engine, "egms", tmp_path / "egms.csv") == 4

    text = (tmp_path / "egms.csv").read_text()
    assert text.startswith(HEADER)
    rows = list(csv.DictReader(text.splitlines()))
    found = [[float(row[key] or "nan") for key in row if key.isdigit()] for row in rows]
    np.testing.assert_allclose(found, los_mm, atol=0.051)

    def cells(row, names):
        return " ".join(rows[row][name] or "-" for name in names.split())

    assert cells(0, "track_angle los_east los_north los_up") == "191.42 0.594 -0.120 0.795"
    assert cells(0, "pid mean_velocity seasonality rmse") == "1 -6.0 3.0 0.0"
    assert cells(1, "pid pixel acceleration seasonality") == "2 1 -4.00 0.0"
    assert cells(2, "mean_velocity seasonality temporal_coherence") == "1.0 - 1.00"
    assert cells(3, "mean_velocity mean_velocity_std acceleration rmse") == "- - - -"
    back = Transformer.from_crs(3035, 4326, always_xy=True)
    place = back.transform(float(rows[0]["easting"]), float(rows[0]["northing"]))
    assert place == pytest.approx((2.1234567, 41.5), abs=1e-6)


def test_the_fits_give_the_figures_that_egms_published(real_data):
    path = next(real_data.glob("egms-ustica/EGMS_L2b_022_*.zip"), None)
    with zipfile.ZipFile(need(path, "no EGMS product")) as zipped:
        file = io.TextIOWrapper(zipped.open(f"{path.stem}.csv"))
        rows = list(islice(csv.DictReader(file), 1000))
    dates = [key for key in rows[0] if key.isdigit()]
    days = np.array([date.fromisoformat(key).toordinal() for key in dates], float)
    los_mm = np.array([[row[key] for key in dates] for row in rows], float)

    for name, found in describe(days, los_mm, SENTINEL_1_WAVELENGTH_M).items():
        published = np.array([row["rmse_ts" if name == "rmse" else name] for row in rows], float)
        # Both the figures and the series that they came from are rounded.
        assert np.abs(found - published).max() <= 1.5 * 10.0 ** -COLUMNS[name], name
