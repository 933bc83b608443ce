"""The same inputs give the same results, however they came."""

import json
import shutil
from dataclasses import replace

import pytest

from sinkwatch.daemon import checkpoints
from sinkwatch.daemon.pipeline import poll
from sinkwatch.db import alerts, tracks
from sinkwatch.errors import UnavailableError, UserError
from tests.daemon.sites import SCENES, STEP, Site, assert_same_series, stop_after, world

TOLD = ["alert-1-raised", "alert-1-confirmed"]


def assert_replayed_to(site, undisturbed):
    assert_same_series(site.series(), undisturbed.series)
    found, expected = (
        {i: replace(a, points=len(a.points)) for i, a in side.items()}
        for side in (site.alerts(), undisturbed.alerts)
    )
    assert found == expected


def test_one_at_a_time_in_one_process(site, undisturbed):
    with site.pipeline() as pipeline:
        for scene in range(SCENES):
            site.deliver([scene])
            assert not poll(pipeline).failed
    assert_same_series(site.series(), undisturbed.series)
    assert site.alerts() == undisturbed.alerts
    history = site.read(alerts.read_history, 1)
    assert [change.state for change in history] == ["provisional", "confirmed"]


def test_in_batches_across_restarts(tmp_path, database_url, webhook, undisturbed, caplog):
    site = Site(tmp_path, database_url)
    site.notify(webhook.url)
    for first, end in [(0, 7), (7, 15), (15, STEP + 1), (STEP + 1, STEP + 2), (STEP + 2, SCENES)]:
        site.run(range(first, end))
        site.empty_inbox()
    assert_same_series(site.series(), undisturbed.series)
    assert site.alerts() == undisturbed.alerts
    assert webhook.news() == TOLD
    assert "replaying" not in caplog.text
    assert site.checkpoint_steps() == [16, 20, 22, 23, 24]


def test_a_late_scene_and_an_interrupted_replay(site, webhook, undisturbed, caplog):
    site.run(scene for scene in range(STEP) if scene != 8)
    site.run(range(STEP, SCENES - 1))
    before = site.alerts()
    ids = {(p["row"], p["col"]): p["point"] for p in site.export("points")}

    site.run([8], stop_after(STEP + 1))
    assert site.processed() == STEP + 1
    assert site.alerts() == before
    site.run()
    site.run([SCENES - 1])

    assert_replayed_to(site, undisturbed)
    kept = [p for p in site.export("points") if (p["row"], p["col"]) in ids]
    assert len(kept) > 100
    assert all(ids[p["row"], p["col"]] == p["point"] for p in kept)
    assert webhook.news() == TOLD
    assert caplog.text.count("the scene of 2023-04-11 arrived late; replaying") == 1


def test_a_redated_scene(site, undisturbed):
    description = site.deliver(range(SCENES))[10].with_suffix(".json")
    right = description.read_text()
    description.write_text(json.dumps(json.loads(right) | {"time": "2022-05-05T17:45:00Z"}))
    site.run()
    assert site.scenes()[0].acquisition.time.year == 2022
    description.write_text(right)
    site.run()
    assert [scene.acquisition.time for scene in site.scenes()] == world().scenario.times
    assert_same_series(site.series(), undisturbed.series)


def test_corrected_scenes_retract_their_alert_with_the_reason(site, webhook):
    site.run(range(STEP))
    site.run(range(STEP, SCENES))
    site.deliver(range(STEP, SCENES), world(size_mm=0))
    site.run()
    assert {i: alert.state for i, alert in site.alerts().items()} == {1: "retracted"}
    reason = site.read(alerts.read_history, 1)[-1].reason
    assert "the scene of 2023-08-21 was corrected" in reason
    assert webhook.news() == [*TOLD, "alert-1-retracted"]
    assert reason in webhook.messages[-1]["message"]


@pytest.mark.parametrize("fault", ["missing", "damaged", "from an older sinkwatch"])
def test_an_unusable_checkpoint_and_an_emptied_inbox(
    site, webhook, undisturbed, fault, monkeypatch, caplog
):
    site.run(range(STEP))
    with monkeypatch.context() as patch:
        if "older" in fault:
            patch.setitem(checkpoints._VERSIONS, "state_version", 0)
            site.checkpoints.rename(site.folder / "elsewhere")
            site.run()
        site.run([STEP])
    site.empty_inbox()
    paths = sorted(site.checkpoints.glob("*/tile-*"))
    if fault == "missing":
        shutil.rmtree(site.checkpoints)
    elif fault == "damaged":
        paths[-1].write_bytes(paths[-1].read_bytes()[:5000])
    site.run(range(STEP + 1, SCENES))
    again = SCENES - STEP if fault == "damaged" else SCENES  # the one before it is sound
    assert f"the checkpoint is {fault}; replaying {again} of" in caplog.text
    assert_replayed_to(site, undisturbed)
    assert webhook.news() == TOLD


def test_a_newer_checkpoint_is_refused(site, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(checkpoints._VERSIONS, "state_version", 999)
        site.run(range(2))
    with pytest.raises(UserError, match=r"newer sinkwatch.*upgrade"):
        site.run([2])
    assert site.processed() == 2


def test_a_lost_store_is_refilled_from_the_inbox_and_never_wipes_results(site, caplog):
    site.run(range(16))
    series = site.series()
    shutil.rmtree(site.folder / "state")
    site.run()
    assert_same_series(site.series(), series)

    shutil.rmtree(site.folder / "state")
    site.empty_inbox()
    with pytest.raises(UnavailableError):
        site.run([16])
    assert "results of 16 scenes" in caplog.text
    assert_same_series(site.series(), series)


def test_a_failure_in_the_transaction_leaves_nothing_and_is_retried(
    site, undisturbed, monkeypatch, caplog
):
    def fail(*_):
        raise RuntimeError("the last statement failed")

    site.run(range(STEP))
    before = site.export("series"), site.export("points"), site.read(tracks.read_tracks)
    site.deliver(range(STEP, SCENES))
    with site.pipeline() as pipeline:
        with monkeypatch.context() as patch:
            patch.setattr(tracks, "set_checkpoint", fail)
            assert poll(pipeline).failed == {"main"}
        assert "the last statement failed" in caplog.text
        assert (
            site.export("series"),
            site.export("points"),
            site.read(tracks.read_tracks),
        ) == before
        assert (site.alerts(), site.unsent(), site.refused()) == ({}, [], {})
        assert not poll(pipeline).failed
    assert_same_series(site.series(), undisturbed.series)
    assert site.alerts() == undisturbed.alerts
    assert len(site.unsent()) == len(TOLD)
    assert site.checkpoint_steps() == [16, 20, 22, 23, 24]


def test_a_scene_that_is_a_little_late_replays_only_from_there(site, webhook, undisturbed, caplog):
    site.run(range(STEP))
    site.run(scene for scene in range(STEP, SCENES) if scene != SCENES - 3)
    site.run([SCENES - 3])
    assert f"arrived late; replaying 3 of {SCENES} scenes" in caplog.text
    assert_replayed_to(site, undisturbed)
    assert webhook.news() == TOLD
