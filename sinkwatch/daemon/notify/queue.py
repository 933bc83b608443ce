"""Decides what is news to whom, and puts it in the outbox within the caller's transaction."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from sinkwatch import config
from sinkwatch.daemon.alerts.keeping import Change
from sinkwatch.daemon.notify import wording
from sinkwatch.db import outbox
from sinkwatch.db.alerts import OPEN_STATES, Alert


@dataclass(frozen=True)
class Audience:
    site_name: str
    dashboard_url: str
    recipients: tuple[config.Notify, ...]


def news_of(change: Change) -> wording.News | None:
    """The one thing to say about a change, if any. An alert that merely grows is no news."""
    before, after = change.before, change.after
    if before is None:
        return None if after.state == "retracted" else "raised"
    if after.state != before.state and after.state != "provisional":
        return (
            "reopened" if before.state == "resolved" and after.state in OPEN_STATES else after.state
        )
    if (before.level, after.level) == ("amber", "red") and after.state in OPEN_STATES:
        return "red"
    return "revised" if change.revision else None


def concerns(recipient: config.Notify, alert: Alert) -> bool:
    if recipient.min_level == "red" and alert.level != "red":
        return False
    if alert.kind == "data_gap" and alert.track is not None:
        return True  # a silent track leaves every asset unwatched
    return any(recipient.covers(asset) for asset in (alert.asset, *alert.assets))


def announce(connection: Connection, audience: Audience, changes: Iterable[Change]) -> None:
    """Whoever has heard of an alert hears all its further news, whatever it then concerns."""
    for change in changes:
        told = outbox.read_told(connection, change.id)
        for recipient in audience.recipients:
            name = recipient.name
            news = news_of(change) if name in told else _first_news(recipient, change)
            if news and not _tell(connection, audience, name, change, news) and change.revision:
                _tell(connection, audience, name, change, "revised")  # it has been red before


def summarise(
    connection: Connection, audience: Audience, alerts: Mapping[int, Alert], end: datetime
) -> None:
    for recipient in audience.recipients:
        if theirs := {i: alert for i, alert in alerts.items() if concerns(recipient, alert)}:
            text = wording.about_archive(audience.site_name, audience.dashboard_url, theirs, end)
            _enqueue(connection, audience, recipient.name, "archive", None, text)
            for alert_id in theirs:
                outbox.mark_told(connection, alert_id, recipient.name)


def _first_news(recipient: config.Notify, change: Change) -> wording.News | None:
    """For one who has not heard of it: it is new, has turned red, or has reached their asset."""
    before, after = change.before, change.after
    if after.state == "retracted" or not concerns(recipient, after):
        return None
    if before is None:
        return "raised"
    if after.state in OPEN_STATES:
        return "red" if (before.level, after.level) == ("amber", "red") else "raised"
    return "resolved" if before.state in OPEN_STATES and not concerns(recipient, before) else None


def _tell(
    connection: Connection, audience: Audience, recipient: str, change: Change, news: wording.News
) -> bool:
    alert, subject = change.after, f"alert-{change.id}-{news}"
    # These can happen to an alert more than once, and each time is news.
    if news in ("reopened", "resolved", "revised"):
        subject += f"-{alert.updated:%Y%m%d}"
    if news == "revised":
        subject += f"-{alert.size_mm or 0:.0f}mm".replace("--", "-m")
    text = wording.about_alert(audience.site_name, audience.dashboard_url, change, news)
    outbox.mark_told(connection, change.id, recipient)
    return _enqueue(connection, audience, recipient, subject, change.id, text)


def _enqueue(
    connection: Connection,
    audience: Audience,
    recipient: str,
    subject: str,
    alert: int | None,
    text: wording.Text,
) -> bool:
    """The outbox takes no id twice, so each subject reaches each recipient once."""
    mark = hashlib.sha256(f"{audience.site_name}\n{recipient}".encode()).hexdigest()[:8]
    message_id = f"{subject}-{mark}"
    body = f"{text.body}\nMessage id: {message_id}"
    return outbox.enqueue(
        connection, outbox.Message(message_id, alert, recipient, text.title, body)
    )
