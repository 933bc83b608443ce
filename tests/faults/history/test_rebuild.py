"""Settings that results depend on, and `sinkwatch rebuild`."""

import signal
import sys

import numpy as np
import pytest
import rasterio

from sinkwatch.daemon.pipeline import poll
from sinkwatch.db import alerts
from sinkwatch.errors import UserError
from tests.daemon.sites import SCENES, STEP, assert_same_series, place, stop_after
from tests.faults.history.told import DAYS, TOLD, Editable, on_one_database
from tests.ingest.series.samples import days, near_pairs, pair_rad, write_licsar, write_table
from tests.processes import running

SMALLER = f"area = {[*place(-400, -150), *place(400, 400)]}"


def test_a_change_waits_for_the_rebuild_and_monitoring_does_not(site, undisturbed, caplog):
    site.run(range(STEP))
    site.set(alerts="min_size_mm = 14")
    site.run(range(STEP, SCENES))
    assert_same_series(site.series(), undisturbed.series)
    assert site.webhook.news() == TOLD
    for said in (caplog.text, site.status()):
        assert "min_size_mm (was 3) changed" in said
        assert "until you run `sinkwatch rebuild`" in said
    assert "replaying" not in caplog.text

    site.empty_inbox()
    assert site.rebuild() == "Rebuilt main."
    assert "Warning" not in site.status()
    # No input was corrected, so it ends without being taken back.
    assert (site.alerts()[1].state, len(site.webhook.news())) == ("resolved", 3)
    assert "rebuilt for min_size_mm (was 3)" in site.read(alerts.read_history, 1)[-1].reason


@on_one_database
def test_a_track_without_results_takes_new_settings_at_once(site):
    site.run(range(10))
    site.empty_inbox()
    site.set(processing="min_scenes = 10", tracks="multilooked = false", site=SMALLER)
    site.run()
    assert site.days() == DAYS[:10]
    assert "Warning" not in site.status()


def test_a_smaller_area_beside_the_daemon_and_back(site, undisturbed):
    site.tell()
    site.empty_inbox()
    site.set(site=SMALLER)
    with site.pipeline() as pipeline:
        assert "The running daemon rebuilds main" in site.rebuild(track="main")
        assert not poll(pipeline).failed
    assert len(site.ids()) < 0.95 * len(site.first_ids)
    site.assert_kept()

    site.set()
    assert "Stopped" in site.rebuild(stop_after(17))
    site.run()
    assert_same_series(site.series(), undisturbed.series)
    site.assert_kept()


def test_a_larger_area_needs_the_inbox(site, undisturbed):
    site.set(site=SMALLER)
    site.tell(without=[SCENES - 1])
    site.empty_inbox()
    site.set()
    site.deliver(range(2, SCENES))
    with pytest.raises(UserError, match=f"the inbox lacks {DAYS[0]}, {DAYS[1]}; deliver"):
        site.rebuild()
    assert (site.processed(), (site.store / "next").exists()) == (SCENES, False)

    site.deliver(range(2))
    site.rebuild()
    assert_same_series(site.series(), undisturbed.series)
    assert len(list(site.store.glob("former-1/scenes/*"))) == SCENES
    site.assert_kept()


@on_one_database
def test_settings_that_do_not_fit_destroy_nothing(site):
    site.run(range(15))
    before = site.series()
    site.set(processing="reference = [10, 10, 11, 11]")
    with pytest.raises(UserError, match=r"rebuild failed: \[processing\] reference spans"):
        site.rebuild()
    with pytest.raises(UserError, match='no track "mian"; it has main'):
        site.rebuild(track="mian")
    assert site.series() == before


KILLED_AT = """
import importlib, os, signal, sys
from sinkwatch.cli import main

module, name, calls = sys.argv.pop(1).split(":")
module, left = importlib.import_module(f"sinkwatch.{module}"), iter(range(int(calls)))
real = getattr(module, name)

def fatal(*arguments):
    if next(left, None) is None:
        os.kill(os.getpid(), signal.SIGKILL)
    return real(*arguments)

setattr(module, name, fatal)
main()
"""


def move_north(site, degrees):
    with rasterio.open(site.folder / "geometry.tif", "r+") as geometry:
        band = geometry.descriptions.index("lat") + 1
        geometry.write(geometry.read(band) + degrees, band)


