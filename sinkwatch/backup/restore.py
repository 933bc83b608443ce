"""`sinkwatch restore`. All is unpacked and checked aside, and moved in once the tables commit."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from sinkwatch.backup.container import SITE, TABLES, Reader, reading
from sinkwatch.backup.moment import stored_files
from sinkwatch.config import CONFIG_NAME, Site
from sinkwatch.config.load import database_url
from sinkwatch.config.models import CREDENTIALS_NAME, STATE_NAME
from sinkwatch.db import dump
from sinkwatch.db.connect import open_database
from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.filelocks import RUN_LOCK, open_private, try_lock
from sinkwatch.ingest.store.files import sync_folder


@dataclass(frozen=True)
class Restored:
    made: datetime  # of the backup
    database: str
    kept: list[str]  # files that the folder had already


def restore(folder: Path, source: Path) -> Restored:
    url = database_url(folder)
    try:
        with reading(source) as backup, _workspace(folder) as draft:
            names = backup.site_files()
            kept = [name for name in names if os.path.lexists(folder / name)]
            _unpack(backup, draft)
            with open_database(folder / STATE_NAME, url, migrated=False) as database:
                with database.engine.begin() as connection:
                    layout = backup.manifest.database
                    dump.load(connection, layout, lambda table: backup.blocks(TABLES + table))
                _move_in(draft, folder)
        return Restored(backup.manifest.made, database.description, kept)
    except OSError as error:
        raise UnavailableError(f"Restoring into {folder} failed: {error}") from None


@contextmanager
def _workspace(folder: Path) -> Iterator[Path]:
    """A folder on the state's own disk. If nothing comes of it, what was made for it is removed."""
    state = folder / STATE_NAME
    made = next((path for path in (folder, state) if not path.exists()), None)
    state.mkdir(parents=True, exist_ok=True)
    with open_private(state / RUN_LOCK) as lock:
        if stored_files(state):
            raise UserError(f"{folder} already holds a site's data. Restore into a new folder.")
        if not try_lock(lock):
            raise UnavailableError(f"Another sinkwatch is working on {folder}. Stop it first.")
        draft = state / ".restoring"
        shutil.rmtree(draft, ignore_errors=True)  # of one that was killed
        try:
            yield draft
        except BaseException:
            shutil.rmtree(made or draft, ignore_errors=True)
            raise
        shutil.rmtree(draft, ignore_errors=True)


def _unpack(backup: Reader, draft: Path) -> None:
    for name in backup.site_files():
        path = draft / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            if name == CREDENTIALS_NAME:
                path.chmod(0o600)
            file.writelines(backup.blocks(SITE + name))
            file.flush()
            os.fsync(file.fileno())
    for made, _, _ in os.walk(draft):
        sync_folder(Path(made))
    # Or the server would report a damaged row as one that it cannot read.
    for table in backup.manifest.database.tables:
        for _ in backup.blocks(TABLES + table):
            pass


def _move_in(draft: Path, folder: Path) -> None:
    """Nothing is replaced. site.toml comes last, since no daemon starts without it."""
    for path in sorted(draft.iterdir(), key=lambda path: path.name == CONFIG_NAME):
        target = folder / path.name
        if path.is_dir() and target.is_dir():
            _move_in(path, target)
        elif not os.path.lexists(target):
            shutil.move(path, target)
    sync_folder(folder)


def make_inboxes(site: Site) -> None:
    """Those that lie within the site. Others may be on a disk that is yet to be mounted."""
    inboxes = [track.inbox for track in site.tracks]
    for inbox in inboxes + ([site.sensors.inbox] if site.sensors else []):
        if inbox.resolve().is_relative_to(site.folder):
            inbox.mkdir(parents=True, exist_ok=True)
