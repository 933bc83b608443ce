"""Recipients that are down or hang, data that stop, and the heartbeat that tells of the rest."""

import socket
from datetime import UTC, datetime

from tests.daemon.sites import SCENES, STEP, Site, place
from tests.daemon.webhook import SECRET, running_webhook
from tests.faults.live import NEVER_OVERDUE, QUICK, health, live, wait_for_scene


def test_a_mail_server_that_hangs_and_a_webhook_that_is_down(tmp_path, database_url, webhook):
    site = Site(tmp_path / "site", database_url)
    site.run(range(STEP))
    webhook.status = 503
    with socket.create_server(("127.0.0.1", 0)) as mute, running_webhook() as monitor:
        port = mute.getsockname()[1]
        mail = f"mailto://127.0.0.1:{port}?from=a@example.org&to=b@example.org&cto=3600&rto=3600"
        site.notify(mail, "mail")
        site.notify(webhook.url)
        site.configure(f'[heartbeat]\nurl = "{monitor.ping_url}"\ninterval_seconds = 0.1')
        site.configure(f"{QUICK}\n{NEVER_OVERDUE}")
        with live(site) as daemon:
            daemon.wait_for(lambda: monitor.pings)
            site.deliver(range(STEP, SCENES))
            wait_for_scene(daemon, SCENES)
            daemon.wait_for_output("heartbeat: withheld: messages do not reach .*ops")
            assert health(daemon) == "ok"
            assert sorted(m.recipient for m in site.unsent()) == ["mail", "mail", "ops", "ops"]
            webhook.status = 200
            daemon.wait_for(lambda: [m.recipient for m in site.unsent()] == ["mail", "mail"])
    assert webhook.news() == ["alert-1-raised", "alert-1-confirmed"]
    assert [m.recipient for m in site.unsent()] == ["mail", "mail"]
    assert SECRET not in daemon.output()


def test_scenes_and_a_sensor_stop_coming(tmp_path, database_url, webhook):
    """By the real clock, for which the simulated passes are long ago."""
    site = Site(tmp_path / "site", database_url)
    site.notify(webhook.url)
    site.add_sensors()
    site.configure(QUICK)
    site.deliver(range(3))
    site.send_readings("a.csv", *(("A", *place(0, 0), t, 0) for t in site.city.scenario.times[:3]))
    with live(site) as daemon:
        daemon.wait_for(lambda: webhook.messages)
        text = webhook.messages[0]["message"]
        assert "of track main" in text and "of A" in text
        site.send_readings("b.csv", ("A", *place(0, 0), datetime.now(UTC), 0))
        daemon.wait_for(lambda: webhook.news()[-1].startswith("alert-2-resolved"))
    gaps = [(alert.kind, alert.track, alert.state) for alert in site.alerts().values()]
    assert gaps == [("data_gap", "main", "confirmed"), ("data_gap", None, "resolved")]
