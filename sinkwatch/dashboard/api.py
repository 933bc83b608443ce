"""The JSON API. Its routes and keys are public: add to them, rename none."""

from collections.abc import Callable
from typing import Any

from flask import Flask, request
from sqlalchemy import Engine
from werkzeug.exceptions import RequestEntityTooLarge

from sinkwatch.db.connect import OUTAGES
from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.ground import SensorFile

# Some 40,000 readings. A longer history belongs in a file.
MAX_POST_BYTES = 4 * 2**20

# Takes a post's body, and returns what it held once that is safely stored.
PostReadings = Callable[[bytes], SensorFile]
Answer = tuple[dict[str, Any], int]


def register(server: Flask, post_readings: PostReadings | None, public_host: str | None) -> None:
    @server.post("/api/v1/readings")
    def readings() -> Answer:
        if _is_cross_site(public_host):
            return {"error": "other web sites may not post here"}, 403
        # A page's form cannot send this type, and its script must first ask, which is not granted.
        if request.mimetype != "application/json":
            return {"error": "send Content-Type: application/json"}, 415
        if post_readings is None:
            return {"error": "this site takes no readings; add [sensors] to its site.toml"}, 409
        request.max_content_length = MAX_POST_BYTES
        try:
            found = post_readings(request.get_data())
        except RequestEntityTooLarge:
            return {"error": f"a post may have {MAX_POST_BYTES:,} bytes; split it"}, 413
        except UserError as error:
            return {"error": str(error)}, 400
        except UnavailableError as error:
            return {"error": str(error)}, 503
        counts = {"readings": len(found.readings), "positions": len(found.sensors)}
        return {**counts, "notes": found.notes}, 202


def register_health(server: Flask, engine: Engine) -> None:
    @server.get("/healthz")
    def health() -> tuple[str, int]:
        try:
            engine.connect().close()
        except OUTAGES:
            return "The database does not answer.\n", 503
        return "ok\n", 200


def _is_cross_site(public_host: str | None) -> bool:
    """Browsers say where a request comes from. Other programs send neither header."""
    if request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none"):
        return True
    if (origin := request.headers.get("Origin")) is None:
        return False
    own = {host.lower() for host in (request.headers.get("Host"), public_host) if host}
    return origin.lower().partition("://")[2] not in own
