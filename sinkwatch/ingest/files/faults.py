"""Whose fault it is when a file cannot be read: the file's, the reader's or the machine's."""

import logging
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sinkwatch.errors import RefusedFileError, UnavailableError, UserError
from sinkwatch.machine import machine_fault, unreadable
from sinkwatch.text import HTML_PAGE, TextError, looks_like_html, read_text

log = logging.getLogger(__name__)

# As much of a file's start as GDAL looks at to tell its format.
START_BYTES = 1024
# A cause may quote the file, and must still fit a line of `status`.
MAX_CAUSE_CHARS = 1000


class NoGridYetError(Exception):
    """The inbox lacks what a grid is made from. The message follows "waits for"."""


class MachineFaultError(UnavailableError):
    """The machine failed while a file was read. The file is not refused, and is read again."""


class ReaderFaultError(RefusedFileError):
    """A reader failed in a way that it did not foresee. Trying again would only fail again."""


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Leaves no failure unexplained, so that one file cannot hold up those after it."""
    try:
        yield
    except RefusedFileError as error:
        error.cause = _storable(error.cause)
        raise
    except (NoGridYetError, UnavailableError, UserError):
        raise
    except Exception as error:
        if fault := machine_fault(error):
            raise MachineFaultError(f"{path} cannot be read now: {fault}") from error
        if isinstance(error, OSError) and error.errno:
            raise RefusedFileError(path, unreadable(path, error)) from error
        log.exception("%s: its reader failed unexpectedly", path)
        cause = f"made its reader fail; the log has the details ({type(error).__name__}: {error})"
        raise ReaderFaultError(path, _storable(cause)) from error


def file_start(path: Path) -> bytes:
    """Refuses what a failed download leaves in place of a file of any format."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):  # a pipe would be waited on for ever
            raise RefusedFileError(path, "is not a file")
        with path.open("rb") as file:
            start = file.read(START_BYTES)
    except OSError as error:
        raise RefusedFileError(path, unreadable(path, error)) from error
    if not start:
        raise RefusedFileError(path, "is empty")
    if looks_like_html(start):
        raise RefusedFileError(path, HTML_PAGE)
    return start


def file_text(path: Path) -> str:
    """Of a small file, such as a header."""
    file_start(path)
    try:
        return read_text(path)
    except TextError as error:
        raise RefusedFileError(path, str(error)) from error


def _storable(cause: str) -> str:
    """Without what the database would reject or a terminal obey."""
    plain = re.sub(r"[\0-\x1f\x7f-\x9f\ud800-\udfff]", lambda odd: ascii(odd[0])[1:-1], cause)
    return plain if len(plain) <= MAX_CAUSE_CHARS else f"{plain[:MAX_CAUSE_CHARS]}…"
