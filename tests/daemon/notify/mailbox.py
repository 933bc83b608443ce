"""A real SMTP server."""

import socket
from contextlib import contextmanager

from aiosmtpd.controller import Controller


class Mailbox:
    def __init__(self):
        self.answer, self.envelopes = "250 OK", []

    async def handle_DATA(self, _server, _session, envelope):
        if self.answer.startswith("250"):
            self.envelopes.append(envelope)
        return self.answer


@contextmanager
def running_mailbox():
    with socket.create_server(("127.0.0.1", 0)) as probe:  # the controller cannot pick a port
        port = probe.getsockname()[1]
    box = Mailbox()
    box.url = f"mailto://127.0.0.1:{port}?from=watch@example.org&to=ops@example.org"
    controller = Controller(box, "127.0.0.1", port, server_hostname="localhost", ready_timeout=60)
    controller.start()
    try:
        yield box
    finally:
        controller.stop()
