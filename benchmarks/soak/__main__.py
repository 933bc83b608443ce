"""Feeds one live daemon scene by scene, with its dashboard in use, and watches what it holds.

python -m benchmarks.soak [--scenes N] [--idle-polls N] [--timescale] [--keep FOLDER]

Then a second daemon polls the finished site without a pause, as one does between passes. The
folder that is kept has the plot so far, soak.png. --timescale uses SINKWATCH_TEST_TIMESCALE_URL.
"""

import argparse
import itertools
import os
import re
import signal
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from benchmarks.soak import summary
from benchmarks.soak.city import LOGGER, LOGGER_AT_M, town
from benchmarks.soak.gauges import Gauges
from benchmarks.soak.reader import Reader
from sinkwatch.db.connect import open_database
from tests.conftest import fresh_database
from tests.daemon.sites import Site
from tests.daemon.webhook import running_webhook
from tests.processes import Running, fetch, metrics, running

# A posted reading wakes the daemon, so that each scene costs exactly one poll.
WHEN_WOKEN = "poll_seconds = 3600"
SETTINGS = f"[daemon]\n{WHEN_WOKEN}\nsettle_seconds = 0\n[alerts]\ndata_gap_days = 1e6"
# Of so many scenes, one is processed while the reader is at work, and so is not timed.
BUSY_EVERY = 7
DISK_EVERY = 5
PLOT_EVERY = 50
SAMPLE_S = 2


class Record:
    def __init__(self) -> None:
        self.samples: summary.Samples = defaultdict(lambda: defaultdict(list))

    def add(self, panel: str, x: int, values: dict[str, float]) -> None:
        for name, value in values.items():
            self.samples[panel][name].append((x, value))

    def gauge(self, gauges: Gauges, x: int, *, disk: bool = True) -> None:
        self.add("Memory, MB", x, gauges.memory_mb())
        self.add("Count", x, gauges.counts())
        if disk:
            self.add("Disk, MB", x, gauges.disk_mb())


@contextmanager
def watched(site: Site, log: Path) -> Iterator[tuple[Running, Gauges]]:
    with running(log, "run", site.folder, "--port", 0) as daemon:
        wait_for_polls(daemon, 1)
        state = site.folder / "state"
        with (
            open_database(state, site.database_url) as database,
            database.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection,
        ):
            yield daemon, Gauges(daemon.process.pid, connection, state, log)
        assert daemon.stop(signal.SIGTERM) == 0
    assert not re.search("Traceback|ERROR", daemon.output()), daemon.output()


def wait_for_polls(daemon: Running, polls: int) -> None:
    """Ever less often, or on a busy machine the asking would cost more than the scene."""
    pauses_s = (min(0.05 * 2**asked, SAMPLE_S) for asked in itertools.count())

    def polled() -> bool:
        time.sleep(next(pauses_s))
        return metrics(daemon.address())["polls_total"] >= polls

    daemon.wait_for(polled)


def post_reading(site: Site, address: str, scene: int) -> None:
    lon, lat = map(float, site.city.lon_lat(*LOGGER_AT_M))
    when = site.city.scenario.times[scene].isoformat()
    reading = {"sensor": LOGGER, "time": when, "up_mm": scene % 3 / 10, "lon": lon, "lat": lat}
    fetch(f"{address}/api/v1/readings", reading)


def feed(site: Site, daemon: Running, gauges: Gauges, scenes: int) -> Record:
    record, reader = Record(), Reader(daemon.address())
    for count in range(1, scenes + 1):
        site.deliver([count - 1])
        began_s, busy = gauges.cpu_s(), count % BUSY_EVERY == 0
        post_reading(site, reader.address, count - 1)
        if busy:
            daemon.wait_for_output(f"{site.city.scenario.times[count - 1]:%Y%m%d}.csv")
            reader.visit(count)
        daemon.wait_for_output(f"scene {count} of")
        wait_for_polls(daemon, 1 + count)
        if not busy:
            processed_s = gauges.cpu_s()
            reader.visit(count)
            costs = {"a scene": processed_s - began_s, "a visit": gauges.cpu_s() - processed_s}
            record.add("CPU, s", count, costs)
        record.gauge(gauges, count, disk=count % DISK_EVERY == 0)
        if count % PLOT_EVERY == 0 or count == scenes:
            summary.plot(record.samples, site.folder.with_name("soak.png"))
    print(f"{reader.requests:,} requests of the reader")
    return record


def idle(daemon: Running, gauges: Gauges, polls: int) -> Record:
    record, before, before_s = Record(), 1, gauges.cpu_s()
    while before < polls:
        time.sleep(SAMPLE_S)
        done, done_s = int(metrics(daemon.address())["polls_total"]), gauges.cpu_s()
        if done > before:
            record.add("CPU, s", done, {"a poll": (done_s - before_s) / (done - before)})
            record.gauge(gauges, done)
            before, before_s = done, done_s
    return record


def soak(folder: Path, database_url: str | None, scenes: int, idle_polls: int) -> None:
    site = Site(folder / "site", database_url, town(scenes))
    site.configure(SETTINGS)
    with running_webhook() as webhook:
        site.notify(webhook.url)
        with watched(site, folder / "soak.log") as (daemon, gauges):
            record = feed(site, daemon, gauges, scenes)
            points = metrics(daemon.address())['points{track="main"}']
            print(f"{points:.0f} points, {len(site.alerts())} alerts, {len(webhook.messages)} sent")
        summary.print_table(record.samples, "Scenes", scenes)

        config = site.folder / "site.toml"
        config.write_text(config.read_text().replace(WHEN_WOKEN, "poll_seconds = 0.02"))
        with watched(site, folder / "idle.log") as (daemon, gauges):
            record = idle(daemon, gauges, idle_polls)
        summary.print_table(record.samples, "Idle polls", idle_polls)
    print(f"\nLoad average {os.getloadavg()[2]:.1f} on {os.cpu_count()} cores")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=500)
    parser.add_argument("--idle-polls", type=int, default=500)
    parser.add_argument("--timescale", action="store_true")
    parser.add_argument("--keep", type=Path, help="work in this new folder, and keep it")
    options = parser.parse_args()
    os.environ.pop("SINKWATCH_DATABASE_URL", None)  # it would name a real site's database
    server_url = os.environ["SINKWATCH_TEST_TIMESCALE_URL"] if options.timescale else None
    with (
        tempfile.TemporaryDirectory() as scratch,
        fresh_database(server_url) if server_url else nullcontext() as url,
    ):
        soak(options.keep or Path(scratch), url, options.scenes, options.idle_polls)


if __name__ == "__main__":
    main()
