"""`sinkwatch backup`."""

import logging
import os
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import BinaryIO

from sqlalchemy import Engine

from sinkwatch.backup.container import SITE, TABLES, Writer, is_backup
from sinkwatch.backup.moment import HeldFiles, one_moment
from sinkwatch.backup.settings import portable_settings
from sinkwatch.config import CONFIG_NAME, DATABASE_URL_VARIABLE, Site
from sinkwatch.config.models import STATE_NAME
from sinkwatch.db import dump
from sinkwatch.db.connect import open_database
from sinkwatch.drafts import drafting
from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.ingest.store.files import sync_folder

log = logging.getLogger(__name__)


def back_up(site: Site, output: Path) -> None:
    """The file appears whole or not at all, and only its owner may read it."""
    _check_output(site, output)
    # Not migrated: a daemon of the release before may be running, and this may be the way back.
    with open_database(site.state_folder, site.database_url, migrated=False) as database:
        with database.engine.connect() as connection:
            if not dump.has_data(connection):
                raise UserError(
                    f"There is nothing to back up: no daemon has run on {database.description}. "
                    f"If the site has a server of its own, set {DATABASE_URL_VARIABLE}."
                )
        try:
            with drafting(output) as draft, draft.open("wb") as file:
                draft.chmod(0o600)
                _write(site, database.engine, file)
            sync_folder(output.absolute().parent)
        except OSError as error:
            raise UnavailableError(f"The backup to {output} failed: {error}") from None


def _check_output(site: Site, output: Path) -> None:
    if output.resolve().is_relative_to(site.state_folder.resolve()):
        raise UserError(f"{output} lies in the state folder. Keep backups on another disk.")
    if not output.absolute().parent.is_dir():
        raise UserError(f"Cannot write {output}: its folder does not exist.")
    if output.exists() and not (output.is_file() and is_backup(output)):
        raise UserError(f"{output} exists and is no backup. Name a new file, or an older backup.")


def _write(site: Site, engine: Engine, file: BinaryIO) -> None:
    settings, writer = portable_settings(site), Writer(file)
    with writer.zip, closing(HeldFiles(site.state_folder)) as held:
        # The tables first: while the database is frozen, it cannot reuse the room of old rows.
        with one_moment(engine, held) as (connection, layout):
            for table, columns in layout.tables.items():
                with closing(dump.read_table(connection, table, columns)) as blocks:
                    writer.add(TABLES + table, blocks)
        for name, descriptor in sorted(held.descriptors.items()):
            writer.add(f"{SITE}{STATE_NAME}/{name}", _blocks(descriptor))
        for name, path in settings.files.items():
            with path.open("rb") as source:
                writer.add(SITE + name, _blocks(source.fileno()))
        writer.add(SITE + CONFIG_NAME, [settings.toml.encode()])
        writer.finish(layout)
    for path in settings.left_out:
        log.warning("%s lies outside the site, and is not in the backup", path)


def _blocks(descriptor: int) -> Iterator[bytes]:
    return iter(partial(os.read, descriptor, dump.BLOCK_BYTES), b"")
