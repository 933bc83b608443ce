"""Schema, migrations, bulk writes and queries: the only SQL.

`connect.open_database` is the way in. The other modules hold plain functions that take a
`Connection` and never commit, so the caller can put all of one scene in one transaction.
"""
