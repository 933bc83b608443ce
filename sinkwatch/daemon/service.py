"""Opens a site for writing, and runs it once."""

import fcntl
import logging
import threading
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace

from sqlalchemy import Engine

from sinkwatch.addresses import link_to
from sinkwatch.config import Site
from sinkwatch.daemon import checkpoints
from sinkwatch.daemon.alerts.assets import AssetIndex
from sinkwatch.daemon.alerts.watch import GapWatch
from sinkwatch.daemon.archive import Archive
from sinkwatch.daemon.assess.assessor import Assessor
from sinkwatch.daemon.assess.rules import Rules
from sinkwatch.daemon.compute.workers import check_installed
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.feeds import Feed
from sinkwatch.daemon.notify.delivery import Recipient, deliver, open_recipient
from sinkwatch.daemon.notify.queue import Audience
from sinkwatch.daemon.opening import open_feed
from sinkwatch.daemon.pipeline import Pipeline, poll
from sinkwatch.daemon.sensors.intake import SensorFeed, open_sensor_feed
from sinkwatch.daemon.sensors.posts import PostBox
from sinkwatch.db import locks, outbox, tracks
from sinkwatch.db.connect import open_database
from sinkwatch.db.ground.assets import replace_assets
from sinkwatch.errors import UnavailableError
from sinkwatch.ground import Asset
from sinkwatch.health import Pulse
from sinkwatch.ingest import read_assets

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Daemon:
    """A site that this process alone may write to."""

    site: Site
    engine: Engine
    feeds: list[Feed]
    sensors: SensorFeed | None
    assets: list[Asset]
    recipients: list[Recipient]
    control: Control
    writer_lock: ExitStack
    pulse: Pulse
    wake: threading.Event = field(default_factory=threading.Event)  # asks for a poll at once

    @property
    def post_box(self) -> PostBox | None:
        return PostBox(self.engine, self.wake) if self.sensors else None

    def pipeline(self, address: str) -> Pipeline:
        site = self.site
        audience = Audience(site.name, site.dashboard.url or address, site.notify)
        archive, index = Archive(self.engine, site.state_folder), AssetIndex(self.assets)
        return Pipeline(
            self.engine,
            self.feeds,
            self.sensors,
            index,
            Assessor(self._rules(), index),
            site.alerts,
            audience,
            archive,
            self.control,
            site.compute,
            site.processing.cell_m,
        )

    def _centre(self) -> tuple[float, float] | None:
        for feed in self.feeds:
            geometry = feed.track.geometry
            if geometry.inside.any():
                pixel = geometry.inside.argmax()
                return float(geometry.lon.flat[pixel]), float(geometry.lat.flat[pixel])
        return None

    def _rules(self) -> Rules:
        site, track = self.site, self.feeds[0].track
        return Rules(
            centre=self._centre,
            tracks=[feed.name for feed in self.feeds],
            assets=self.assets,
            limits=site.alerts.limits,
            baseline=site.alerts.baseline,
            has_sensors=site.sensors is not None,
            radius_m=track.sensor_radius_m,
            datum=track.reference_sensor,
        )


@contextmanager
def open_daemon(site: Site, control: Control, *, settle: bool) -> Iterator[Daemon]:
    check_installed(site.compute)
    recipients = [open_recipient(entry) for entry in site.notify]
    assets = [
        replace(asset, baseline=asset.baseline or site.alerts.baseline)
        for asset in read_assets(site.assets)
    ]
    url = site.database.url.get_secret_value() if site.database.url else None
    with ExitStack() as stack:
        stack.enter_context(_sole_daemon(site))
        settle_seconds = site.daemon.settle_seconds if settle else 0
        feeds = [open_feed(site, track, assets, settle_seconds) for track in site.tracks]
        sensors = open_sensor_feed(site, settle_seconds)
        database = stack.enter_context(open_database(site.state_folder, url))
        writer_lock = stack.enter_context(ExitStack())
        writer_lock.enter_context(locks.sole_writer(database.engine))
        log.info("%s: %s", site.name, database.description)
        _register(database.engine, site, feeds, assets)
        _warn_of_stranded_messages(database.engine, site)
        pulse = Pulse(site.daemon.stuck_seconds)
        yield Daemon(
            site, database.engine, feeds, sensors, assets, recipients, control, writer_lock, pulse
        )


def run_once(site: Site, control: Control) -> None:
    """Process all that waits and send what is due. A message that fails waits for the next run."""
    with open_daemon(site, control, settle=False) as daemon:
        pipeline = daemon.pipeline(link_to(site.dashboard.host, site.dashboard.port))
        outcome = poll(pipeline)
        GapWatch(pipeline).check(outcome.left, None)
        for feed in daemon.feeds:
            lonely = outcome.left[feed.name].waiting if feed.name in outcome.left else ()
            feed.warnings.report(
                "partners", [f"{file.path.name} waits for {file.needs}" for file in lonely]
            )
        with ThreadPoolExecutor(len(daemon.recipients) or 1) as senders:
            list(senders.map(lambda to: deliver(daemon.engine, to, control), daemon.recipients))
    if control.stopping:
        log.info("Stopped; the next run goes on from here")
    if outcome.failed:
        raise UnavailableError(
            f"Processing failed for {', '.join(sorted(outcome.failed))}; the log says why. "
            "The next run goes on from the last scene that was completed."
        )


@contextmanager
def _sole_daemon(site: Site) -> Iterator[None]:
    """The kernel drops the lock when its holder dies, so a crash leaves none behind."""
    with ExitStack() as stack:
        try:
            site.state_folder.mkdir(exist_ok=True)
            lock = stack.enter_context((site.state_folder / "run.lock").open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UnavailableError(
                f"Another `sinkwatch run` is working on {site.folder}. Stop it first."
            ) from None
        except OSError as error:
            raise UnavailableError(
                f"Cannot write to {site.state_folder}: {error.strerror}."
            ) from None
        yield


def _register(engine: Engine, site: Site, feeds: list[Feed], assets: list[Asset]) -> None:
    with engine.begin() as connection:
        tracks.name_site(connection, site.name)
        replace_assets(connection, assets)
        known = tracks.read_tracks(connection)
        for feed in feeds:
            if feed.name in known and (checkpoint := known[feed.name].checkpoint):
                checkpoints.refuse_newer(feed.checkpoint_folder, checkpoint)
            tracks.save_track(connection, feed.settings)


def _warn_of_stranded_messages(engine: Engine, site: Site) -> None:
    with engine.connect() as connection:
        waiting = Counter(message.recipient for message in outbox.unsent(connection))
    for name in sorted(waiting.keys() - {entry.name for entry in site.notify}):
        log.warning('%d messages wait for "%s", which no [[notify]] names', waiting[name], name)
