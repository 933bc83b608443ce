"""Scenes that come late, twice or reprocessed, and scenes that the user excludes."""

import json
from datetime import timedelta

from tests.daemon.sites import SCENES, STEP, assert_same_series, world
from tests.faults.history.told import DAYS, TOLD


def test_late_twice_and_reprocessed(site, undisturbed, caplog):
    site.tell(without=[STEP + 2])
    site.run([STEP + 2])
    site.run([3, STEP])
    assert caplog.text.count("replaying") == 1

    # As reprocessing does, it gets another name, and a time that is some seconds off.
    site.empty_inbox()
    (image,) = site.deliver([SCENES - 2], world(size_mm=-11))
    about = json.loads(image.with_suffix(".json").read_text())
    about["time"] = (world().scenario.times[-2] + timedelta(seconds=3)).isoformat()
    image.replace(site.inbox / "v2.tif")
    (site.inbox / "v2.json").write_text(json.dumps(about))
    site.run()
    assert f"the scene of {DAYS[-2]} was corrected" in caplog.text
    assert [scene.source == "v2.tif" for scene in site.scenes()[-3:]] == [False, True, False]
    assert site.processed() == SCENES

    site.empty_inbox()
    site.run([SCENES - 2])
    assert_same_series(site.series(), undisturbed.series)
    site.assert_kept()


def test_the_first_scene_is_excluded_and_taken_back(site, undisturbed, caplog):
    site.tell()
    site.empty_inbox()
    site.set(tracks=f'exclude = [{DAYS[0]}, "{DAYS[-1]}", 2023-04-12]')
    site.run()
    assert f"the scenes of {DAYS[0]}, {DAYS[-1]} were excluded; replaying 22 of 22" in caplog.text
    assert site.days() == DAYS[1:-1]
    assert f"Excluded: {DAYS[0]}, {DAYS[-1]}\n" in site.status()
    typo = "exclude has 2023-04-12, but no scene has that date in UTC; the nearest is 2023-04-11"
    assert typo in site.status()
    assert typo in caplog.text
    site.assert_kept()

    site.set()
    site.run()
    assert f"the scene of {DAYS[0]} is no longer excluded" in caplog.text
    assert "xclude" not in site.status()
    assert_same_series(site.series(), undisturbed.series)
    site.assert_kept()


def test_an_alert_that_rests_on_excluded_scenes_is_retracted_once(site):
    site.run(range(STEP))
    site.run([STEP, STEP + 1])
    site.set(tracks=f"exclude = [{DAYS[STEP]}, {DAYS[STEP + 1]}]")
    site.run()
    site.deliver(range(STEP + 2, SCENES), world(size_mm=0))
    site.run([STEP])
    assert {i: alert.state for i, alert in site.alerts().items()} == {1: "retracted"}
    assert site.webhook.news() == [*TOLD, "alert-1-retracted"]
    assert f"{DAYS[STEP]}, {DAYS[STEP + 1]} were excluded" in site.webhook.messages[-1]["message"]
    assert len(list(site.store.glob("scenes/*"))) == SCENES
