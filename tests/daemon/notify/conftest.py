import pytest

from tests.daemon.notify.mailbox import running_mailbox


@pytest.fixture
def mailbox():
    with running_mailbox() as box:
        yield box
