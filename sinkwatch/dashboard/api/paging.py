"""Pages of items, each with the link to the next."""

import base64
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlencode

from flask import request
from pydantic import FiniteFloat, TypeAdapter
from pydantic_core import from_json, to_json
from sqlalchemy import Connection

from sinkwatch.dashboard.api.queries import Id, Paged, Text, Time
from sinkwatch.db.api.pages import Row, read_page
from sinkwatch.db.api.subjects import Subject
from sinkwatch.errors import UserError

_KEY_PARTS: dict[str, TypeAdapter[Any]] = {
    "integer": TypeAdapter(Id),
    "number": TypeAdapter(FiniteFloat),
    "text": TypeAdapter(Text),
    "time": TypeAdapter(Time),
}


def page_of(connection: Connection, subject: Subject, query: Paged, **fixed: int) -> Row:
    after = None if query.after is None else _key(query.after, subject)
    page = read_page(connection, subject, query.filters() | fixed, query.limit, after)
    if page.last is None:
        return {"items": page.rows, "next": None}
    cursor = base64.urlsafe_b64encode(to_json(page.last)).decode().rstrip("=")
    arguments = request.args.to_dict(flat=False) | {"after": [cursor]}
    # Without scheme and host, which behind a proxy are not known here.
    return {"items": page.rows, "next": f"{request.path}?{urlencode(arguments, doseq=True)}"}


def _key(cursor: str, subject: Subject) -> Sequence[Any]:
    try:
        parts = from_json(base64.urlsafe_b64decode(cursor + "=="))
        return [
            _KEY_PARTS[subject.column(name).kind].validate_python(part)
            for name, part in zip(subject.key, parts, strict=True)
        ]
    except (TypeError, ValueError):
        raise UserError("after: is not from this route's `next`") from None
