"""Tables, views and, on TimescaleDB, the hypertables."""

from pathlib import Path

from alembic import op
from sqlalchemy import text

revision = "0001"
down_revision = None

SCRIPTS = Path(__file__).with_name(revision)

# Half a year is 15 to 30 passes a chunk: few chunks for a series to visit, each small enough to
# compress. Revisions seldom reach back a year.
HYPERTABLES = """
SELECT {schema}.create_hypertable('sinkwatch.measurement', 'time',
    chunk_time_interval => interval '180 days', create_default_indexes => false);
SELECT {schema}.create_hypertable('sinkwatch.reading', 'time',
    chunk_time_interval => interval '180 days', create_default_indexes => false)
"""
COMPRESSION = """
ALTER TABLE sinkwatch.measurement SET (timescaledb.compress,
    timescaledb.compress_segmentby = 'time', timescaledb.compress_orderby = 'point');
SELECT {schema}.add_compression_policy('sinkwatch.measurement', interval '1 year');
"""


def upgrade() -> None:
    connection = op.get_bind()
    op.execute((SCRIPTS / "tables.sql").read_text())
    op.execute((SCRIPTS / "estimates.sql").read_text())
    schema = connection.scalar(
        text("SELECT extnamespace::regnamespace FROM pg_extension WHERE extname = 'timescaledb'")
    )
    if schema is not None:
        op.execute(HYPERTABLES.format(schema=schema))
        if connection.scalar(text("SHOW timescaledb.license")) == "timescale":
            op.execute(COMPRESSION.format(schema=schema))
    op.execute((SCRIPTS / "views.sql").read_text())
    op.execute((SCRIPTS / "combined.sql").read_text())
