"""The pages, as a WSGI application."""

from dash import Dash
from flask import Flask
from sqlalchemy import Engine

from sinkwatch.dashboard import callbacks, downloads
from sinkwatch.dashboard.layout import layout
from sinkwatch.dashboard.maps.drawing import Tiles
from sinkwatch.display.layers import Layers


def create_app(
    engine: Engine, *, tiles: str | None = None, tiles_attribution: str | None = None
) -> Flask:
    """`tiles` is an XYZ template. The caller guards the routes."""
    app = Dash(
        __name__,
        title="sinkwatch",
        update_title=None,
        add_log_handler=False,
        meta_tags=[{"name": "viewport", "content": "width=device-width, initial-scale=1"}],
    )
    app.layout = layout()
    layers = Layers()
    callbacks.register(app, engine, layers, Tiles(tiles, tiles_attribution))
    server: Flask = app.server
    downloads.register(server, engine, layers)
    server.config["SCRIPT_HASHES"] = app.csp_hashes()
    return server
