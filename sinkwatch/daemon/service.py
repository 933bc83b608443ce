"""Opens a site for writing, and runs it once."""

import logging
import re
import threading
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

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
from sinkwatch.daemon.failures import Outage, Warnings, disk_faults
from sinkwatch.daemon.feeds import Feed
from sinkwatch.daemon.feeds.opening import open_feed
from sinkwatch.daemon.notify.delivery import Recipient, deliver, open_recipient
from sinkwatch.daemon.notify.heartbeat import Heartbeat
from sinkwatch.daemon.notify.queue import Audience
from sinkwatch.daemon.pipeline import Pipeline, poll
from sinkwatch.daemon.reports import ReportPost
from sinkwatch.daemon.sensors.intake import SensorFeed, open_sensor_feed
from sinkwatch.daemon.sensors.posts import PostBox
from sinkwatch.db import locks, outbox, tracks
from sinkwatch.db.connect import Database, open_database
from sinkwatch.db.ground.assets import replace_assets
from sinkwatch.db.silence import give_up_on_silence
from sinkwatch.errors import UnavailableError
from sinkwatch.estimator.track import Track
from sinkwatch.filelocks import RUN_LOCK, try_lock
from sinkwatch.ground import Asset
from sinkwatch.health import Pulse
from sinkwatch.ingest import read_assets

log = logging.getLogger(__name__)

# How often a database that is away is tried.
RECONNECT_SECONDS = 5.0
# A server that says this is up, and waiting for it mends nothing.
_REFUSED = re.compile(r"authentication failed|no password|pg_hba\.conf|does not exist")


class SiteInUseError(UnavailableError):
    """Another process holds the site."""


@dataclass(frozen=True)
class Setup:
    """All that is made from the settings."""

    site: Site
    assets: list[Asset]
    feeds: list[Feed]
    sensors: SensorFeed | None
    recipients: list[Recipient]
    heartbeat: Heartbeat | None


@dataclass
class Daemon:
    """A site that this process alone may write to."""

    setup: Setup
    database: Database
    writer: locks.Writer
    control: Control
    pulse: Pulse
    warnings: Warnings
    wake: threading.Event = field(default_factory=threading.Event)  # asks for a poll at once

    @property
    def site(self) -> Site:
        return self.setup.site

    @property
    def feeds(self) -> list[Feed]:
        return self.setup.feeds

    @property
    def engine(self) -> Engine:
        """For all but results, which go through the `writer`'s."""
        return self.database.engine

    @property
    def post_box(self) -> PostBox | None:
        return PostBox(self.engine, self.wake) if self.setup.sensors else None

    def pipeline(self, address: str) -> Pipeline:
        site, engine = self.site, self.writer.engine
        alerted = tuple(entry for entry in site.notify if entry.alerts)
        audience = Audience(site.name, site.dashboard.url or address, alerted)
        archive, index = Archive(engine, site.state_folder), AssetIndex(self.setup.assets)
        return Pipeline(
            engine,
            self.feeds,
            self.setup.sensors,
            index,
            Assessor(self._rules(), index),
            site.alerts,
            audience,
            archive,
            self.control,
            site.compute,
            site.processing.cell_m,
        )

    def reopen(self, site: Site, assets: list[Asset]) -> None:
        """Go on under other settings, or raise and keep the old ones. Make a new pipeline then."""
        setup = _set_up(site, assets, site.daemon.settle_seconds)
        _register(self.writer.engine, setup)
        unrecorded = {to.name: to.unrecorded for to in self.setup.recipients}
        recipients = [replace(r, unrecorded=unrecorded.get(r.name, [])) for r in setup.recipients]
        with self.writer.engine.begin() as connection:
            outbox.make_due(connection)  # a recipient's URL may have been mended
        self.setup = replace(setup, recipients=recipients)
        self.pulse.stuck_seconds = site.daemon.stuck_seconds

    def reconnect(self) -> None:
        """After the writer's lock was lost. Make a new pipeline then."""
        for feed in self.feeds:
            feed.progress = None  # a commit's answer may have been lost, or another has written
        self.database.revive()
        self.writer.take()
        try:
            _register(self.writer.engine, self.setup)
        except Exception:
            self.writer.close()
            raise

    def send_heartbeat(self) -> None:
        if heartbeat := self.setup.heartbeat:
            heartbeat.beat(self.writer.engine, self.pulse, self.control)

    def _centre(self) -> tuple[float, float] | None:
        for feed in self.feeds:
            geometry = feed.track.geometry
            if geometry.inside.any():
                pixel = geometry.inside.argmax()
                return float(geometry.lon.flat[pixel]), float(geometry.lat.flat[pixel])
        return None

    def _rules(self) -> Rules:
        site = self.site
        return Rules(
            centre=self._centre,
            tracks=[feed.name for feed in self.feeds],
            assets=self.setup.assets,
            limits=site.alerts.limits,
            baseline=site.alerts.baseline,
            has_sensors=site.sensors is not None,
            radius_m=site.sensors.radius_m if site.sensors else Track.sensor_radius_m,
            datum=site.processing.reference_sensor,
        )


