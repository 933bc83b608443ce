"""Errors that are the user's to fix. They are shown as a message, never as a traceback."""

from pathlib import Path


class UserError(Exception):
    """A wrong call or config. The command exits 2."""


class UnavailableError(Exception):
    """Something the command needs, such as the database or a port, is not to be had. Exits 1."""


class RefusedFileError(Exception):
    """An input file that cannot be used. It is recorded and reported, and work goes on."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(f"{path}: {cause}")
        self.path = path
        self.cause = cause
