"""Share one server among a site's processes: the first in starts it, the last out stops it.

Each user holds `users.lock` shared, and comes and goes under `control.lock`. The kernel drops a
dead process's locks, so nothing is counted and nothing goes stale.
"""

import fcntl
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import quote

from sinkwatch.db.embedded import process
from sinkwatch.errors import UnavailableError
from sinkwatch.filelocks import exclusive, open_private, try_lock

# The longest socket path on macOS; Linux allows 107.
MAX_SOCKET_PATH_BYTES = 103


@contextmanager
def embedded_server(folder: Path) -> Iterator[str]:
    """Keep the server in `folder` running, and yield the URL that reaches it from this process."""
    folder = folder.resolve()
    with ExitStack() as stack:
        with _explained(folder):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.chmod(0o700)  # a copy may have opened it
            users = stack.enter_context(open_private(folder / "users.lock"))
            control = stack.enter_context(open_private(folder / "control.lock"))
            host = stack.enter_context(_short_path(folder / "data"))
            url = f"postgresql://postgres@/postgres?host={quote(str(host))}&port={process.PORT}"
            stack.callback(_leave, folder, control, users)
            _join(folder, url, control, users)
        yield url


def revive(folder: Path, url: str) -> None:
    """Start the server again if it has died under its users."""
    folder = folder.resolve()
    with (
        _explained(folder),
        open_private(folder / "control.lock") as control,
        exclusive(control),
        open_private(folder / "users.lock") as users,
    ):
        # Without users, nobody would stop it.
        if process.has_died(folder) and not try_lock(users):
            (folder / "data").stat()  # a cluster that has gone is not replaced by an empty one
            process.ensure_running(folder, url)


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise UnavailableError(
            f"The embedded database in {folder} cannot be opened: {error}. It must be on a "
            "local disk, and writable for the user who runs sinkwatch."
        ) from None


def _join(folder: Path, url: str, control: int, users: int) -> None:
    with exclusive(control):
        if try_lock(users):
            # A server without users was left by a killed one, perhaps before the folder moved.
            process.stop(folder)
        fcntl.flock(users, fcntl.LOCK_SH)
        process.ensure_running(folder, url)


def _leave(folder: Path, control: int, users: int) -> None:
    with exclusive(control):
        try:
            if try_lock(users) and folder.exists():
                process.stop(folder)
        finally:
            fcntl.flock(users, fcntl.LOCK_UN)


@contextmanager
def _short_path(socket_folder: Path) -> Iterator[Path]:
    """The folder itself or, where libpq cannot take its path, a private link to it.

    The socket stays in the site, so it is also found by a service with a /tmp of its own.
    """
    if _suits_libpq(socket_folder):
        yield socket_folder
        return
    # TMPDIR may be just as unsuitable.
    with tempfile.TemporaryDirectory(prefix="sinkwatch-", dir="/tmp") as private:
        link = Path(private, "data")
        link.symlink_to(socket_folder)
        yield link


def _suits_libpq(socket_folder: Path) -> bool:
    path = os.fsencode(socket_folder / process.SOCKET)
    # A comma separates hosts.
    return len(path) <= MAX_SOCKET_PATH_BYTES and not re.search(rb",|[^ -~]", path)
