"""Keeps other web sites from using the browser of someone who can reach the dashboard."""

import socket
from dataclasses import dataclass
from urllib.parse import urlsplit

from flask import Response, request

from sinkwatch.addresses import as_address, is_loopback
from sinkwatch.dashboard.safety.login import FORMS
from sinkwatch.dashboard.safety.refusals import READING_METHODS, refuse


@dataclass(frozen=True)
class Reach:
    """Where the dashboard is offered."""

    host: str = "127.0.0.1"  # what it listens on
    public_host: str | None = None  # a reverse proxy's name, with its port if it has one

    @property
    def beyond_loopback(self) -> bool:
        return not is_loopback(self.host)

    def check_host(self) -> Response | None:
        # Any web page can point a name of its own at this machine and then read the answers.
        name = _host_name(request.headers.get("Host", ""))
        if name and self._is_own(name):
            return None
        return refuse(
            400, "this host name is not the dashboard's; use its address, or set [dashboard] url"
        )

    def check_origin(self) -> Response | None:
        if request.method in READING_METHODS or not self._is_cross_site():
            return None
        return refuse(403, "other web sites may not post here")

    def _is_own(self, name: str) -> bool:
        if is_loopback(name) or name == _host_name(self.public_host or ""):
            return True
        # A bare address cannot be pointed elsewhere, and behind NAT it is not the listener's.
        return self.beyond_loopback and (
            as_address(name) is not None or name in (self.host, socket.gethostname().lower())
        )

    def _is_cross_site(self) -> bool:
        """Browsers say where a request comes from. Other programs send neither header."""
        if (site := request.headers.get("Sec-Fetch-Site")) is not None:
            return site not in ("same-origin", "none")
        # Over plain HTTP, and in older browsers, there is only this one.
        if (origin := request.headers.get("Origin")) is None:
            return False
        own = {host.lower() for host in (request.headers.get("Host"), self.public_host) if host}
        return origin.lower().partition("://")[2] not in own


def check_content_type() -> Response | None:
    """Another site's form cannot send JSON, and its script must first ask, which is not granted."""
    if request.method != "POST" or request.path in FORMS or request.mimetype == "application/json":
        return None
    return refuse(415, "send Content-Type: application/json")


def _host_name(authority: str) -> str | None:
    try:
        return urlsplit(f"//{authority}").hostname
    except ValueError:
        return None
