"""A webhook on loopback that can refuse or hang."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "s3cret-token"


class Webhook(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"json://user:{SECRET}@127.0.0.1:{self.server_port}/{SECRET}"
        self.ping_url = f"http://127.0.0.1:{self.server_port}/{SECRET}"
        self.status = 200
        self.answering = threading.Event()
        self.answering.set()
        self.attempts, self.messages, self.pings = [], [], []

    def news(self):
        """What each accepted message is about, from its id."""
        ids = [message["message"].rpartition("Message id: ")[2] for message in self.messages]
        return [message_id.rpartition("-")[0] for message_id in ids]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status = self.server.status
        self.server.attempts.append(message)
        self.server.answering.wait()
        if status == 200:
            self.server.messages.append(message)
        self._answer(status)

    def do_GET(self):
        self.server.pings.append(self.path)
        self.server.answering.wait()
        self._answer(self.server.status)

    def _answer(self, status):
        with suppress(OSError):  # the sender may have given up
            self.send_response(status)
            self.end_headers()

    def log_message(self, *_):
        pass


@contextmanager
def running_webhook():
    with Webhook() as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield server
        finally:
            server.answering.set()
            server.shutdown()
