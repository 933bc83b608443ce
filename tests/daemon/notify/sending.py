from sinkwatch import config
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.notify import delivery
from sinkwatch.db import outbox


def deliver(engine, url, name="ops"):
    """Returns the messages that are left."""
    recipient = delivery.open_recipient(config.Notify(name=name, url=url))
    delivery.deliver(engine, recipient, Control())
    with engine.connect() as connection:
        return outbox.unsent(connection)
