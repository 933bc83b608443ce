"""The live daemon's job that fills inboxes from ASF. Its failures are logged and stop nothing."""

import logging
import threading

from sinkwatch import config
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.failures import Warnings, log_failure
from sinkwatch.errors import UserError
from sinkwatch.ingest import read_area, track_folder

log = logging.getLogger(__name__)

# Products appear hours to days after their pass, so asking more often gains little.
SEARCH_SECONDS = 3600.0


class Downloads:
    def __init__(self, site: config.Site, control: Control, wake: threading.Event) -> None:
        self._site, self._control, self._wake = site, control, wake
        self.tracks = [track for track in site.tracks if track.download]
        self._warnings = {track.name: Warnings(track.name) for track in self.tracks}
        self.in_first_round = bool(self.tracks)

    def run(self) -> None:
        for track in self.tracks:
            try:
                if not self._control.stopping:
                    self._download(track)
            except Exception as error:
                log_failure(f"Downloading for {track.name}", error)
        self.in_first_round = False

    def _download(self, track: config.Track) -> None:
        try:
            from sinkwatch.ingest.download import service, source
        except ImportError as error:
            raise UserError(
                f"download = true needs {error.name}; install sinkwatch[download]"
            ) from None
        if self._site.area is None:
            raise UserError("download = true needs [site] area")
        outcome = source.download_new(
            service.Service(),
            track,
            read_area(self._site.area),
            # In a folder of its own: one writer a folder is what keeps stored files whole.
            track_folder(self._site.state_folder, track.name) / "downloads" / "delivered.npz",
            lambda: self._control.stopping,
        )
        self._warnings[track.name].report("downloads", outcome.problems)
        if outcome.delivered:
            self._wake.set()
