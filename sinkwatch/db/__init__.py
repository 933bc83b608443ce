"""Schema, migrations, bulk writes and queries: the only SQL."""
