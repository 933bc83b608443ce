"""Point series and networks, from `init --from` to the exports."""

import shutil

import numpy as np
import pytest

from benchmarks.series import column, confirmed, east_against_west, egms_rows
from sinkwatch.config.create import init_site
from sinkwatch.db import tracks
from sinkwatch.estimator.advance import advance
from sinkwatch.estimator.track import Track
from sinkwatch.ingest import read_area
from sinkwatch.ingest.series.points.inbox import PointInbox
from tests.daemon.sites import Site
from tests.ingest.series.samples import (
    days,
    near_pairs,
    pair_rad,
    stored,
    write_licsar,
    write_table,
)
from tests.needs import need_data


class SiteFrom(Site):
    def __init__(self, folder, source, **tables):
        self.folder, self.database_url = folder / "site", None
        self.new = init_site(self.folder, source)
        text = self.new.config.read_text()
        for table, line in tables.items():
            text = text.replace(f"[{table}]\n", f"[{table}]\n{line}\n")
        self.new.config.write_text(text)


def test_a_later_release_keeps_ids_and_raises_its_step(tmp_path):
    rng, inbox, times = np.random.default_rng(1), tmp_path / "inbox", days(20)
    place_m = rng.uniform(-250, 250, (2, 200))
    names, (lon, lat) = [f"p{k}" for k in range(200)], place_m / 111_000
    write_table(inbox / "first.csv", names, lon, lat, times[:16], rng.normal(0, 1, (200, 16)))
    site = SiteFrom(tmp_path, inbox)
    site.run()
    before = {point["point"]: (point["lon"], point["lat"]) for point in site.export("points")}

    (inbox / "first.csv").unlink()
    (inbox / "broken.csv").write_text("<html>")
    motion_mm = rng.normal(5, 1, (200, 20))
    motion_mm[np.hypot(*place_m) < 80, 17:] -= 20
    write_table(inbox / "next.csv", names[::-1], lon[::-1], lat[::-1], times, motion_mm[::-1])
    site.run()
    assert {p["point"]: (p["lon"], p["lat"]) for p in site.export("points")} == before
    (alert,) = confirmed(site.export("alerts"))
    assert float(alert["size_mm"]) == pytest.approx(-20, abs=3)
    assert list(site.refused()) == ["broken.csv"]
    assert len(site.series()) == 200 * 20


def test_new_pairs_arrive_in_an_emptied_inbox(tmp_path):
    rng, inbox, times = np.random.default_rng(1), tmp_path / "inbox", days(18)
    motion_mm = rng.normal(0, 0.7, (18, 20, 20))
    motion_mm[16:, 8:11, 8:11] -= 10
    for a, b in near_pairs(15, 2):
        write_licsar(inbox, times, a, b, pair_rad(motion_mm, a, b))
    site = SiteFrom(tmp_path, inbox)
    site.run()
    shutil.rmtree(inbox)
    for a, b in near_pairs(18, 2)[-6:]:
        write_licsar(inbox, times, a, b, pair_rad(motion_mm, a, b))
    site.run()
    (alert,) = confirmed(site.export("alerts"))
    assert alert["onset"].startswith(f"{times[16]:%Y-%m-%d}")
    assert float(alert["size_mm"]) == pytest.approx(-10, abs=2)
    assert site.processed() == 18


def test_the_wavelength_that_pairs_state_is_stored_at_once(tmp_path):
    inbox, times = tmp_path / "inbox", days(6)
    motion_mm = np.random.default_rng(1).normal(0, 0.7, (6, 20, 20))
    for a, b in near_pairs(6, 2):
        write_licsar(inbox, times, a, b, pair_rad(motion_mm, a, b))
    (inbox / "metadata.txt").write_text("radar_frequency: 1.27e9\n")
    site = SiteFrom(tmp_path, inbox)
    site.run()
    (track,) = site.read(tracks.read_tracks).values()
    assert track.settings.wavelength_m == pytest.approx(0.236, abs=0.001)


def test_mexico_city(tmp_path, caplog):
    site = SiteFrom(tmp_path, need_data("mexico-city"))
    assert "only 13 dates" in site.new.warnings[0]
    site.run()
    points = site.export("points")
    east, peak = east_against_west(column(points, "col"), column(points, "velocity_mm_yr"))
    assert (east, peak) == pytest.approx((-250, -300), abs=30)
    assert np.isnan(column(points, "annual_mm")).all()
    assert "no stable majority" in caplog.text


def test_maoxian_warns_before_the_collapse(tmp_path):
    site = SiteFrom(tmp_path, need_data("maoxian"), alerts="velocity_mm_yr = true")
    site.run()
    standing = [
        a for a in site.export("alerts") if (a["kind"], a["state"]) == ("velocity", "confirmed")
    ]
    fastest = min(site.export("points"), key=lambda point: float(point["velocity_mm_yr"]))
    assert standing
    for axis in ("lon", "lat"):
        assert float(standing[0][axis]) == pytest.approx(float(fastest[axis]), abs=0.002)


def test_a_corner_of_ustica_has_egms_s_velocities(tmp_path):
    path, rows = egms_rows(need_data("egms-ustica").parent, "117")
    lon, lat = column(rows, "longitude"), column(rows, "latitude")
    inside = (lon >= 13.190) & (lon <= 13.192) & (lat >= 38.709) & (lat <= 38.711)
    area = read_area((13.190, 38.709, 13.192, 38.711))
    store = stored(PointInbox(path.parent, 117), tmp_path, area)
    state, track = None, Track(store.series.geometry, kind="series")
    for count in range(1, len(store.scenes()) + 1):
        state, update = advance(state, store.stack(count), track)
    off = update.points.velocity_mm_yr - column(rows, "mean_velocity")[inside]
    assert np.median(np.abs(off)) < 0.2
