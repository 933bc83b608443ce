"""Tells a fault of the machine, which may pass, from a fault of the file that met it."""

import errno
import os
from pathlib import Path

# Of the disk, the memory, or the way to a file server.
_FAULTS = frozenset(
    (
        *(errno.EIO, errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG, errno.ENODEV),
        *(errno.ENOMEM, errno.EMFILE, errno.ENFILE, errno.EAGAIN, errno.EBUSY),
        *(errno.ESTALE, errno.ETIMEDOUT, errno.ENOTCONN, errno.EHOSTDOWN, errno.EHOSTUNREACH),
        *(errno.ENETDOWN, errno.ENETUNREACH, errno.ECONNRESET, errno.ECONNABORTED),
    )
)


def machine_fault(error: BaseException) -> str | None:
    """Its cause, if it is one."""
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, OSError) and error.errno in _FAULTS:
        return os.strerror(error.errno)
    return None


def raise_if_machine_fault(error: BaseException, path: Path) -> None:
    """For a handler that would blame the file, or pass over it."""
    if isinstance(error, OSError) and machine_fault(error):
        error.filename = error.filename or str(path)
        raise error


def unreadable(path: Path, error: OSError) -> str:
    """The cause for which to refuse the file. A fault of the machine is raised again instead."""
    raise_if_machine_fault(error, path)
    return f"cannot be read: {error.strerror}"
