"""The site's credentials as they now stand."""

import hmac
import logging
import os
import threading
from pathlib import Path

from sinkwatch.config.credentials import Credential, hash_token, name_key, read_credentials
from sinkwatch.errors import UserError

log = logging.getLogger(__name__)


class Keyring:
    """Follows the file, so that a change needs no restart.

    Once there has been a file, losing or spoiling it lets nobody in, rather than everybody.
    """

    def __init__(self, path: Path | None = None) -> None:
        """Raises UserError if the file is there but cannot be used."""
        self.path = path
        self._lock = threading.Lock()
        self._stamp = self._look()
        self._required = self._stamp is not None
        self._known = read_credentials(path) if path and self._required else {}

    def __len__(self) -> int:
        return len(self._current())

    @property
    def required(self) -> bool:
        self._current()
        return self._required

    def named(self, name: str) -> Credential | None:
        return self._current().get(name_key(name))

    def with_token(self, token: str) -> Credential | None:
        hashed = hash_token(token)
        known = self._current().values()
        return next((each for each in known if hmac.compare_digest(each.hash, hashed)), None)

    def _current(self) -> dict[str, Credential]:
        with self._lock:
            if self.path and (stamp := self._look()) != self._stamp:
                self._stamp, self._required, self._known = stamp, True, {}
                try:
                    self._known = read_credentials(self.path)
                except UserError as error:
                    log.error("%s", error)
                if not self._known:
                    log.warning("%s gives no credentials, so nobody can sign in", self.path)
            return self._known

    def _look(self) -> tuple[int, ...] | None:
        if self.path is None or not os.path.lexists(self.path):
            return None
        try:
            found = self.path.stat()
        except OSError:
            return ()  # a link to nowhere
        return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
