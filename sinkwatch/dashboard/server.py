"""Runs the dashboard beside the daemon."""

import errno
import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from flask import Flask
from sqlalchemy import Engine
from waitress import create_server, wasyncore

from sinkwatch.addresses import link_to
from sinkwatch.dashboard import api
from sinkwatch.dashboard.api import PostReadings
from sinkwatch.dashboard.app import create_app
from sinkwatch.dashboard.safety import Keyring, Reach, protect
from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.health import Pulse
from sinkwatch.limits import MAX_REQUEST_BYTES

log = logging.getLogger(__name__)

HIGHEST_PORT = 65535
# Enough that a few slow requests hold up no others, and within the database's pool of 15.
THREADS = 8


def admit(host: str, public_host: str | None, credentials: Path | None) -> tuple[Reach, Keyring]:
    """Where to listen, and whom to let in. Raises UserError if that would be anyone at all."""
    name = host.strip("[]").lower()
    reach = Reach("127.0.0.1" if name == "localhost" else name, public_host)
    keyring = Keyring(credentials)
    if reach.beyond_loopback and not len(keyring):
        raise UserError(
            f"The dashboard listens beyond loopback, as on {host!r}, only with credentials. "
            "Make some with `sinkwatch access add SITE NAME --role operator`, "
            "or use --host 127.0.0.1 and an SSH tunnel."
        )
    return reach, keyring


def build_app(
    engine: Engine,
    reach: Reach,
    keyring: Keyring,
    post_readings: PostReadings | None = None,
    pulse: Pulse | None = None,
    *,
    tiles: str | None = None,
    tiles_attribution: str | None = None,
) -> Flask:
    """The pages and the API behind their guards."""
    app = create_app(engine, tiles=tiles, tiles_attribution=tiles_attribution)
    protect(app, reach, keyring, tiles)
    api.register(app, engine, post_readings, pulse)
    return app


@contextmanager
def serve(
    engine: Engine,
    host: str,
    port: int,
    public_host: str | None = None,
    post_readings: PostReadings | None = None,
    *,
    credentials: Path | None = None,
    pulse: Pulse | None = None,
    tiles: str | None = None,
    tiles_attribution: str | None = None,
) -> Iterator[str]:
    """Serve from a background thread, and yield the address, such as `http://127.0.0.1:8050`.

    Port 0 picks a free one. `public_host` is the name under which a reverse proxy offers the pages.
    The file of `credentials` need not exist yet.
    """
    reach, keyring = admit(host, public_host, credentials)
    if reach.beyond_loopback:
        log.warning("The dashboard speaks plain HTTP; outside a trusted network, put TLS before it")
    elif public_host and not keyring.required:
        log.warning("There are no credentials: all whom the proxy lets in may read and write")
    app = build_app(
        engine,
        reach,
        keyring,
        post_readings,
        pulse,
        tiles=tiles,
        tiles_attribution=tiles_attribution,
    )
    # One page load queues more requests than there are threads, and waitress warns of each.
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    with _listen(reach.host, port) as listener:
        channels: dict[int, Any] = {}
        server = create_server(
            app,
            map=channels,
            sockets=[listener],
            max_request_body_size=MAX_REQUEST_BYTES,
            threads=THREADS,
        )
        stopping = threading.Event()

        def loop() -> None:
            while not stopping.is_set():
                wasyncore.loop(timeout=1, use_poll=True, map=channels, count=1)

        thread = threading.Thread(target=loop, name="dashboard", daemon=True)
        thread.start()
        try:
            yield link_to(reach.host, listener.getsockname()[1])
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
