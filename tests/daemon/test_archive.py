"""Whatever waits at the first run is told as one summary."""

from types import SimpleNamespace

from sinkwatch.daemon.feeds.scenes import intake
from sinkwatch.daemon.pipeline import poll
from tests.daemon.sites import SCENES, STEP, stop_after


def test_an_interrupted_archive_gives_one_summary(site, webhook):
    site.run(range(SCENES), stop_after(STEP + 1))
    assert site.alerts()[1].state == "provisional"
    assert site.unsent() == []
    site.run()
    site.run()
    assert webhook.news() == ["archive"]
    (summary,) = webhook.messages
    assert summary["title"] == "Simulated city: archive summary: 1 open alert"
    assert "Alert 1, confirmed: sudden motion" in summary["message"]
    assert "http://127.0.0.1:8050/?alert=1" in summary["message"]


def test_what_arrives_during_an_interruption_is_not_archive(site, webhook):
    site.run(range(STEP), stop_after(5))
    site.run(range(STEP, SCENES))
    assert webhook.news() == ["alert-1-raised", "alert-1-confirmed"]


def test_the_live_daemon_waits_for_its_archive_to_settle(site, webhook, monkeypatch):
    clock = iter(range(0, 1000, 30))
    monkeypatch.setattr(intake, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    site.deliver(range(STEP + 1))
    (restless,) = site.deliver([SCENES - 1])
    with site.pipeline(settle=True) as pipeline:
        poll(pipeline)
        assert site.processed() == 0
        site.deliver([STEP + 1])
        for size in (10, 20):
            restless.write_bytes(bytes(size))
            poll(pipeline)
    assert site.processed() == STEP + 2
    site.empty_inbox()
    site.run()
    assert webhook.news() == ["archive", "alert-1-confirmed"]


def test_an_inbox_that_is_not_there_yet_still_holds_the_archive(site, webhook):
    site.inbox.rmdir()
    site.run()
    site.inbox.mkdir()
    site.run(range(SCENES))
    assert webhook.news() == ["archive"]
