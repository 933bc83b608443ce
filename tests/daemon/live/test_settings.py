"""site.toml and the assets' files change under the live daemon."""

import logging
from contextlib import contextmanager

import pytest

from sinkwatch.config import load_site
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.live import settings
from sinkwatch.daemon.live.downloads import Downloads
from sinkwatch.daemon.live.polling import Poller
from sinkwatch.daemon.schedule import scheduled
from sinkwatch.daemon.service import open_daemon
from tests.daemon.assess.test_readings import edit, send, states
from tests.daemon.sites import Site, place
from tests.daemon.webhook import running_webhook
from tests.processes import wait_for

SUNK = [("settlement", "confirmed", "amber")]


@pytest.fixture(autouse=True)
def impatient(monkeypatch, caplog):
    caplog.set_level(logging.INFO, "sinkwatch")
    monkeypatch.setattr(settings, "STILL_SECONDS", 0)


def with_a_pipe(site, levels):
    """It has sunk by 12 mm, and the next poll is an hour away."""
    site.configure("[daemon]\npoll_seconds = 3600\nsettle_seconds = 0")
    site.add_sensors()
    site.add_asset("Pipe", "other", [(-20, 0), (20, 0)])
    site.configure(f"velocity_mm_yr = false\nsettlement_mm = {levels}")
    send(site, range(14), 0)
    send(site, range(14, 17), -12)
    return site


@contextmanager
def polling(site, control=None):
    """The daemon, and its turn, of which it has had the first."""
    loaded = load_site(site.folder)
    with open_daemon(loaded, control or Control(), settle=True) as daemon:
        downloads = Downloads(loaded, daemon.control, daemon.wake, 3600)
        turn = Poller(daemon, "http://127.0.0.1", downloads, real_time=False).turn
        turn()
        yield daemon, turn


def test_levels_and_recipients_apply_at_once(tmp_path, database_url, webhook):
    site = with_a_pipe(Site(tmp_path, database_url), "[20, 25]")
    site.notify(webhook.url)
    with (
        running_webhook() as night,
        open_daemon(load_site(tmp_path), Control(), settle=True) as daemon,
        scheduled(daemon, "http://127.0.0.1", real_time=False),
    ):
        wait_for(lambda: daemon.pulse.polls)
        assert states(site) == []
        path = tmp_path / "site.toml"
        text = path.read_text().replace("[20, 25]", "[10, 25]").replace('"ops"', '"night"')
        (tmp_path / "draft").write_text(text.replace(webhook.url, night.url))
        (tmp_path / "draft").replace(path)
        wait_for(lambda: night.messages)
    assert "settlement, -12.0 mm (amber) at Pipe" in night.messages[0]["title"]
    assert webhook.attempts == []


def test_a_broken_file_changes_nothing_until_it_is_mended(site, caplog):
    with polling(with_a_pipe(site, "[10, 25]")) as (daemon, turn):
        for name, complaint in [("site.toml", "site.toml: "), ("Pipe.geojson", "Pipe.geojson ")]:
            path, before = site.folder / name, daemon.setup
            whole = path.read_text()
            path.write_text(whole[:-3])
            for _ in range(2):
                daemon.wake.set()
                turn()
            assert caplog.text.count(complaint) == 1
            assert "The old settings stay in force" in caplog.text
            assert daemon.setup is before and states(site) == SUNK
            assert daemon.pulse.settings_outdated and not daemon.pulse.failing
            path.write_text(whole)
            turn()
            assert not daemon.pulse.settings_outdated

        path.write_text(whole.replace(str(place(20, 0)[0]), str(place(30, 0)[0])))
        turn()
        assert "Read the settings again; changed: assets" in caplog.text


def test_half_a_file_that_is_valid_is_not_taken_while_it_is_being_saved(site, monkeypatch):
    with polling(with_a_pipe(site, "[10, 25]")) as (daemon, turn):
        monkeypatch.setattr(settings, "STILL_SECONDS", 3600)
        path = site.folder / "site.toml"
        path.write_text(path.read_text().partition("[[assets]]")[0])
        daemon.wake.set()
        turn()
        assert daemon.site.assets and states(site) == SUNK


def test_a_file_that_is_named_before_it_is_there(site):
    with polling(site) as (daemon, turn):
        site.add_asset("Pipe", "other", [(0, 0), (9, 9)])
        aside = (site.folder / "Pipe.geojson").rename(site.folder / "aside")
        turn()
        assert not daemon.site.assets
        aside.rename(site.folder / "Pipe.geojson")
        daemon.wake.set()
        turn()
        assert site.rows("SELECT name FROM sinkwatch.asset") == [("Pipe",)]


def test_keys_that_need_a_restart_say_so_and_the_others_apply(site, caplog):
    with polling(site) as (daemon, turn):
        edit(site, "test_", "other_")
        site.configure("[dashboard]\nport = 9\n[daemon]\nstuck_seconds = 99")
        turn()
        assert "a restart is needed for [dashboard] port, [database] url\n" in caplog.text
        assert (daemon.pulse.stuck_seconds, daemon.site.dashboard.port) == (99, 8050)
        assert daemon.pulse.settings_outdated


def test_a_backlog_gives_way_to_new_settings(site, webhook):
    def meter(items, task):
        if task == "Processing" and len(items) == 3:
            site.notify(webhook.url, "night")
        return items

    site.configure("[daemon]\npoll_seconds = 3600\nsettle_seconds = 0")
    site.deliver(range(3))
    with polling(site, Control(meter)) as (daemon, turn):
        assert site.processed() == 1
        turn()
        assert (site.processed(), len(daemon.setup.recipients)) == (3, 2)
