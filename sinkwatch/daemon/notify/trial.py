"""A test message to every recipient. It needs no database, and bypasses the outbox."""

from concurrent.futures import ThreadPoolExecutor

from sinkwatch import config
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.notify import wording
from sinkwatch.daemon.notify.delivery import open_recipient, send
from sinkwatch.errors import UnavailableError, UserError

Failure = UserError | UnavailableError


def try_recipients(site: config.Site, control: Control) -> dict[str, Failure | None]:
    """By name: what is wrong with its setting or its service, or None if it took the message."""
    if not site.notify:
        raise UserError(f"{site.folder / config.CONFIG_NAME} has no [[notify]] to send to.")

    def attempt(entry: config.Notify) -> Failure | None:
        try:
            recipient = open_recipient(entry)
        except UserError as error:
            return error
        text = wording.about_trial(site.name, entry)
        cause = send(recipient, text.title, text.body, control)
        return None if cause is None else UnavailableError(cause)

    with ThreadPoolExecutor(len(site.notify)) as senders:
        outcomes = senders.map(attempt, site.notify)
        return {entry.name: outcome for entry, outcome in zip(site.notify, outcomes, strict=True)}
