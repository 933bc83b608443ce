"""The site, its tracks, their scenes, and the ledger of input files."""

from dataclasses import asdict, dataclass
from datetime import datetime

from sqlalchemy import Connection, delete, select, update

from sinkwatch.db import tables
from sinkwatch.db.rows import upsert
from sinkwatch.values import Acquisition


@dataclass(frozen=True)
class Site:
    name: str  # empty until the first run
    archive_done: bool  # whatever waited at the first run has been processed


@dataclass(frozen=True)
class Checkpoint:
    """The file that holds the estimator's state as of the stored results."""

    name: str
    sha256: str


@dataclass(frozen=True)
class TrackSettings:
    name: str
    wavelength_m: float
    fingerprint: str  # of the settings that results depend on
    min_scenes: int


@dataclass(frozen=True)
class Track:
    settings: TrackSettings
    checkpoint: Checkpoint | None
    scenes_processed: int
    datum_digest: str | None = None


@dataclass(frozen=True)
class Scene:
    acquisition: Acquisition
    source: str  # the input file's name
    alignment_residual_px: float | None = None  # None unless sinkwatch coregistered it


@dataclass(frozen=True)
class InputFile:
    """What became of a file in an inbox."""

    track: str
    path: str
    signature: str  # of size and modification time; when it changes the file is tried again
    accepted: bool
    cause: str | None = None  # of a refusal
    scene_time: datetime | None = None


def read_site(connection: Connection) -> Site:
    return Site(*connection.execute(tables.select_fields(tables.site, Site)).one())


def name_site(connection: Connection, name: str) -> None:
    connection.execute(update(tables.site).values(name=name))


def finish_archive(connection: Connection) -> None:
    connection.execute(update(tables.site).values(archive_done=True))


def save_track(connection: Connection, settings: TrackSettings) -> None:
    """Add a track or change its settings. Its results and checkpoint are left as they are."""
    upsert(connection, tables.track, asdict(settings))


def read_tracks(connection: Connection) -> dict[str, Track]:
    return {
        row.name: Track(
            TrackSettings(row.name, row.wavelength_m, row.fingerprint, row.min_scenes),
            Checkpoint(row.checkpoint_name, row.checkpoint_sha256) if row.checkpoint_name else None,
            row.scenes_processed,
            row.datum_digest,
        )
        for row in connection.execute(select(tables.track).order_by(tables.track.c.name))
    }


def set_checkpoint(
    connection: Connection, track: str, checkpoint: Checkpoint | None, scenes_processed: int
) -> None:
    connection.execute(
        update(tables.track)
        .where(tables.track.c.name == track)
        .values(
            checkpoint_name=checkpoint and checkpoint.name,
            checkpoint_sha256=checkpoint and checkpoint.sha256,
            scenes_processed=scenes_processed,
        )
    )


def set_datum_digest(connection: Connection, track: str, digest: str | None) -> None:
    """Note which values of the reference sensor the stored points are tied to."""
    this = tables.track.c.name == track
    connection.execute(update(tables.track).where(this).values(datum_digest=digest))


def save_scene(connection: Connection, track: str, scene: Scene) -> None:
    """Add a scene, or replace the one of the same time. An earlier time calls for a replay."""
    row = {"track": track, "source": scene.source, **asdict(scene.acquisition)}
    row["alignment_residual_px"] = scene.alignment_residual_px
    upsert(connection, tables.scene, row)


def remove_scene(connection: Connection, track: str, time: datetime) -> None:
    """Drop a scene from the stack. If it was processed, clear the track's results as well."""
    scene = tables.scene
    connection.execute(delete(scene).where(scene.c.track == track, scene.c.time == time))


def read_scenes(connection: Connection, track: str) -> list[Scene]:
    """In time order, which is their order in the stack."""
    scene = tables.scene
    rows = connection.execute(select(scene).where(scene.c.track == track).order_by(scene.c.time))
    return [
        Scene(Acquisition(r.time, r.bperp_m, r.temperature_c), r.source, r.alignment_residual_px)
        for r in rows
    ]


def record_file(connection: Connection, file: InputFile) -> None:
    upsert(connection, tables.input_file, asdict(file))


def forget_file(connection: Connection, track: str, path: str) -> None:
    """Drop a ledger entry, such as that of a refused file which has since been removed."""
    ledger = tables.input_file
    connection.execute(delete(ledger).where(ledger.c.track == track, ledger.c.path == path))


def read_files(connection: Connection, track: str) -> dict[str, InputFile]:
    """A track's ledger, by path."""
    ledger = tables.input_file
    rows = connection.execute(
        tables.select_fields(ledger, InputFile).where(ledger.c.track == track)
    )
    return {row.path: InputFile(*row) for row in rows}


def refused_files(connection: Connection) -> list[InputFile]:
    ledger = tables.input_file
    query = tables.select_fields(ledger, InputFile).where(~ledger.c.accepted)
    rows = connection.execute(query.order_by(ledger.c.track, ledger.c.path))
    return [InputFile(*row) for row in rows]
