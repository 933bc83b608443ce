"""The `snap` format: BEAM-DIMAP stacks, or the StaMPS export."""

from collections.abc import Sequence

from sinkwatch import config
from sinkwatch.ingest.areas import Area
from sinkwatch.ingest.formats.base import Entry, Listing, Scene, SceneFormat, unlistable
from sinkwatch.ingest.formats.snap.export import ExportInbox, images_in
from sinkwatch.ingest.formats.snap.products import ProductInbox
from sinkwatch.ingest.formats.snap.survey import recognise
from sinkwatch.ingest.geometry import Grid
from sinkwatch.values import Acquisition

__all__ = ["open_inbox", "recognise"]


class SnapInbox:
    """Which layout it is shows only once something has arrived."""

    def __init__(self, track: config.Track) -> None:
        self._inbox = track.inbox
        self._export, self._products = ExportInbox(track), ProductInbox(track)

    def scan(self) -> Listing:
        try:
            next(self._inbox.iterdir(), None)
            return self._layout().scan()
        except OSError as error:
            return unlistable(self._inbox, error)

    def make_grid(self, entries: Sequence[Entry], area: Area | None) -> Grid:
        return self._layout().make_grid(entries, area)

    def peek(self, entry: Entry) -> Acquisition:
        return self._reader(entry).peek(entry)

    def read(self, entry: Entry, grid: Grid) -> Scene:
        return self._reader(entry).read(entry, grid)

    def _layout(self) -> SceneFormat:
        return self._export if images_in(self._inbox) else self._products

    def _reader(self, entry: Entry) -> SceneFormat:
        return self._export if entry.files[0].suffix == ".rslc" else self._products


def open_inbox(track: config.Track) -> SceneFormat:
    return SnapInbox(track)
