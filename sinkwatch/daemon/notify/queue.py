"""Decides what is news, and puts it in the outbox within the caller's transaction."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from sinkwatch.daemon.alerts.keeping import Change
from sinkwatch.daemon.notify import wording
from sinkwatch.db import outbox
from sinkwatch.db.alerts import OPEN_STATES, Alert


@dataclass(frozen=True)
class Audience:
    site_name: str
    dashboard_url: str
    recipients: tuple[str, ...]  # names


def news_of(change: Change) -> wording.News | None:
    """The one thing to say about a change, if any. An alert that merely grows is no news."""
    before, after = change.before, change.after
    if before is None:
        return None if after.state == "retracted" else "raised"
    if after.state != before.state and after.state != "provisional":
        return (
            "reopened" if before.state == "resolved" and after.state in OPEN_STATES else after.state
        )
    turned_red = (before.level, after.level) == ("amber", "red")
    return "red" if turned_red and after.state in OPEN_STATES else None


def announce(connection: Connection, audience: Audience, changes: Iterable[Change]) -> None:
    for change in changes:
        if news := news_of(change):
            text = wording.about_alert(audience.site_name, audience.dashboard_url, change, news)
            # A replay can make an alert end twice, and each end is news.
            day = f"-{change.after.updated:%Y%m%d}" if news in ("reopened", "resolved") else ""
            _enqueue(connection, audience, f"alert-{change.id}-{news}{day}", change.id, text)


def summarise(
    connection: Connection, audience: Audience, alerts: Mapping[int, Alert], end: datetime
) -> None:
    text = wording.about_archive(audience.site_name, audience.dashboard_url, alerts, end)
    _enqueue(connection, audience, "archive", None, text)


def _enqueue(
    connection: Connection, audience: Audience, subject: str, alert: int | None, text: wording.Text
) -> None:
    """The outbox takes no id twice, so each subject reaches each recipient once."""
    for recipient in audience.recipients:
        mark = hashlib.sha256(f"{audience.site_name}\n{recipient}".encode()).hexdigest()[:8]
        message_id = f"{subject}-{mark}"
        body = f"{text.body}\nMessage id: {message_id}"
        outbox.enqueue(connection, outbox.Message(message_id, alert, recipient, text.title, body))
