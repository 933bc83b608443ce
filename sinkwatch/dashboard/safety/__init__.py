"""The guards before every route, wherever it is defined. What they do not name is closed."""

from flask import Flask

from sinkwatch.dashboard.safety import headers, login, origins
from sinkwatch.dashboard.safety.keyring import Keyring
from sinkwatch.dashboard.safety.origins import Reach

__all__ = ["Keyring", "Reach", "protect"]


def protect(server: Flask, reach: Reach, keyring: Keyring, tiles: str | None) -> None:
    gate = login.Gate(keyring)
    gate.add_pages(server)
    # Ahead of Dash's own hooks, so that nothing at all runs for a request that is refused.
    guards = [reach.check_host, reach.check_origin, gate.identify, origins.check_content_type]
    server.before_request_funcs.setdefault(None, [])[:0] = guards
    headers.confine(server, server.config["SCRIPT_HASHES"], tiles)
