import pytest

from tests.daemon.conftest import undisturbed, webhook  # noqa: F401
from tests.daemon.sites import Site
from tests.faults.live import NEVER_OVERDUE, QUICK
from tests.faults.servers import Embedded, own_timescale


@pytest.fixture(params=["embedded", "timescale"])
def server(request, tmp_path):
    """The database of `site`, once of each kind."""
    if request.param == "embedded":
        yield Embedded(tmp_path / "site")
    else:
        with own_timescale() as timescale:
            yield timescale


@pytest.fixture
def site(tmp_path, server, webhook):  # noqa: F811
    site = Site(tmp_path / "site", server.url)
    site.notify(webhook.url)
    site.configure(f"{QUICK}\n{NEVER_OVERDUE}")
    return site
