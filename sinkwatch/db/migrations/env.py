"""Alembic's entry point. It runs inside the transaction that `migrate` opened."""

from alembic import context

from sinkwatch.db.tables import SCHEMA

context.configure(connection=context.config.attributes["connection"], version_table_schema=SCHEMA)
context.run_migrations()
