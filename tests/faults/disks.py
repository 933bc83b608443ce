"""Small disks that really fill."""

import errno
import os
import shutil
import subprocess
from contextlib import contextmanager

from tests.needs import need

# Room for a new PostgreSQL and the simulated site. It takes memory only as it fills.
SIZE = "256m"


@contextmanager
def small_disk(folder):
    folder.mkdir(parents=True, exist_ok=True)
    command = ["mount", "-t", "tmpfs", "-o", f"size={SIZE}", "sinkwatch-test", folder]
    mounted = subprocess.run(command, capture_output=True).returncode == 0
    need(mounted, "a tmpfs cannot be mounted; that takes root")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def filled(folder):
    """Not a byte is free on the folder's disk, which must be a small one."""
    assert folder.is_mount()
    ballast = folder / "ballast"
    try:
        with ballast.open("wb") as file:
            size = 0
            while free := shutil.disk_usage(folder).free:
                try:
                    os.posix_fallocate(file.fileno(), size, free)
                    size += free
                except OSError as error:  # another has written meanwhile
                    assert error.errno == errno.ENOSPC
        yield
    finally:
        ballast.unlink()
