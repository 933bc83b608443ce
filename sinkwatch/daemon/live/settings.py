"""Follows site.toml, and the files that it names, while the daemon runs."""

import logging
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sinkwatch.config import CONFIG_NAME, Site, load_site
from sinkwatch.daemon.failures import Outage
from sinkwatch.daemon.service import Daemon, site_assets
from sinkwatch.errors import UserError

log = logging.getLogger(__name__)

# Half a file can be valid TOML, and would end the alerts of the assets that it lacks.
STILL_SECONDS = 2.0
# The listener and the connections are made once.
RESTART_TABLES = ("dashboard", "database")

Signatures = dict[Path, tuple[int, int, int] | None]


class SettingsWatch:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon, self._takes_posts = daemon, daemon.post_box is not None
        self._refusal, self._is_refused = Outage("The old settings stay in force"), False
        self._seen, self._since = _signatures(_files(daemon.site)), time.monotonic()
        self._read: Signatures = {}
        with suppress(UserError):  # they may have changed while the daemon started
            site = load_site(daemon.site.folder)
            if site == daemon.site and site_assets(site) == daemon.setup.assets:
                self._read = self._seen

    def have_changed(self) -> bool:
        """Since they were last read, and long enough ago."""
        return self._are_still() and self._seen != self._read

    def follow(self, *, retry: bool) -> bool:
        """Returns whether the daemon has taken new settings.

        What was refused is worth a `retry`: it may have lacked a file, or the database.
        """
        if self.have_changed():
            self._refusal.end()  # each save gets its answer
        elif not (retry and self._is_refused and self._are_still()):
            return False
        try:
            return self._take()
        except Exception as error:
            self._refusal.note(error)
            self._daemon.pulse.settings_outdated = self._is_refused = True
            return False

    def _are_still(self) -> bool:
        if (now := _signatures(self._seen)) != self._seen:
            self._seen, self._since = now, time.monotonic()
        return time.monotonic() - self._since >= STILL_SECONDS

    def _take(self) -> bool:
        daemon, old = self._daemon, self._daemon.site
        self._read = self._seen
        new = load_site(old.folder)
        self._read = self._seen = {
            path: self._seen.get(path, now) for path, now in _signatures(_files(new)).items()
        }
        assets = site_assets(new)
        if not self._are_still():
            return False
        waiting = self._needing_restart(old, new)
        new = new.model_copy(update={table: getattr(old, table) for table in RESTART_TABLES})
        changed = [
            table
            for table in Site.model_fields
            if getattr(new, table) != getattr(old, table)
            or (table == "assets" and assets != daemon.setup.assets)
        ]
        daemon.reopen(new, assets)
        log.info("Read the settings again; changed: %s", ", ".join(changed) or "none")
        if waiting:
            log.warning("%s: a restart is needed for %s", CONFIG_NAME, ", ".join(waiting))
        daemon.pulse.settings_outdated, self._is_refused = bool(waiting), False
        return True

    def _needing_restart(self, old: Site, new: Site) -> list[str]:
        keys = [
            f"[{table}] {key}"
            for table in RESTART_TABLES
            for key, value in getattr(new, table)
            if value != getattr(getattr(old, table), key)
        ]
        if (new.sensors is not None) != self._takes_posts:
            keys.append(f"{'refusing' if self._takes_posts else 'taking'} posted readings")
        return keys


def _files(site: Site) -> list[Path]:
    return [site.folder / CONFIG_NAME, *site.shape_files]


def _signatures(paths: Iterable[Path]) -> Signatures:
    found: Signatures = dict.fromkeys(paths)
    for path in found:
        with suppress(OSError):
            status = path.stat()
            # The second time also moves when a file is made readable.
            found[path] = status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return found
