"""Messages, queued in the transaction that causes them and kept after they are sent."""

from dataclasses import asdict, dataclass
from datetime import datetime

from sqlalchemy import Connection, select, update
from sqlalchemy.dialects.postgresql import insert

from sinkwatch.db import tables


@dataclass(frozen=True)
class Message:
    id: str  # the same whenever the same message is queued or sent again
    alerts: tuple[int, ...]  # that it is about
    recipient: str  # a name, never the notification URL, which holds secrets
    title: str
    body: str
    attempts: int = 0
    next_attempt: datetime | None = None  # None: at once
    last_error: str | None = None
    attachment_name: str | None = None


def enqueue(connection: Connection, message: Message, attachment: bytes | None = None) -> bool:
    """Queue a message. Return False if its id was ever queued before."""
    row = asdict(message) | {"attachment": attachment}
    statement = insert(tables.outbox).values(row).on_conflict_do_nothing()
    return connection.scalar(statement.returning(tables.outbox.c.id)) is not None


def read_attachment(connection: Connection, message_id: str) -> bytes | None:
    query = select(tables.outbox.c.attachment).where(tables.outbox.c.id == message_id)
    content: bytes | None = connection.scalar(query)
    return content


def read_told(connection: Connection, alert_id: int) -> set[str]:
    """The recipients who have heard of an alert, or will once their messages are sent."""
    told = tables.told.c
    return set(connection.scalars(select(told.recipient).where(told.alert == alert_id)))


def mark_told(connection: Connection, alert_id: int, recipient: str, news: str) -> bool:
    """Return False if the recipient has had this news of the alert before."""
    row = {"alert": alert_id, "recipient": recipient, "news": news}
    statement = insert(tables.told).values(row).on_conflict_do_nothing()
    return connection.scalar(statement.returning(tables.told.c.alert)) is not None


def unsent(connection: Connection) -> list[Message]:
    """In the order in which they were queued."""
    table = tables.outbox
    query = tables.select_fields(table, Message).where(table.c.sent.is_(None))
    return [Message(*row) for row in connection.execute(query.order_by(table.c.position))]


def awaited(connection: Connection) -> set[str]:
    """The recipients of the unsent messages."""
    columns = tables.outbox.c
    return set(connection.scalars(select(columns.recipient).where(columns.sent.is_(None))))


def make_due(connection: Connection) -> None:
    """End every wait for a next attempt."""
    table = tables.outbox
    connection.execute(update(table).where(table.c.sent.is_(None)).values(next_attempt=None))


def mark_sent(connection: Connection, message_id: str, now: datetime) -> None:
    _count_attempt(
        connection, message_id, sent=now, next_attempt=None, last_error=None, attachment=None
    )


def mark_failed(
    connection: Connection, message_id: str, error: str, next_attempt: datetime
) -> None:
    """`error` is shown to users, so it must be free of secrets."""
    _count_attempt(connection, message_id, next_attempt=next_attempt, last_error=error)


def _count_attempt(connection: Connection, message_id: str, **outcome: object) -> None:
    table = tables.outbox
    connection.execute(
        update(table)
        .where(table.c.id == message_id)
        .values(attempts=table.c.attempts + 1, **outcome)
    )
