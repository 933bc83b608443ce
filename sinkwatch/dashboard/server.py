"""Runs the dashboard beside the daemon."""

import errno
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Engine
from waitress import create_server, wasyncore

from sinkwatch.dashboard import api
from sinkwatch.dashboard.access import loopback_address, protect
from sinkwatch.dashboard.api import MAX_POST_BYTES, PostReadings
from sinkwatch.dashboard.app import create_app
from sinkwatch.errors import UnavailableError, UserError

HIGHEST_PORT = 65535


@contextmanager
def serve(
    engine: Engine,
    host: str,
    port: int,
    public_host: str | None = None,
    post_readings: PostReadings | None = None,
    *,
    tiles: str | None = None,
    tiles_attribution: str | None = None,
) -> Iterator[str]:
    """Serve from a background thread, and yield the address, such as `http://127.0.0.1:8050`.

    Port 0 picks a free one. `public_host` is the name under which a reverse proxy offers the pages.
    """
    address = loopback_address(host)
    app = create_app(engine, tiles=tiles, tiles_attribution=tiles_attribution)
    protect(app, public_host, app.config["SCRIPT_HASHES"], tiles)
    api.register(app, post_readings, public_host)
    api.register_health(app, engine)
    # One page load queues more requests than there are threads, and waitress warns of each.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    with _listen(address, port) as listener:
        channels: dict[int, Any] = {}
        # Waitress takes in a whole body before any route sees it. A near miss gets the API's words.
        limit = 4 * MAX_POST_BYTES
        server = create_server(app, map=channels, sockets=[listener], max_request_body_size=limit)
        stopping = threading.Event()

        def loop() -> None:
            while not stopping.is_set():
                wasyncore.loop(timeout=1, use_poll=True, map=channels, count=1)

        thread = threading.Thread(target=loop, name="dashboard", daemon=True)
        thread.start()
        try:
            name = f"[{address}]" if ":" in address else address
            yield f"http://{name}:{listener.getsockname()[1]}"
        finally:
            # Workers finish first: they need the loop to send their answers.
            server.task_dispatcher.shutdown()
            stopping.set()
            server.pull_trigger()
            thread.join()
            wasyncore.close_all(channels)


def _listen(address: str, port: int) -> socket.socket:
    if not 0 <= port <= HIGHEST_PORT:
        raise UserError(f"There is no port {port}. Give --port a number from 0 to {HIGHEST_PORT}.")
    family = socket.AF_INET6 if ":" in address else socket.AF_INET
    try:
        return socket.create_server((address, port), family=family)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            problem = f"Port {port} is in use. Choose another with --port."
        else:
            problem = f"Cannot listen on {address} port {port} (--host, --port): {error.strerror}."
        raise UnavailableError(problem) from error
