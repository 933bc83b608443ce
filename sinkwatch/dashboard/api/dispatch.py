"""Turns the routes into Flask's, and whatever goes wrong in them into JSON."""

import logging
import re
from functools import partial
from typing import Any

from flask import Blueprint, Response, current_app, request
from pydantic import ValidationError
from pydantic_core import ErrorDetails, to_json
from sqlalchemy import Engine
from werkzeug.exceptions import HTTPException, NotFound, RequestEntityTooLarge
from werkzeug.routing import IntegerConverter

from sinkwatch.dashboard.api.openapi import document
from sinkwatch.dashboard.api.queries import Query
from sinkwatch.dashboard.api.routes import PREFIX, ROUTES, Call, PostReadings, Route
from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.limits import MAX_POST_BYTES

log = logging.getLogger(__name__)

_METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"]


class _IdConverter(IntegerConverter):
    regex = r"[0-9]{1,18}"  # Python refuses to read thousands of digits


def blueprint(engine: Engine, post_readings: PostReadings | None) -> Blueprint:
    api = Blueprint("api", __name__)
    api.record(lambda state: state.app.url_map.converters.update(id=_IdConverter))

    def answer(route: Route, **ids: int) -> Response:
        request.max_content_length = MAX_POST_BYTES
        call = Call(engine, post_readings, _query(route.query), ids)
        return _json(route.answer(call), route.status)

    for route in ROUTES:
        rule = PREFIX + re.sub(r"\{(\w+)\}", r"<id:\1>", route.path)
        api.add_url_rule(rule, route.name, partial(answer, route), methods=[route.method])
    api.add_url_rule(f"{PREFIX}/openapi.json", "openapi", lambda: _json(document()))
    # Or Dash would answer a mistyped route with its page, and status 200.
    api.add_url_rule("/api/<path:_>", "unknown", _unknown, methods=_METHODS)
    api.register_error_handler(Exception, _explain)
    return api


def _query(model: type[Query]) -> Query:
    """A parameter that is given twice is the same as one list with commas."""
    known = [str(field.validation_alias or name) for name, field in model.model_fields.items()]
    if unknown := request.args.keys() - set(known):
        takes = ", ".join(known) or "no parameters"
        raise UserError(f"{min(unknown)}: is unknown; this route takes {takes}")
    return model.model_validate({name: ",".join(each) for name, each in request.args.lists()})


def _unknown(_: str) -> Response:
    allowed = [method for method in _METHODS if _is_route(method)]
    if not allowed:
        raise NotFound(f"there is no such route; {PREFIX}/openapi.json lists them")
    response = _json({"error": f"this route takes {' or '.join(allowed)}"}, 405)
    response.allow.update(allowed)
    return response


def _is_route(method: str) -> bool:
    endpoint, _ = current_app.url_map.bind("").match(request.path, method)
    return bool(endpoint != "api.unknown")


def _explain(error: Exception) -> Response:
    match error:
        case ValidationError():
            status, reason = 400, "; ".join(map(_complaint, error.errors(include_input=False)))
        case UserError():
            status, reason = 400, str(error)
        case UnavailableError():
            status, reason = 503, str(error)
        case RequestEntityTooLarge():
            status, reason = 413, f"a post may have {MAX_POST_BYTES:,} bytes; split it"
        case HTTPException():
            status, reason = error.code or 500, str(error.description)
        case _:
            log.error("%s failed unexpectedly", request.endpoint, exc_info=error)
            status, reason = 500, "sinkwatch failed unexpectedly; its log says why"
    return _json({"error": reason}, status)


def _complaint(detail: ErrorDetails) -> str:
    where = detail["loc"][0] if detail["loc"] else "the body"
    return f"{where}: {detail['msg'].removeprefix('Value error, ')}"


def _json(content: Any, status: int = 200) -> Response:
    return Response(to_json(content, inf_nan_mode="null"), status, mimetype="application/json")
