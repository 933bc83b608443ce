"""The live daemon's job that fills inboxes from ASF. Its failures are logged and stop nothing."""

import logging
import math
import threading
import time

from sinkwatch import config
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.failures import Warnings, log_failure
from sinkwatch.errors import UserError
from sinkwatch.ingest import read_area, track_folder

log = logging.getLogger(__name__)

# Products appear hours to days after their pass, so asking more often gains little.
SEARCH_SECONDS = 3600.0


class Downloads:
    def __init__(
        self, site: config.Site, control: Control, wake: threading.Event, every_seconds: float
    ) -> None:
        self._site, self._control, self._wake = site, control, wake
        self._every_seconds, self._search_at = every_seconds, -math.inf
        self._warnings: dict[str, Warnings] = {}
        self.in_first_round = any(track.download for track in site.tracks)

    def turn(self, site: config.Site) -> None:
        """Searches when it is time, or when the tracks' settings have changed."""
        if time.monotonic() < self._search_at and site.tracks == self._site.tracks:
            return
        self._site, self._search_at = site, time.monotonic() + self._every_seconds
        for track in (track for track in site.tracks if track.download):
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
        warnings = self._warnings.setdefault(track.name, Warnings(track.name))
        warnings.report("downloads", outcome.problems)
        if outcome.delivered:
            self._wake.set()
