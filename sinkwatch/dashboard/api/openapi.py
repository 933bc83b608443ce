"""The OpenAPI 3.1 document, made from the same tables that answer the requests."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from sinkwatch import __version__
from sinkwatch.dashboard.api import queries
from sinkwatch.dashboard.api.routes import PREFIX, ROUTES, Route
from sinkwatch.db.api import subjects
from sinkwatch.db.api.subjects import Column, Subject
from sinkwatch.limits import MAX_POST_BYTES

Schema = dict[str, Any]

_DESCRIPTION = (
    "Times are UTC, in ISO 8601. Positions are WGS 84 degrees. Motion is in millimetres, positive "
    "toward the satellite or up, so subsidence is negative. What is unknown is null. "
    "Later releases may add keys."
)
_TYPES = {"word": "string", "text": "string", "time": "string", "flag": "boolean"}
_LISTS = {"integers": "integer", "numbers": "number", "texts": "string"}
_REFUSALS = {
    400: "A parameter or the body is wrong.",
    401: "The site has credentials, and no valid token was sent.",
    503: "The database does not answer.",
}
_POST_REFUSALS = {
    403: "It needs the operator role, or a browser sent it from another web site.",
    413: f"The body has more than {MAX_POST_BYTES:,} bytes.",
    415: "The content type is not application/json.",
}


@cache
def document() -> Schema:
    paths: dict[str, Schema] = {}
    for route in ROUTES:
        paths.setdefault(PREFIX + route.path, {})[route.method.lower()] = _operation(route)
    return {
        "openapi": "3.1.0",
        "info": {"title": "sinkwatch", "version": __version__, "description": _DESCRIPTION},
        "security": [{"token": []}, {}],  # a site without credentials asks for none
        "paths": paths,
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            "schemas": _schemas(),
        },
    }


def _operation(route: Route) -> Schema:
    gives = _named(route.gives)
    if issubclass(route.query, queries.Paged):
        link = {"type": ["string", "null"], "description": "The next page's path, if there is one."}
        gives = _object(items=_list_of(gives), next=link)
    refusals = _REFUSALS | dict(route.refusals)
    if "{" in route.path:
        refusals[404] = "There is none with that id."
    operation: Schema = {"operationId": route.name, "summary": route.summary}
    if route.takes:
        refusals |= _POST_REFUSALS
        operation["requestBody"] = _content(_named(route.takes)) | {"required": True}
    responses = {str(route.status): {"description": route.summary, **_content(gives)}}
    for status, reason in sorted(refusals.items()):
        responses[str(status)] = {"description": reason, **_content(_named("Error"))}
    return operation | {"parameters": list(_parameters(route)), "responses": responses}


def _parameters(route: Route) -> Iterator[Schema]:
    for name in re.findall(r"\{(\w+)\}", route.path):
        yield {"name": name, "in": "path", "required": True, "schema": {"type": "integer"}}
    model = route.query.model_json_schema()
    for name, field in model["properties"].items():
        # A parameter is left out, never null.
        schema = field["anyOf"][0] if "anyOf" in field else field
        yield {
            "name": name,
            "in": "query",
            "description": field["description"],
            "required": name in model.get("required", ()),
            "explode": False,
            "schema": {k: v for k, v in schema.items() if k not in ("title", "description")},
        }


def _schemas() -> Schema:
    text, number, count = {"type": "string"}, {"type": ["number", "null"]}, {"type": "integer"}
    posted = _object(
        sensor=text,
        time=text | {"format": "date-time"},
        **dict.fromkeys(("up_mm", "east_mm", "north_mm", "lon", "lat"), number),
    )
    posted |= {
        "required": ["sensor"],
        "additionalProperties": False,
        "description": "It needs time and up_mm; or lon and lat alone, which place the sensor.",
    }
    several = _list_of(_named("PostedReading"))
    return {
        "Point": _row(subjects.POINTS),
        "Measurement": _row(subjects.SERIES),
        "Alert": _row(subjects.ALERTS),
        "AlertWithHistory": _row(subjects.ALERTS, history=_list_of(_named("AlertChange"))),
        "AlertChange": _row(subjects.HISTORY),
        "Sensor": _row(subjects.SENSORS),
        "Reading": _row(subjects.READINGS),
        "Asset": _row(subjects.ASSETS, geometry={"type": "object", "description": "GeoJSON"}),
        "TunnelSection": _row(subjects.TUNNELS),
        "Acknowledgement": queries.Acknowledgement.model_json_schema(),
        "PostedReading": posted,
        "PostedReadings": {"oneOf": [_named("PostedReading"), several, _object(readings=several)]},
        "Receipt": _object(readings=count, positions=count, notes=_list_of(text)),
        "Error": _object(error=text),
    }


def _row(subject: Subject, **more: Schema) -> Schema:
    columns = {each.name: _value(each, each.name in subject.key) for each in subject.columns}
    return _object(**columns, **more)


def _value(column: Column, always_known: bool) -> Schema:
    if column.kind in _LISTS:
        return _list_of({"type": _LISTS[column.kind]})
    name = _TYPES.get(column.kind, column.kind)
    schema: Schema = {"type": name if always_known else [name, "null"]}
    return schema | {"format": "date-time"} if column.kind == "time" else schema


def _object(**properties: Schema) -> Schema:
    return {"type": "object", "properties": properties, "required": list(properties)}


def _list_of(item: Schema) -> Schema:
    return {"type": "array", "items": item}


def _named(schema: str) -> Schema:
    return {"$ref": f"#/components/schemas/{schema}"}


def _content(schema: Schema) -> Schema:
    return {"content": {"application/json": {"schema": schema}}}
