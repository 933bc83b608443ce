from contextlib import contextmanager

import psycopg
from sqlalchemy import text


@contextmanager
def outage(engine, server_url):
    """A test's own database drops its connections and takes no new ones."""
    with engine.connect() as connection:
        name = connection.scalar(text("SELECT current_database()"))
    with psycopg.connect(server_url, autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS false")
        admin.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s",
            [name],
        )
        try:
            yield
        finally:
            admin.execute(f"ALTER DATABASE {name} ALLOW_CONNECTIONS true")
