"""Posted readings wait in the database until a poll takes them in, so there is only one writer."""

import json
import threading
from dataclasses import dataclass

from sqlalchemy import Engine

from sinkwatch.db.connect import OUTAGES
from sinkwatch.db.ground import sources
from sinkwatch.db.ground.merge import merge
from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.ground import SensorFile
from sinkwatch.ingest import parse_posted


@dataclass(frozen=True)
class PostBox:
    engine: Engine
    wake: threading.Event

    def __call__(self, body: bytes) -> SensorFile:
        """Check a post and store it durably. Raises UserError or UnavailableError."""
        found = _parse(body)
        try:
            with self.engine.begin() as connection:
                sources.add_post(connection, body)
        except OUTAGES as error:
            raise UnavailableError("the database does not answer; post again later") from error
        self.wake.set()
        return found


def take_posts(engine: Engine) -> None:
    """In the order of arrival, so a later post corrects an earlier one."""
    with engine.connect() as connection:
        waiting = sources.waiting_posts(connection)
    for post_id in waiting:
        with engine.begin() as connection:
            merge(connection, sources.POSTED, _parse(sources.take_post(connection, post_id)))


def _parse(body: bytes) -> SensorFile:
    try:
        document = json.loads(body)
    except ValueError as error:
        raise UserError(f"the post is not JSON: {error}") from None
    except RecursionError:
        raise UserError("the post is nested too deeply to be a list of readings") from None
    return parse_posted(document)
