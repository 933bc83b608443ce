"""Sends the outbox through Apprise. A message may arrive twice, with one id, but is never lost."""

import logging
import re
import threading
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from sqlalchemy import Engine

from sinkwatch import config
from sinkwatch.daemon.control import Control
from sinkwatch.db import outbox
from sinkwatch.errors import UserError

if TYPE_CHECKING:
    from apprise import Apprise

log = logging.getLogger(__name__)

# The wait doubles from the first, which rides out a blip, to the longest, which bounds how
# late a warning comes once its recipient is back.
FIRST_RETRY_SECONDS = 2
LONGEST_RETRY_SECONDS = 900
# Apprise times out each socket operation, but a server that trickles could go on for ever.
SEND_TIMEOUT_SECONDS = 60.0
# Lets a healthy send finish at a stop, so that it is not repeated after the restart.
STOP_GRACE_SECONDS = 2.0


@dataclass(frozen=True)
class Recipient:
    name: str
    service: "Apprise" = field(repr=False)


def open_recipient(entry: config.Notify) -> Recipient:
    from apprise import Apprise, AppriseAsset  # a site without recipients need not wait for it

    # These libraries log URLs, or parts of them, and the URLs hold passwords.
    for name in ("apprise", "urllib3"):
        logging.getLogger(name).propagate = False
    # Otherwise Apprise sends from threads of its own, which the process waits for at exit.
    service = Apprise(asset=AppriseAsset(async_mode=False, service_timeout=0))
    if not service.add(entry.resolve_url().get_secret_value()):
        where = "url" if entry.url else f"url_env: the value of {entry.url_env}"
        raise UserError(
            f'[[notify]] "{entry.name}" {where} is not a URL that Apprise can use. Check its '
            "scheme and parts; a webhook is json://HOST/PATH, or jsons:// for HTTPS."
        )
    return Recipient(entry.name, service)


def deliver(engine: Engine, recipient: Recipient, control: Control) -> None:
    """Send a recipient's due messages, until one fails. Those about one alert keep their order."""
    with engine.connect() as connection:
        messages = [m for m in outbox.unsent(connection) if m.recipient == recipient.name]
    held_up: set[int] = set()
    for message in messages:
        if control.stopping:
            return
        waits = message.next_attempt is not None and message.next_attempt > datetime.now(UTC)
        if waits or held_up.intersection(message.alerts):
            held_up.update(message.alerts)
            continue
        error = send(recipient, message.title, message.body, control)
        _record(engine, message, error)
        if error:
            return


def retry_delay(attempts: int) -> timedelta:
    """After so many failed attempts."""
    return timedelta(seconds=min(FIRST_RETRY_SECONDS * 2 ** (attempts - 1), LONGEST_RETRY_SECONDS))


def _record(engine: Engine, message: outbox.Message, error: str | None) -> None:
    now, delay = datetime.now(UTC), retry_delay(message.attempts + 1)
    with engine.begin() as connection:
        if error is None:
            outbox.mark_sent(connection, message.id, now)
            log.info("Sent %s to %s", message.id, message.recipient)
        else:
            outbox.mark_failed(connection, message.id, error, now + delay)
            log.warning(
                "Could not send %s to %s: %s; next try in %d s",
                *(message.id, message.recipient, error, delay.total_seconds()),
            )


def send(recipient: Recipient, title: str, body: str, control: Control) -> str | None:
    """Returns why it failed. A send that hangs is left behind in its thread."""
    outcome: list[str | None] = []
    thread = threading.Thread(
        target=lambda: outcome.append(_notify(recipient, title, body)), name="send", daemon=True
    )
    thread.start()
    control.wait(SEND_TIMEOUT_SECONDS, until=lambda: bool(outcome))
    if control.stopping:
        thread.join(STOP_GRACE_SECONDS)
    return outcome[0] if outcome else "no answer in time"


def _notify(recipient: Recipient, title: str, body: str) -> str | None:
    """Apprise's own words may quote the URL, so only their gist is returned."""
    from apprise import NotifyFormat

    title = " ".join(title.split())  # it becomes a mail header, which a line break would end
    try:
        with recipient.service.notify(
            body, title, body_format=NotifyFormat.TEXT, interpret_escapes=False
        ) as result:
            if result:
                return None
            complaints = " ".join(entry.message for entry in result.logs())
    except Exception as error:
        return f"Apprise raised {type(error).__name__}"
    if status := re.search(r"\berror=(\d{3})\b", complaints):
        return f"the server answered with status {status[1]}"
    if "connection error" in complaints.lower():
        return "the server could not be reached, or did not answer"
    return "the service did not accept it"
