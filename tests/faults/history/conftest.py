import pytest

from tests.daemon.conftest import undisturbed, webhook  # noqa: F401
from tests.faults.history.told import ToldSite


@pytest.fixture
def site(tmp_path, database_url, webhook):  # noqa: F811
    """Once on each database."""
    return ToldSite(tmp_path / "site", database_url, webhook)
