"""Database servers of a test's own, which it may stop, freeze and starve of disk."""

import os
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.faults.disks import SIZE
from tests.needs import need

SCRIPT = Path(__file__).parents[2] / ".ci/timescale"


class Server:
    url = None  # for site.toml

    def _processes(self):
        first = psutil.Process(int((self.data / "postmaster.pid").read_text().split()[0]))
        first.suspend()  # so that it starts no more
        return [first, *first.children()]

    @contextmanager
    def frozen(self):
        """Its sockets stay open, and nothing answers."""
        processes = self._processes()
        try:
            _each(processes, psutil.Process.suspend)
            yield
        finally:
            _each(processes, psutil.Process.resume)


class Embedded(Server):
    def __init__(self, site_folder):
        self.disk = site_folder / "state/postgres"
        self.data = self.disk / "data"

    @contextmanager
    def down(self):
        """Killed, and unable to start. Afterwards it is for the daemon to start it."""
        needed = self.data / "global/pg_control"
        aside = needed.rename(self.disk / needed.name)
        _each(self._processes(), psutil.Process.kill)
        try:
            yield
        finally:
            aside.rename(needed)


class Timescale(Server):
    def __init__(self):
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        self._environment = os.environ | {"TIMESCALE_PORT": str(port), "TIMESCALE_DISK": SIZE}
        self.disk = self.data = Path(self.do("folder"))

    def do(self, command):
        done = subprocess.run(
            ["bash", SCRIPT, command], env=self._environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    @contextmanager
    def down(self):
        self.do("halt")
        yield
        self.do("resume")


@contextmanager
def own_timescale():
    need(
        os.geteuid() == 0 and os.environ.get("SINKWATCH_TEST_TIMESCALE_URL"),
        "a TimescaleDB of the test's own takes root, and .ci/timescale to have run",
    )
    server = Timescale()
    try:
        server.url = server.do("start")
        yield server
    finally:
        server.do("stop")


def _each(processes, act):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            act(process)
