import pytest

from tests.db.filled import filled_engine


@pytest.fixture(scope="session")
def filled(embedded_server_url, tmp_path_factory):
    with filled_engine(embedded_server_url, tmp_path_factory.mktemp("filled")) as engine:
        yield engine
