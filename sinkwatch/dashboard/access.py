"""Who may reach the pages: this machine, and a reverse proxy on it."""

from collections.abc import Sequence
from dataclasses import dataclass
from ipaddress import ip_address
from urllib.parse import urlsplit

from flask import Flask, Response, g, request

from sinkwatch.errors import UserError


@dataclass(frozen=True)
class User:
    name: str | None  # None where the site has no credentials, and so serves this machine alone
    may_write: bool


def current_user() -> User:
    """Who sent the request in hand."""
    user: User = g.get("user", User(None, may_write=True))
    return user


def loopback_address(host: str) -> str:
    """The numeric address to listen on. No name is looked up."""
    name = host.strip("[]").lower()
    if not _is_loopback(name):
        raise UserError(
            f"The dashboard has no login, so it listens on loopback only, not on {host!r}. "
            "Use --host 127.0.0.1, and reach it from elsewhere through an SSH tunnel "
            "or a reverse proxy that authenticates."
        )
    return "127.0.0.1" if name == "localhost" else name


def protect(
    server: Flask, public_host: str | None, script_hashes: Sequence[str], tiles: str | None
) -> None:
    """Refuse foreign Host headers, and let the browser load nothing from elsewhere."""
    public_name = _host_name(public_host or "")
    tile_server = "/".join(tiles.split("/")[:3]) if tiles else ""
    policy = (
        # Plotly's WebGL layer compiles its drawing code at run time, and styles its plots inline.
        f"default-src 'self'; script-src 'self' 'unsafe-eval' {' '.join(script_hashes)}; "
        f"style-src 'self' 'unsafe-inline'; img-src 'self' data: blob: {tile_server}; "
        f"connect-src 'self' data: blob: {tile_server}; worker-src 'self' blob:; frame-ancestors 'self'"
    )

    @server.before_request
    def check_host() -> Response | None:
        # Any web page can point a name of its own at 127.0.0.1 and then read the answers.
        name = _host_name(request.headers.get("Host", ""))
        if name and (_is_loopback(name) or name == public_name):
            return None
        message = "This host name is not the dashboard's. Open it as localhost or its public name."
        return Response(message, 400, mimetype="text/plain")

    @server.after_request
    def confine(response: Response) -> Response:
        response.headers["Content-Security-Policy"] = policy
        response.headers["X-Content-Type-Options"] = "nosniff"
        return response


def _host_name(authority: str) -> str | None:
    try:
        return urlsplit(f"//{authority}").hostname
    except ValueError:
        return None


def _is_loopback(name: str) -> bool:
    try:
        return name == "localhost" or ip_address(name).is_loopback
    except ValueError:
        return False
