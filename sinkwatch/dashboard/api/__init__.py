"""What programs read: the JSON API, `/healthz` and `/metrics`."""

from flask import Flask
from sqlalchemy import Engine

from sinkwatch.dashboard.api import dispatch, monitoring
from sinkwatch.dashboard.api.routes import PostReadings
from sinkwatch.health import Pulse

__all__ = ["PostReadings", "register"]


def register(
    server: Flask, engine: Engine, post_readings: PostReadings | None, pulse: Pulse | None
) -> None:
    server.register_blueprint(dispatch.blueprint(engine, post_readings))
    monitoring.register(server, engine, pulse)
