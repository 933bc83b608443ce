"""Which periods have been reported to whom, as the names of the outbox's files tell."""

from datetime import date

from sqlalchemy import Connection, select

from sinkwatch.db import tables


def file_name(since: date, until: date) -> str:
    return f"report_{since}_{until}.html"


def last_day_reported(connection: Connection, recipient: str) -> date | None:
    """Whether or not that report has been delivered yet."""
    outbox = tables.outbox.c
    query = select(outbox.attachment_name).where(
        outbox.recipient == recipient, outbox.attachment_name.startswith("report")
    )
    days = (name.removesuffix(".html").rpartition("_")[2] for name in connection.scalars(query))
    return max(map(date.fromisoformat, days), default=None)
