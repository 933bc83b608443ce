"""Opens zips whose listing and contents are of a believable size."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.faults import file_start
from sinkwatch.limits import (
    FEW_UNPACKED_BYTES,
    MAX_PACKING_RATIO,
    MAX_UNPACKED_BYTES,
    MAX_ZIP_FILES,
)
from sinkwatch.machine import unreadable

ZIP_START = b"PK\3\4"
# Of one file in the listing, with a long name.
ENTRY_BYTES = 512
# The other methods unpack a few bytes to gigabytes in one step.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_ENCRYPTED = 1
_TOO_MANY = f"holds more than {MAX_ZIP_FILES:,} files"


class _File(io.BufferedReader):
    """`ZipFile` takes the whole listing in one read, which is the only chance to refuse it."""

    is_listed = False

    def read(self, size: int | None = -1) -> bytes:
        if not self.is_listed and (size or 0) > MAX_ZIP_FILES * ENTRY_BYTES:
            raise RefusedFileError(Path(self.name), _TOO_MANY)
        return super().read(size)


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """Damage, also when it is met while reading, is a RefusedFileError.

    No member gives more than the listing says of it.
    """
    file_start(path)
    try:
        with _File(io.FileIO(path)) as file, zipfile.ZipFile(file) as archive:
            file.is_listed = True
            _check(archive.infolist(), path)
            yield archive
    except OSError as error:
        raise RefusedFileError(path, unreadable(path, error)) from error
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeError) as error:
        cause = "is truncated, damaged or no zip, as after a failed download; copy it again"
        raise RefusedFileError(path, cause) from error


def _check(members: list[zipfile.ZipInfo], path: Path) -> None:
    if len(members) > MAX_ZIP_FILES:
        raise RefusedFileError(path, _TOO_MANY)
    if any(m.compress_type not in _METHODS or m.flag_bits & _ENCRYPTED for m in members):
        raise RefusedFileError(path, "has a password or an unusual compression; unpack it first")
    unpacked, packed = sum(member.file_size for member in members), path.stat().st_size
    most = min(MAX_UNPACKED_BYTES, max(FEW_UNPACKED_BYTES, MAX_PACKING_RATIO * packed))
    if unpacked > most:
        raise RefusedFileError(
            path,
            f"unpacks to {unpacked >> 20:,} MiB, where {most >> 20:,} MiB is the most for a zip "
            "of its size; if it is sound, unpack it first",
        )
