import pytest

from sinkwatch.db.connect import open_database


@pytest.fixture
def one_engine(embedded_url, tmp_path):
    """For tests that would learn nothing from a second server."""
    with open_database(tmp_path, embedded_url) as database:
        yield database.engine
