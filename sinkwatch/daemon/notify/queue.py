"""Decides what is news to whom, and puts it in the outbox within the caller's transaction."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from sinkwatch import config
from sinkwatch.daemon.alerts.keeping import Change, net
from sinkwatch.daemon.notify import digest, wording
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
    """Each recipient gets one message at most, however many alerts have changed.

    Whoever has heard of an alert hears all its further news, whatever it then concerns.
    """
    changes = net(changes) if audience.recipients else []
    told = {change.id: outbox.read_told(connection, change.id) for change in changes}
    for recipient in audience.recipients:
        name, items = recipient.name, []
        for change in changes:
            first = news_of(change) if name in told[change.id] else _first_news(recipient, change)
            # If it has been red before, a revision is still news.
            candidates: list[wording.News | None] = [
                first,
                "revised" if first and change.revision else None,
            ]
            for news in filter(None, candidates):
                if outbox.mark_told(connection, change.id, name, _topic(change, news)):
                    items.append((change, news))
                    break
        if items:
            _tell(connection, audience, name, items)


def summarise(
    connection: Connection, audience: Audience, alerts: Mapping[int, Alert], end: datetime
) -> None:
    for recipient in audience.recipients:
        if theirs := {i: alert for i, alert in alerts.items() if concerns(recipient, alert)}:
            text = digest.about_archive(audience.site_name, audience.dashboard_url, theirs, end)
            _enqueue(connection, audience, recipient.name, "archive", (), text)
            for alert_id in theirs:
                outbox.mark_told(connection, alert_id, recipient.name, "archive")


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


def _topic(change: Change, news: wording.News) -> str:
    """Each reaches a recipient once for each alert."""
    alert, topic = change.after, str(news)
    # These can happen to an alert more than once, and each time is news.
    if news in ("reopened", "resolved", "revised"):
        topic += f"-{alert.updated:%Y%m%d}" + f"x{change.repeats + 1}" * bool(change.repeats)
    if news == "revised":
        topic += f"-{alert.size_mm or alert.value or 0:.0f}mm".replace("--", "-m")
    return topic


def _tell(
    connection: Connection,
    audience: Audience,
    recipient: str,
    items: Sequence[tuple[Change, wording.News]],
) -> None:
    # No other message holds this news of the first alert, so that names it.
    (change, news), site, url = items[0], audience.site_name, audience.dashboard_url
    subject = f"alert-{change.id}-{_topic(change, news)}"
    if len(items) == 1:
        text = wording.about_alert(site, url, change, news)
    else:
        subject, text = f"{subject}-and-{len(items) - 1}", digest.about_several(site, url, items)
    _enqueue(connection, audience, recipient, subject, tuple(c.id for c, _ in items), text)


def _enqueue(
    connection: Connection,
    audience: Audience,
    recipient: str,
    subject: str,
    alerts: tuple[int, ...],
    text: wording.Text,
) -> None:
    mark = hashlib.sha256(f"{audience.site_name}\n{recipient}".encode()).hexdigest()[:8]
    message_id = f"{subject}-{mark}"
    body = f"{text.body}\nMessage id: {message_id}"
    outbox.enqueue(connection, outbox.Message(message_id, alerts, recipient, text.title, body))
