"""Which reader an inbox takes, and what in it is new. `status` uses this too."""

from collections.abc import Iterable, Mapping

from sinkwatch import config
from sinkwatch.db.ground.sources import Source
from sinkwatch.db.tracks import InputFile
from sinkwatch.ingest import Entry, Inbox, SensorInbox
from sinkwatch.ingest.formats.registry import package
from sinkwatch.ingest.store.files import digest_of


def open_inbox(track: config.Track) -> Inbox:
    if track.is_series:
        from sinkwatch.ingest.series import open_series_inbox

        return open_series_inbox(track)
    return package(track.format).open_inbox(track)


def is_unread(entry: Entry, ledger: Mapping[str, InputFile]) -> bool:
    """New, or changed since it was accepted or refused."""
    return entry.name not in ledger or ledger[entry.name].signature != entry.signature


def unread(entries: Iterable[Entry], ledger: Mapping[str, InputFile]) -> list[Entry]:
    return [entry for entry in entries if is_unread(entry, ledger)]


def open_sensor_inbox(site: config.Site, sensors: config.Sensors) -> SensorInbox:
    return SensorInbox(sensors.inbox, ignore=site.shape_files)


def options_digest(options: config.ReadOptions) -> str:
    return digest_of(repr(options), [])[:32]


def sensor_signature(entry: Entry, sensors: config.Sensors) -> str:
    """Changes with the file, and with the options that it is read with."""
    return f"{entry.signature}-{options_digest(sensors.options_for(entry.name))}"


def unread_sensor_files(
    entries: Iterable[Entry], ledger: Mapping[str, Source], sensors: config.Sensors
) -> list[Entry]:
    return [
        entry
        for entry in entries
        if entry.name not in ledger
        or ledger[entry.name].signature != sensor_signature(entry, sensors)
    ]
