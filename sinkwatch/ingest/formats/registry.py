"""Finds a format's reader: the sub-package of that name, which is loaded only when it is used.

`ingest/formats/<name>/__init__.py` offers the two functions of `FormatPackage`.
"""

from importlib import import_module
from pathlib import Path
from typing import Protocol, cast

from sinkwatch import config
from sinkwatch.ingest.formats.base import Recognised, SceneFormat

# In the order in which they are asked about a folder: the most particular first.
SCENE_FORMATS = ("sentinel1", "opera", "nisar", "snap", "isce2", "gamma", "raster")


class FormatPackage(Protocol):
    def recognise(self, folder: Path) -> list[Recognised]:
        """One for each track that the folder holds in this format; none if it holds none.

        It is asked about every kind of folder, so it decides by names before it opens anything.
        Sub-folders are offered in turn if no format claims this one.
        """
        ...

    def open_inbox(self, track: config.Track) -> SceneFormat:
        """Opens no file and never fails: `status` calls it too."""
        ...


def package(name: str) -> FormatPackage:
    return cast(FormatPackage, import_module(f"{__package__}.{name}"))
