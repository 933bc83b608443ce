"""The outbox, sent to a real SMTP server."""

import email
import email.policy

import pytest

from sinkwatch.db import outbox
from sinkwatch.db.connect import open_database
from tests.daemon.notify.sending import deliver

TITLE = "Línia 9\r\nBcc: thief@example.org\n\n<b>x</b> =?utf-8?q?=0ABcc?="
BODY = '<a href="x">Plaça</a> & <script>\n.\nBcc: thief@example.org\n' + "long " * 300


@pytest.fixture
def engine(embedded_url, tmp_path):
    with open_database(tmp_path, embedded_url) as database:
        with database.engine.begin() as connection:
            outbox.enqueue(connection, outbox.Message("m", (1,), "ops", TITLE, BODY))
        yield database.engine


def test_users_text_stays_text(engine, mailbox):
    assert deliver(engine, mailbox.url) == []
    (envelope,) = mailbox.envelopes
    mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
    assert (envelope.rcpt_tos, mail["Bcc"]) == (["ops@example.org"], None)
    assert mail["Subject"] == " ".join(TITLE.split())
    assert [part.get_content_type() for part in mail.walk()] == ["text/plain"]
    assert mail.get_content().split() == BODY.split()


def test_a_refused_mail_waits(engine, mailbox):
    mailbox.answer = "451 Try again later"
    (message,) = deliver(engine, mailbox.url)
    assert (message.attempts, message.last_error) == (1, "the service did not accept it")
