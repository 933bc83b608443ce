"""Files that the pages link to."""

import csv
import io
import re

import numpy as np
from flask import Flask, Response, abort, request
from sqlalchemy import Engine

from sinkwatch.dashboard.pages.series import gather
from sinkwatch.dashboard.parts.view import View
from sinkwatch.db.browse import snapshot
from sinkwatch.db.pictures import read_png
from sinkwatch.display.address import Address
from sinkwatch.display.layers import Layers
from sinkwatch.display.plots.series import Chart
from sinkwatch.errors import UnavailableError


def register(server: Flask, engine: Engine, layers: Layers) -> None:
    @server.get("/background.png")
    def background() -> Response:
        digest = request.args.get("v", "")
        try:
            with snapshot(engine) as connection:
                png = read_png(connection, digest) if digest.isalnum() else None
        except UnavailableError:
            abort(503)
        # Its address changes with it.
        kept = {"Cache-Control": "private, max-age=31536000, immutable"}
        return Response(png or abort(404), mimetype="image/png", headers=kept)

    @server.get("/series.csv")
    def series() -> Response:
        address = Address.parse(request.query_string.decode(errors="replace"))
        try:
            with snapshot(engine) as connection:
                chart, _ = gather(View(connection, address, layers))
        except UnavailableError:
            abort(503)
        saved = {"Content-Disposition": "attachment; filename=series.csv"}
        return Response(_csv(chart), mimetype="text/csv", headers=saved)


def _csv(chart: Chart) -> str:
    file, kind = io.StringIO(), "up" if chart.vertical else "los"
    table = csv.writer(file)
    table.writerow(["series", "time", f"{kind}_mm", f"{kind}_std_mm", "ambiguous", "fitted_mm"])
    for curve in chart.curves:
        for i, time in enumerate(curve.times):
            mm, std_mm, fitted_mm = (
                "" if column is None or np.isnan(column[i]) else f"{column[i]:z.2f}"
                for column in (curve.mm, curve.std_mm, curve.fitted_mm)
            )
            ambiguous = "" if curve.ambiguous is None else str(curve.ambiguous[i]).lower()
            table.writerow([_inert(curve.name), f"{time}Z", mm, std_mm, ambiguous, fitted_mm])
    return "\ufeff" + file.getvalue()  # or Excel would misread names


def _inert(name: str) -> str:
    """It starts with a word of ours, but in many locales a semicolon starts a new cell."""
    return re.sub(r';(?=[\s"]*[-=+@])', ";'", name)