def site_assets(site: Site) -> list[Asset]:
    return [
        replace(asset, baseline=asset.baseline or site.alerts.baseline)
        for asset in read_assets(site.assets)
    ]


@contextmanager
def open_daemon(site: Site, control: Control, *, settle: bool) -> Iterator[Daemon]:
    """One that lets files `settle` is the live daemon, which also waits for its database."""
    assets = site_assets(site)
    with ExitStack() as stack:
        stack.enter_context(_sole_daemon(site))
        setup = _set_up(site, assets, site.daemon.settle_seconds if settle else 0)
        database = _connect(stack, site, control, patient=settle)
        give_up_on_silence(database.engine)
        writer = stack.enter_context(locks.sole_writer(database.engine))
        log.info("%s: %s", site.name, database.description)
        _register(writer.engine, setup)
        pulse = Pulse(site.daemon.stuck_seconds)
        yield Daemon(setup, database, writer, control, pulse, Warnings(site.name))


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
        if not (control.stopping or ReportPost(site, daemon.engine).queue_due(datetime.now(UTC))):
            outcome.failed.add("the report")
        recipients = daemon.setup.recipients
        with ThreadPoolExecutor(len(recipients) or 1) as senders:
            list(senders.map(lambda to: deliver(pipeline.engine, to, control), recipients))
        daemon.pulse.polled(outcome.faults | disk_faults(site.state_folder, daemon.warnings))
        daemon.send_heartbeat()
    if control.stopping:
        log.info("Stopped; the next run goes on from here")
    if outcome.failed:
        raise UnavailableError(
            f"Processing failed for {', '.join(sorted(outcome.failed))}; the log says why. "
            "The next run goes on from the last scene that was completed."
        )


def _set_up(site: Site, assets: list[Asset], settle_seconds: float) -> Setup:
    check_installed(site.compute)
    recipients = [open_recipient(entry) for entry in site.notify]
    names = [to.name for to in recipients]
    heartbeat = Heartbeat(site.heartbeat, names) if site.heartbeat else None
    feeds = [open_feed(site, track, assets, settle_seconds) for track in site.tracks]
    return Setup(site, assets, feeds, open_sensor_feed(site, settle_seconds), recipients, heartbeat)


def _connect(stack: ExitStack, site: Site, control: Control, *, patient: bool) -> Database:
    """After a power cut, the server may well come up later than the daemon."""
    url, outage = site.database_url, Outage("Waiting to start")
    while True:
        try:
            return stack.enter_context(open_database(site.state_folder, url))
        except UnavailableError as error:
            if not (patient and url) or _REFUSED.search(str(error)):
                raise
            outage.note(error)
        control.wait(min(site.daemon.poll_seconds, RECONNECT_SECONDS))
        if control.stopping:
            raise SystemExit(0)


@contextmanager
def _sole_daemon(site: Site) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            site.state_folder.mkdir(exist_ok=True)
            lock = stack.enter_context((site.state_folder / RUN_LOCK).open("a"))
            is_ours = try_lock(lock.fileno())
        except OSError as error:
            raise UnavailableError(
                f"Cannot write to {site.state_folder}: {error.strerror}."
            ) from None
        if not is_ours:
            raise SiteInUseError(
                f"Another `sinkwatch run` is working on {site.folder}. Stop it first."
            )
        yield


def _register(engine: Engine, setup: Setup) -> None:
    site, feeds, assets = setup.site, setup.feeds, setup.assets
    with engine.begin() as connection:
        tracks.name_site(connection, site.name)
        replace_assets(connection, assets)
        known = tracks.read_tracks(connection)
        for feed in feeds:
            if feed.name in known and (checkpoint := known[feed.name].checkpoint):
                checkpoints.refuse_newer(feed.checkpoint_folder, checkpoint)
            tracks.save_track(connection, feed.settings)
    _warn_of_stranded_messages(engine, site)


def _warn_of_stranded_messages(engine: Engine, site: Site) -> None:
    with engine.connect() as connection:
        waiting = Counter(message.recipient for message in outbox.unsent(connection))
    for name in sorted(waiting.keys() - {entry.name for entry in site.notify}):
        log.warning('%d messages wait for "%s", which no [[notify]] names', waiting[name], name)
