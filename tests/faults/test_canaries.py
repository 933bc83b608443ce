"""A live daemon whose mail, webhook, heartbeat and database all fail shows and stores no secret."""

import os
import secrets
import signal
import socket
import zipfile
from urllib.error import HTTPError
from urllib.parse import urlsplit

import psycopg

from sinkwatch.db import outbox
from sinkwatch.db.connect import open_database
from tests.daemon.sites import Site
from tests.daemon.webhook import SECRET, running_webhook
from tests.processes import fetch, running, sinkwatch

PAGES = ("/", "/_dash-layout", "/healthz", "/metrics", "/api/v1/alerts", "/api/v1/openapi.json")


def answers(address):
    for page in PAGES:
        try:
            yield fetch(address + page)
        except HTTPError as error:
            yield error.read().decode()


def test_no_canary_gets_out(timescale_url, tmp_path):
    canary, database = f"canary{secrets.token_hex(8)}", urlsplit(timescale_url)
    site, backup = Site(tmp_path / "site", timescale_url), tmp_path / "backup.zip"
    with (
        running_webhook() as hook,
        socket.socket() as unused,
        psycopg.connect(database._replace(path="/postgres").geturl(), autocommit=True) as admin,
    ):
        unused.bind(("127.0.0.1", 0))
        hook.status, closed = 401, f"me:{canary}@127.0.0.1:{unused.getsockname()[1]}"
        (tmp_path / "mail").write_text(f"mailto://{closed}?from=a@example.org&to=b@example.org\n")
        options = {"env": os.environ | {"MAIL_FILE": str(tmp_path / "mail")}}
        site.notify(hook.url, "hook")
        site.configure('[[notify]]\nname = "mail"\nurl_env = "MAIL"')
        site.configure(f'[heartbeat]\nurl = "http://{closed}/{canary}"\ninterval_seconds = 0.2')
        site.configure("[daemon]\npoll_seconds = 0.2")

        with running(tmp_path / "log", "run", site.folder, "--port", 0, **options) as daemon:
            address = daemon.address()
            daemon.wait_for_output(r"(?i)heartbeat")
            with open_database(tmp_path, timescale_url) as opened, opened.engine.begin() as c:
                for name in ("hook", "mail"):
                    outbox.enqueue(c, outbox.Message(name, (), name, "Title", "Body"))
            daemon.wait_for(lambda: all(message.last_error for message in site.unsent()))
            commands = (("status", "--json"), ("notify-test",), ("backup", "--output", backup))
            done = [sinkwatch(name, site.folder, *rest, **options) for name, *rest in commands]
            assert [each.returncode for each in done] == [0, 1, 0]
            shown = [each.stdout + each.stderr for each in done] + list(answers(address))

            name = database.path[1:]
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
            ending = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s"
            admin.execute(ending, [name])
            daemon.wait_for_output("not currently accepting connections")
            shown += answers(address)
            daemon.stop(signal.SIGTERM)
            shown.append(daemon.output())

    with zipfile.ZipFile(backup) as archive:  # it holds every table and every stored file
        shown += [archive.read(name).decode("latin-1") for name in archive.namelist()]
    assert "status 401" in shown[0]
    for secret in (canary, SECRET, database.password):
        assert [text for text in shown if secret in text] == []