@on_one_database
def test_a_running_daemon_reads_the_geometry_again_for_a_rebuild(site):
    site.run(range(2))
    with site.pipeline() as pipeline:
        (feed,) = pipeline.feeds
        lat = feed.track.geometry.lat
        move_north(site, 2e-4)
        site.rebuild()
        assert not poll(pipeline).failed
        assert np.allclose(feed.track.geometry.lat - lat, 2e-4, atol=1e-5)


def test_a_new_geometry_from_the_stored_scenes_though_killed(site, tmp_path):
    site.tell()
    site.empty_inbox()
    before = {p["point"]: float(p["lat"]) for p in site.export("points")}
    move_north(site, 2e-4)
    site.run()
    assert "the geometry changed" in site.status()

    for moment, *call in [
        ("daemon.rebuild.restock:_cut:9", "rebuild"),
        ("daemon.rebuild.swap:move:2", "run", "--once"),
        ("daemon.pipeline:process_scene:17", "run", "--once"),
    ]:
        command = (sys.executable, "-c", KILLED_AT, moment)
        with running(tmp_path / "log", *call, site.folder, command=command) as process:
            assert process.process.wait(900) == -signal.SIGKILL, process.output()
    site.run()
    moved = [float(p["lat"]) - before.get(p["point"], np.nan) for p in site.export("points")]
    assert np.nanmedian(moved) == pytest.approx(2e-4, abs=1e-5)
    assert (site.days(), "Warning" in site.status()) == (DAYS, False)
    assert {path.name for path in site.store.iterdir() if path.is_dir()} == {
        *("scenes", "checkpoints", "former-1")
    }
    site.assert_kept()


class SeriesSite(Editable):
    def __init__(self, folder, database_url, format_name):
        self.folder, self.database_url, self.inbox = folder, database_url, folder / "inbox"
        (folder / "site.toml").write_text(
            f'[site]\nname = "s"\n[database]\nurl = "{database_url}"\n'
            f'[[tracks]]\nname = "main"\nformat = "{format_name}"\ninbox = "inbox"\n'
        )

    def places(self):
        return {p["point"]: (p["lon"], p["lat"]) for p in self.export("points")}


def test_ids_stay_with_their_ground_when_rows_count_from_a_new_corner(tmp_path, database_url):
    site, times = SeriesSite(tmp_path, database_url, "interferograms"), days(17)
    motion_mm = np.random.default_rng(1).normal(0, 0.7, (17, 20, 20))
    for a, b in near_pairs(17, 1):
        write_licsar(site.inbox, times, a, b, pair_rad(motion_mm, a, b))
    site.set(site="area = [2.005, 40.983, 2.018, 40.996]")
    site.run()
    before = site.places()
    site.set(tracks=f"exclude = [{times[8]:%Y-%m-%d}]")
    site.rebuild()
    assert 100 < len(before) < 200 < len(site.places())
    assert before.items() <= site.places().items()
    assert site.days() == [f"{time:%Y-%m-%d}" for time in times if time != times[8]]


@on_one_database
def test_a_table_of_points_is_narrowed_has_dates_excluded_and_is_mended(tmp_path, database_url):
    site, times = SeriesSite(tmp_path, database_url, "points"), days(18)
    rng = np.random.default_rng(1)
    lon, lat = rng.uniform(-250, 250, (2, 200)) / 111_000
    motion_mm = rng.normal(0, 1, (200, 18))
    motion_mm[:, 0] = rng.normal(0, 30, 200)
    write_table(site.inbox / "a.csv", map(str, range(200)), lon, lat, times, motion_mm)
    site.set(tracks=f"exclude = {times[0]:%Y-%m-%d}")
    site.run()
    before, series = site.places(), site.series()
    assert len(series) == 200 * 17
    assert max(map(abs, series.values())) < 8

    (part,) = site.store.glob("parts/*")
    part.write_bytes(b"")
    site.run()
    assert (site.series(), list(site.store.glob("parts/*"))) == (series, [part])

    site.empty_inbox()
    site.set(
        site="area = [0, -1, 1, 1]", tracks=f"exclude = {times[0]:%Y-%m-%d}\nheading_deg = 190"
    )
    site.run()
    assert "heading_deg (was not set), [site] area changed" in site.status()
    assert site.places() == before
    site.rebuild()
    assert site.places() == {i: at for i, at in before.items() if float(at[0]) >= 0}
