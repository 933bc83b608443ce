"""Sends the outbox through Apprise. A message may arrive twice, with one id, but is never lost."""

import logging
import mimetypes
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

from sqlalchemy import Engine

from sinkwatch import config
from sinkwatch.daemon.control import Control
from sinkwatch.db import outbox
from sinkwatch.errors import UserError

if TYPE_CHECKING:
    from apprise import Apprise, AttachBase

log = logging.getLogger(__name__)

# The wait doubles from the first, which rides out a blip, to the longest, which bounds how
# late a warning comes once its recipient is back.
FIRST_RETRY_SECONDS = 2
LONGEST_RETRY_SECONDS = 900
# Apprise times out each socket operation, but a server that trickles could go on for ever.
SEND_TIMEOUT_SECONDS = 60.0


@dataclass(frozen=True)
class Recipient:
    name: str
    service: "Apprise" = field(repr=False)
    # Attempts, with their errors, that the database has yet to hear of.
    unrecorded: list[tuple[outbox.Message, str | None]] = field(default_factory=list)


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
    if entry.report and not all(one.attachment_support for one in service):
        raise UserError(
            f'[[notify]] "{entry.name}" report: its service cannot carry a file; mail can.'
        )
    return Recipient(entry.name, service)


def deliver(engine: Engine, recipient: Recipient, control: Control) -> None:
    """Send a recipient's due messages, until one fails. Those about one alert keep their order."""
    _record_attempts(engine, recipient)
    with engine.connect() as connection:
        messages = [m for m in outbox.unsent(connection) if m.recipient == recipient.name]
    # A report that a server refuses must not keep alerts from it.
    messages.sort(key=lambda message: message.attachment_name is not None)
    held_up: set[int] = set()
    for message in messages:
        if control.stopping:
            return
        waits = message.next_attempt is not None and message.next_attempt > datetime.now(UTC)
        if waits or held_up.intersection(message.alerts):
            held_up.update(message.alerts)
            continue
        error = send(recipient, message.title, message.body, control, _attachment(engine, message))
        recipient.unrecorded.append((message, error))
        _record_attempts(engine, recipient)
        if error:
            return


def retry_delay(attempts: int) -> timedelta:
    """After so many failed attempts."""
    return timedelta(seconds=min(FIRST_RETRY_SECONDS * 2 ** (attempts - 1), LONGEST_RETRY_SECONDS))


def _attachment(engine: Engine, message: outbox.Message) -> "AttachBase | None":
    from apprise.attachment.memory import AttachMemory

    if (name := message.attachment_name) is None:
        return None
    with engine.connect() as connection:
        content = outbox.read_attachment(connection, message.id)
    return AttachMemory(content, name, mimetypes.guess_type(name)[0])  # type: ignore[no-untyped-call]


def _record_attempts(engine: Engine, recipient: Recipient) -> None:
    """A database that can be read but not written would have a message sent again and again."""
    while recipient.unrecorded:
        _record(engine, *recipient.unrecorded[0])
        del recipient.unrecorded[0]


def _record(engine: Engine, message: outbox.Message, error: str | None) -> None:
    now, delay = datetime.now(UTC), retry_delay(message.attempts + 1)
    if error is None:
        with engine.begin() as connection:
            outbox.mark_sent(connection, message.id, now)
        log.info("Sent %s to %s", message.id, message.recipient)
    else:
        with engine.begin() as connection:
            outbox.mark_failed(connection, message.id, error, now + delay)
        log.warning(
            "Could not send %s to %s: %s; next try in %d s",
            *(message.id, message.recipient, error, delay.total_seconds()),
        )


def send(
    recipient: Recipient, title: str, body: str, control: Control, file: "AttachBase | None" = None
) -> str | None:
    """Returns why it failed."""
    return control.attempt(lambda: _notify(recipient, title, body, file), SEND_TIMEOUT_SECONDS)


def _notify(recipient: Recipient, title: str, body: str, file: "AttachBase | None") -> str | None:
    """Apprise's own words may quote the URL, so only their gist is returned."""
    from apprise import NotifyFormat

    title = " ".join(title.split())  # it becomes a mail header, which a line break would end
    try:
        with recipient.service.notify(
            body, title, body_format=NotifyFormat.TEXT, interpret_escapes=False, attach=file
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
