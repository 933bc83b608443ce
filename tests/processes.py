"""The real command, in a process of its own."""

import json
import re
import subprocess
import sys
import time
from base64 import b64decode
from contextlib import contextmanager
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np

from sinkwatch.dashboard.maps.figure import POINTS
from tests.dashboard import calls

SINKWATCH = (sys.executable, "-m", "sinkwatch")
# Only a test that is about to fail waits this long, even on a busy machine with no compiled code.
PATIENCE_SECONDS = 240


def sinkwatch(*arguments, command=SINKWATCH, **options):
    return subprocess.run(
        [*command, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
        **options,
    )


def wait_for(condition, explain=lambda: ""):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, f"it never happened\n{explain()}"
        time.sleep(0.1)
    return result


class Running:
    def __init__(self, process, log):
        self.process, self._log = process, log

    def output(self):
        return self._log.read_text()

    def wait_for(self, condition):
        def met():
            ended = self.process.poll() is not None
            result = condition()
            assert result or not ended, self.output()
            return result

        return wait_for(met, self.output)

    def wait_for_output(self, pattern):
        return self.wait_for(lambda: re.search(pattern, self.output()))

    def address(self):
        return self.wait_for_output(r"Dashboard: (http://\S+)\n")[1]

    def stop(self, signal_number):
        self.process.send_signal(signal_number)
        return self.process.wait(PATIENCE_SECONDS)


@contextmanager
def running(log, *arguments, command=SINKWATCH, **options):
    with log.open("w") as file:
        process = subprocess.Popen(
            [*command, *map(str, arguments)], stdout=file, stderr=file, **options
        )
    try:
        yield Running(process, log)
    finally:
        process.terminate()
        try:
            process.wait(30)
        finally:
            process.kill()


def fetch(url, payload=None):
    data = None if payload is None else json.dumps(payload).encode()
    request = Request(url, data, {"Content-Type": "application/json"})
    with build_opener(ProxyHandler({})).open(request, timeout=PATIENCE_SECONDS) as response:
        return response.read().decode()


def metrics(address):
    """sinkwatch's own, by name and labels: `scenes{track="main"}`."""
    samples = re.findall(r"^sinkwatch_(.+) (\S+)$", fetch(f"{address}/metrics"), re.M)
    return {name: float(value) for name, value in samples}


def map_points(address):
    """How many points the map has, asked for as the page asks."""
    callbacks = json.loads(fetch(f"{address}/_dash-dependencies"))
    request = calls.request(callbacks, "map.figure")
    answer = json.loads(fetch(f"{address}/_dash-update-component", request))
    traces = answer["response"]["map"]["figure"]["data"]
    x = traces[POINTS]["x"] if traces else []
    return len(np.frombuffer(b64decode(x["bdata"]), x["dtype"]) if isinstance(x, dict) else x)
