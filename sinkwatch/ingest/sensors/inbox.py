"""Lists the folder where sensors' files arrive."""

import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from sinkwatch.config import ReadOptions
from sinkwatch.ground import SensorFile
from sinkwatch.ingest.formats.base import (
    Entry,
    Listing,
    is_temporary,
    make_entry,
    printable,
    stat_files,
    unchanged,
)
from sinkwatch.ingest.sensors.read import read_sensor_file

# Anything else is listed, so that readings in a form that is not read are refused aloud.
_IGNORED_ENDS = (
    *(".png", ".jpg", ".jpeg", ".tif", ".tiff", ".pdf", ".doc", ".docx", ".md", ".log", ".toml"),
    *(".geojson", ".gpkg", ".kml", ".kmz", ".dwg", ".dxf", ".prj", ".qml", ".qgz", ".lnk"),
    *(".md5", ".sha256", ".lock", ".backup", ".csvt", "thumbs.db", "desktop.ini", "readme.txt"),
)
# What archivers and file servers leave behind.
_IGNORED_FOLDERS = ("__MACOSX", "@eaDir", "#recycle", "$RECYCLE.BIN")


class SensorInbox:
    """An entry's name is its path from the inbox, with forward slashes."""

    def __init__(self, inbox: Path, ignore: Iterable[Path] = ()) -> None:
        self._inbox = inbox
        self._ignore = tuple(ignore)

    def scan(self) -> Listing:
        """What the inbox and its sub-folders hold, by name, without opening any file.

        With a `problem` the listing is incomplete: what it lacks may still be there.
        """
        errors: list[OSError] = []
        ignored = {path.resolve() for path in self._ignore}
        entries = []
        for folder, folders, names in os.walk(self._inbox, onerror=errors.append):
            folders[:] = [f for f in folders if not is_temporary(f) and f not in _IGNORED_FOLDERS]
            for name in names:
                if is_temporary(name) or name.lower().endswith(_IGNORED_ENDS):
                    continue
                path = Path(folder, name)
                try:
                    files = stat_files([path] if path.is_file() else [])
                except OSError as error:
                    errors.append(error)
                    continue
                if files and not (ignored and path.resolve() in ignored):
                    relative = printable(path.relative_to(self._inbox).as_posix())
                    entries.append(replace(make_entry(files), name=relative))
        problems = (f"{printable(str(e.filename))} cannot be listed: {e.strerror}" for e in errors)
        entries.sort(key=lambda entry: entry.name)
        return Listing(tuple(entries), problem=next(problems, None))

    def read(self, entry: Entry, options: ReadOptions) -> SensorFile:
        """Raises RefusedFileError, or FileChangedError if the file is no longer as listed."""
        with unchanged(entry):
            return read_sensor_file(entry.files[0], options)
