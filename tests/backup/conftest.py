from types import SimpleNamespace

import pytest

from sinkwatch.backup.save import back_up
from sinkwatch.config import load_site
from tests.backup.town import STORED, exports, live_through, messages
from tests.conftest import fresh_database


@pytest.fixture(scope="package")
def original(tmp_path_factory, embedded_server_url):
    """A site, its backup, what it then held, and what it held after one more scene."""
    folder = tmp_path_factory.mktemp("original")
    with fresh_database(embedded_server_url) as url:
        site = live_through(folder / "site", url)
        back_up(load_site(site.folder), folder / "backup.zip")
        found = SimpleNamespace(site=site, backup=folder / "backup.zip")
        found.exports, found.messages = exports(site), messages(site)
        site.run([STORED])
        found.later_exports, found.later_messages = exports(site), messages(site)
        yield found
