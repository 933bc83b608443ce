"""A tiled track through the daemon: in threads, and on a Dask cluster of separate processes."""

import socket
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import pytest
from distributed import Client, LocalCluster

from sinkwatch.daemon.compute import cluster, workers
from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.simulation import World, between, passes
from sinkwatch.simulation.motions import drop
from sinkwatch.simulation.scenarios import SMALL_STEP
from tests.conftest import fresh_database
from tests.daemon.sites import Site

SCENES = 20  # the last is a refit
LOOPBACK = "127.0.0.1"


@cache
def city():
    events = [drop((0, 0), 100, -8, between(17))]  # where the four tiles meet
    return World(replace(SMALL_STEP, times=passes(SCENES), size_m=1500.0, events=events))


def tiled_site(folder, url, compute):
    site = Site(folder, url, city())
    site.configure(f"[processing]\ntile_m = 1000\n[compute]\n{compute}")
    return site


def results(site):
    return {what: site.export(what) for what in ("points", "series", "alerts")}


@pytest.fixture(scope="module")
def local(tmp_path_factory, embedded_server_url):
    with fresh_database(embedded_server_url) as url:
        site = tiled_site(tmp_path_factory.mktemp("local"), url, "threads = 3")
        site.run(range(SCENES))
        assert len(list(max(site.checkpoints.iterdir()).glob("tile-*"))) == 4
        return results(site)


def start_cluster(count):
    anywhere = f"{LOOPBACK}:0"
    return LocalCluster(
        n_workers=count,
        threads_per_worker=1,
        processes=True,
        host=LOOPBACK,
        dashboard_address=anywhere,
        worker_dashboard_address=anywhere,
        scheduler_kwargs={"dashboard": False},
    )


def test_an_event_on_a_border_is_one_alert(local):
    (alert,) = local["alerts"]
    assert (alert["kind"], alert["state"]) == ("step", "confirmed")
    assert -10 < float(alert["size_mm"]) < -5


def test_a_late_scene_and_a_damaged_tile_change_nothing(tmp_path, embedded_url, local, caplog):
    site = tiled_site(tmp_path, embedded_url, "threads = 1")
    site.run([*range(17), 18])
    site.run([17])
    assert "arrived late; replaying 2 of 19" in caplog.text
    tile = max(site.checkpoints.glob("*/tile-*"))
    tile.write_bytes(tile.read_bytes()[:50_000] + b"rot" + tile.read_bytes()[50_003:])
    site.run([19])
    assert "the checkpoint is damaged; replaying 2 of 20" in caplog.text
    found = results(site)
    assert (found["points"], found["series"]) == (local["points"], local["series"])
    assert [alert["state"] for alert in found["alerts"]] == ["confirmed"]


def test_a_cluster_gives_the_same_though_a_worker_is_killed(tmp_path, embedded_url, local):
    marker = str(tmp_path / "killed")

    def die_while_saving():
        import os
        import signal

        from sinkwatch.daemon.compute import jobs

        def save_state(path, state, save=jobs.save_state):
            if path.parent.name.startswith("000018") and path.name == "tile-0002.npz":
                try:
                    os.mkdir(marker)  # noqa: PTH102
                except FileExistsError:
                    return save(path, state)
                os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)
            return save(path, state)

        jobs.save_state = save_state

    with start_cluster(2) as dask, Client(dask, set_as_default=False) as client:
        client.run(die_while_saving)
        site = tiled_site(
            tmp_path / "site", embedded_url, f'scheduler = "{dask.scheduler_address}"'
        )
        site.run(range(SCENES))
    assert (tmp_path / "killed").exists()
    assert results(site) == local


def test_a_scene_waits_while_the_cluster_is_away(tmp_path, embedded_url, monkeypatch, caplog):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 1)
    monkeypatch.setattr(cluster, "NO_WORKER_SECONDS", 0)
    site = Site(tmp_path, embedded_url)
    settings = (site.folder / "site.toml").read_text()
    site.deliver(range(15))
    with start_cluster(0) as dask, socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        causes = {
            dask.scheduler_address: "it has no workers",
            f"tcp://{LOOPBACK}:{deaf.getsockname()[1]}": "it cannot be reached",
        }
        for address, cause in causes.items():
            (site.folder / "site.toml").write_text(
                f'{settings}\n[compute]\nscheduler = "{address}"'
            )
            with pytest.raises(UnavailableError):
                site.run()
            assert f"the Dask cluster at {address} failed: {cause}" in caplog.text
            assert (site.processed(), site.refused()) == (14, {})
    (site.folder / "site.toml").write_text(settings)
    site.run()
    assert site.processed() == 15
    assert "replaying" not in caplog.text


def test_a_worker_says_what_it_lacks(tmp_path):
    job = SimpleNamespace(source=tmp_path / "unmounted" / "tile-0000.npz")
    with pytest.raises(UnavailableError, match=r"has sinkwatch .*, but needs sinkwatch 0"):
        cluster._work(cluster._Sealed(job), "sinkwatch 0")
    with pytest.raises(UnavailableError, match=r"does not see .*unmounted; mount"):
        cluster._work(cluster._Sealed(job), cluster._release())


def test_a_scheduler_needs_the_extra(site, monkeypatch):
    monkeypatch.setattr(workers, "find_spec", lambda _: None)
    site.configure(f'[compute]\nscheduler = "{LOOPBACK}:8786"')
    with pytest.raises(UserError, match=r"install sinkwatch\[dask\]"):
        site.run()
