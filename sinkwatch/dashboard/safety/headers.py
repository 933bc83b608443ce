"""What the browser may do with the answers."""

from collections.abc import Sequence
from urllib.parse import urlsplit

from flask import Flask, Response, request

# Scripts and styles, which hold no data.
_CACHEABLE = ("/assets/", "/_dash-component-suites/")


def confine(server: Flask, script_hashes: Sequence[str], tiles: str | None) -> None:
    """The browser loads nothing from elsewhere, but for the tiles of the server that is set."""
    pictures = ["'self'", "data:", "blob:"]
    if tiles:
        pictures.append("{0.scheme}://{0.netloc}".format(urlsplit(tiles)))
    policy = {
        "default-src": ["'self'"],
        # Plotly's WebGL layer compiles its drawing code at run time, and styles its plots inline.
        "script-src": ["'self'", "'unsafe-eval'", *script_hashes],
        "style-src": ["'self'", "'unsafe-inline'"],
        "img-src": pictures,
        "connect-src": pictures,
        "worker-src": ["'self'", "blob:"],
        "object-src": ["'none'"],
        "base-uri": ["'none'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'self'"],
    }
    headers = {
        "Content-Security-Policy": "; ".join(" ".join([k, *v]) for k, v in policy.items()),
        "X-Content-Type-Options": "nosniff",
        "X-Frame-Options": "SAMEORIGIN",
        "Cross-Origin-Resource-Policy": "same-origin",
        # Tile servers insist on knowing the site, but need not know the page.
        "Referrer-Policy": "strict-origin-when-cross-origin",
    }

    @server.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(headers)
        if not request.path.startswith(_CACHEABLE):
            response.headers.setdefault("Cache-Control", "no-store")
        if response.cache_control.public or response.cache_control.max_age:
            # A shared cache would hand it to those who have not signed in.
            response.cache_control.public = False
            response.cache_control.private = True
        return response
