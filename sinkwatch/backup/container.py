"""The backup file: a zip of `site/PATH` and `tables/NAME`, with a manifest of their checksums."""

import hashlib
import json
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

from pydantic import BaseModel

from sinkwatch import __version__
from sinkwatch.backup.moment import is_stored
from sinkwatch.config.models import STATE_NAME
from sinkwatch.db.dump import BLOCK_BYTES, Layout
from sinkwatch.db.migrations import revisions
from sinkwatch.errors import UserError

FORMAT_VERSION = 1
MANIFEST = "sinkwatch-backup.json"
SITE, TABLES = "site/", "tables/"
# It takes some 200 bytes for each file.
MAX_MANIFEST_BYTES = 64 * 2**20

# All the ways in which zipfile, json and pydantic meet damage.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError),
    *(KeyError, TypeError, ValueError),
)


class Member(BaseModel, frozen=True):
    size_bytes: int
    sha256: str


class Manifest(BaseModel, frozen=True):
    version: int
    release: str
    made: datetime
    database: Layout
    members: dict[str, Member]


class Writer:
    def __init__(self, file: BinaryIO) -> None:
        self.zip = zipfile.ZipFile(file, "w", compresslevel=1)
        self._members: dict[str, Member] = {}

    def add(self, name: str, blocks: Iterable[bytes]) -> None:
        # Radar pixels are noise to a compressor.
        self.zip.compression = zipfile.ZIP_STORED if name.endswith(".npz") else zipfile.ZIP_DEFLATED
        digest, size_bytes = hashlib.sha256(), 0
        with self.zip.open(name, "w", force_zip64=True) as member:
            for block in blocks:
                digest.update(block)
                size_bytes += member.write(block)
        self._members[name] = Member(size_bytes=size_bytes, sha256=digest.hexdigest())

    def finish(self, database: Layout) -> None:
        manifest = Manifest(
            version=FORMAT_VERSION,
            release=__version__,
            made=datetime.now(UTC),
            database=database,
            members=self._members,
        )
        self.zip.writestr(MANIFEST, manifest.model_dump_json(indent=1), zipfile.ZIP_DEFLATED)


class Reader:
    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._path, self._zip = path, archive
        with _refusing_damage(path):
            self.manifest = self._read_manifest()
        for name in self.site_files():
            top, _, rest = name.partition("/")
            climbs = {"", ".", ".."} & set(name.split("/")) or "\0" in name
            if climbs or (top == STATE_NAME and not is_stored(rest)):
                raise UserError(f"{path} is refused: {name!r} is no place for a site's file.")

    def site_files(self) -> list[str]:
        return [name.removeprefix(SITE) for name in self.manifest.members if name.startswith(SITE)]

    def blocks(self, name: str) -> Iterator[bytes]:
        """Damage may show only after the last block."""
        with _refusing_damage(self._path, name), self._zip.open(name) as member:
            expected, digest = self.manifest.members[name], hashlib.sha256()
            if self._zip.getinfo(name).file_size != expected.size_bytes:
                raise ValueError
            while block := member.read(BLOCK_BYTES):
                digest.update(block)
                yield block
            if digest.hexdigest() != expected.sha256:
                raise ValueError

    def _read_manifest(self) -> Manifest:
        with self._zip.open(MANIFEST) as member:
            about = json.loads(member.read(MAX_MANIFEST_BYTES))
        if about["version"] > FORMAT_VERSION or about["database"]["revision"] not in revisions():
            raise UserError(
                f"{self._path} was written by a newer sinkwatch ({about['release']}). "
                "Upgrade sinkwatch."
            )
        return Manifest.model_validate(about)


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    with _refusing_damage(path):
        archive = zipfile.ZipFile(path)
    with archive:
        yield Reader(path, archive)


def is_backup(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return MANIFEST in archive.namelist()
    except (OSError, *_DAMAGE):
        return False


@contextmanager
def _refusing_damage(path: Path, member: str | None = None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UserError(f"{path} cannot be read: {error.strerror or error}.") from None
    except _DAMAGE:
        cause = f"is damaged in {member}" if member else "is no sinkwatch backup, or is cut short"
        raise UserError(f"{path} {cause}. Use another copy.") from None
