import pytest

from sinkwatch.config import ReadOptions
from sinkwatch.ingest import read_sensor_file


@pytest.fixture
def read(tmp_path):
    """Reads a path, or text that it first saves, with the options given as in site.toml."""

    def read(content, encoding="utf-8", **options):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / "BM7.csv"
            path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return read_sensor_file(path, ReadOptions(**options))

    return read
