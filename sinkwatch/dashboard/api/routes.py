"""The routes of `/api/v1`. They and their keys are public: add to them, rename none."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from typing import Any

import shapely
from flask import request
from shapely.geometry import mapping
from sqlalchemy import Connection, Engine
from werkzeug.exceptions import Conflict, NotFound

from sinkwatch.dashboard.access import current_user
from sinkwatch.dashboard.api import queries
from sinkwatch.dashboard.api.paging import page_of
from sinkwatch.db.alerts import acknowledge
from sinkwatch.db.api import subjects
from sinkwatch.db.api.pages import Row, read_page, read_shapes, transaction
from sinkwatch.db.api.subjects import Subject
from sinkwatch.errors import UserError
from sinkwatch.ground import SensorFile

PREFIX = "/api/v1"

# Takes a post's body, and returns what it held once that is safely stored.
PostReadings = Callable[[bytes], SensorFile]


@dataclass(frozen=True)
class Call:
    engine: Engine
    post_readings: PostReadings | None
    query: Any  # of the route's model
    ids: Mapping[str, int]  # from the path


@dataclass(frozen=True)
class Route:
    name: str
    path: str  # as OpenAPI writes it; each {part} is an id
    summary: str
    answer: Callable[[Call], Row]
    gives: str  # the schema of the answer, or of its items if the query is paged
    query: type[queries.Query] = queries.Query
    takes: str | None = None  # the schema of the body, which makes it a POST
    status: int = 200
    refusals: Mapping[int, str] = field(default_factory=dict)  # beyond those that all routes have

    @property
    def method(self) -> str:
        return "POST" if self.takes else "GET"


def _list(subject: Subject, call: Call) -> Row:
    with transaction(call.engine) as connection:
        return page_of(connection, subject, call.query)


def _one(connection: Connection, subject: Subject, ids: Mapping[str, int]) -> Row:
    if rows := read_page(connection, subject, ids).rows:
        return rows[0]
    ((name, number),) = ids.items()
    raise NotFound(f"there is no {name} {number}")


def _point(call: Call) -> Row:
    with transaction(call.engine) as connection:
        return _one(connection, subjects.POINTS, call.ids)


def _series(call: Call) -> Row:
    with transaction(call.engine) as connection:
        _one(connection, subjects.POINTS, call.ids)
        return page_of(connection, subjects.SERIES, call.query, **call.ids)


def _alert(call: Call) -> Row:
    with transaction(call.engine) as connection:
        alert = _one(connection, subjects.ALERTS, call.ids)
        return alert | {"history": read_page(connection, subjects.HISTORY, call.ids).rows}


def _acknowledge(call: Call) -> Row:
    body = queries.Acknowledgement.model_validate_json(request.get_data() or b"{}")
    name = current_user().name or body.name
    if name is None:
        raise UserError("name: is needed, since this site has no credentials to tell who you are")
    if body.name not in (None, name):
        raise UserError(f"name: you can acknowledge only as {name}; leave it out")
    with transaction(call.engine) as connection:
        _one(connection, subjects.ALERTS, call.ids)
        acknowledge(connection, call.ids["alert"], name, body.note, datetime.now(UTC))
    return _alert(call)


def _readings(call: Call) -> Row:
    with transaction(call.engine) as connection:
        if not read_page(connection, subjects.SENSORS, {"sensor": call.query.sensor}).rows:
            raise NotFound("there is no sensor of that name")
        return page_of(connection, subjects.READINGS, call.query)


def _post_readings(call: Call) -> Row:
    if call.post_readings is None:
        raise Conflict("this site takes no readings; add [sensors] to its site.toml")
    found = call.post_readings(request.get_data())
    return {"readings": len(found.readings), "positions": len(found.sensors), "notes": found.notes}


def _assets(call: Call) -> Row:
    with transaction(call.engine) as connection:
        page = page_of(connection, subjects.ASSETS, call.query)
        shapes = read_shapes(connection, [row["asset"] for row in page["items"]])
    for row in page["items"]:
        row["geometry"] = mapping(shapely.from_wkb(shapes[row["asset"]]))
    return page


ROUTES = (
    Route(
        "listPoints",
        "/points",
        "Points as now estimated, by id",
        partial(_list, subjects.POINTS),
        "Point",
        queries.Points,
    ),
    Route("getPoint", "/points/{point}", "One point", _point, "Point"),
    Route(
        "listSeries",
        "/points/{point}/series",
        "A point's measured motion, by time",
        _series,
        "Measurement",
        queries.InPeriod,
    ),
    Route(
        "listAlerts",
        "/alerts",
        "Alerts as they now stand, by id",
        partial(_list, subjects.ALERTS),
        "Alert",
        queries.Alerts,
    ),
    Route("getAlert", "/alerts/{alert}", "One alert, with its history", _alert, "AlertWithHistory"),
    Route(
        "acknowledgeAlert",
        "/alerts/{alert}/acknowledge",
        "Record that someone has seen the alert as it stands",
        _acknowledge,
        "AlertWithHistory",
        takes="Acknowledgement",
    ),
    Route(
        "listSensors",
        "/sensors",
        "Ground sensors against the radar, by name",
        partial(_list, subjects.SENSORS),
        "Sensor",
        queries.Sensors,
    ),
    Route(
        "listReadings",
        "/readings",
        "A sensor's readings, by time",
        _readings,
        "Reading",
        queries.Readings,
        refusals={404: "There is no sensor of that name."},
    ),
    Route(
        "postReadings",
        "/readings",
        "Store readings; one that is wrong refuses all",
        _post_readings,
        "Receipt",
        takes="PostedReadings",
        status=202,
        refusals={409: "The site has no [sensors]."},
    ),
    Route(
        "listAssets",
        "/assets",
        "Assets against their trigger levels, by name",
        _assets,
        "Asset",
        queries.Assets,
    ),
    Route(
        "listTunnelSections",
        "/tunnels",
        "Tunnels' sections, by tunnel, time, bore and chainage",
        partial(_list, subjects.TUNNELS),
        "TunnelSection",
        queries.Tunnels,
    ),
)
