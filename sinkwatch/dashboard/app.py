"""The WSGI application."""

from dash import Dash
from flask import Flask, Response
from sqlalchemy import Engine

from sinkwatch.dashboard import access, api, callbacks
from sinkwatch.dashboard.layout import layout
from sinkwatch.db import browse
from sinkwatch.errors import UnavailableError


def create_app(
    engine: Engine, public_host: str | None = None, post_readings: api.PostReadings | None = None
) -> Flask:
    app = Dash(
        __name__,
        title="sinkwatch",
        update_title=None,
        add_log_handler=False,
        meta_tags=[{"name": "viewport", "content": "width=device-width, initial-scale=1"}],
    )
    app.layout = layout()
    callbacks.register(app, engine)
    server: Flask = app.server
    access.protect(server, public_host, app.csp_hashes())
    api.register(server, post_readings, public_host)

    @server.get("/healthz")
    def health() -> Response:
        try:
            with browse.snapshot(engine) as connection:
                browse.ping(connection)
        except UnavailableError:
            return Response("The database does not answer.\n", 503, mimetype="text/plain")
        return Response("ok\n", mimetype="text/plain")

    return server
