"""What a daemon and its database sessions hold, seen from outside. The server must be local."""

from contextlib import suppress
from pathlib import Path

import psutil
from sqlalchemy import Connection

_SESSIONS = """
    SELECT pid FROM pg_stat_activity
    WHERE datname = current_database() AND application_name = 'sinkwatch'
        AND pid <> pg_backend_pid()
"""
# A hypertable's chunks inherit from it.
_TABLES = """
    SELECT t.relname, pg_total_relation_size(t.oid) + coalesce(
        (SELECT sum(pg_total_relation_size(inhrelid)) FROM pg_inherits WHERE inhparent = t.oid), 0)
    FROM pg_class t WHERE relnamespace = 'sinkwatch'::regnamespace AND relkind = 'r'
"""
_FOLDERS = {
    "stored scenes": "tracks/main/scenes",
    "checkpoints": "tracks/main/checkpoints",
    "write-ahead log": "postgres/data/pg_wal",
    "server.log": "postgres/server.log",
}


class Gauges:
    def __init__(self, pid: int, connection: Connection, state: Path, log: Path) -> None:
        self._daemon, self._connection = psutil.Process(pid), connection
        self._paths = {name: state / path for name, path in _FOLDERS.items()} | {"log": log}
        self._session_cpu_s: dict[int, float] = {}

    def cpu_s(self) -> float:
        """Of the daemon and its sessions. Other load stretches it less than the clock."""
        for session in self._sessions():
            with suppress(psutil.NoSuchProcess):
                self._session_cpu_s[session.pid] = sum(session.cpu_times()[:2])
        return sum(self._daemon.cpu_times()[:2]) + sum(self._session_cpu_s.values())

    def memory_mb(self) -> dict[str, float]:
        """Of the sessions, without the server's shared buffers, whose size is fixed."""
        private_mb = 0.0
        for session in self._sessions():
            with suppress(psutil.NoSuchProcess):
                memory = session.memory_info()
                private_mb += (memory.rss - memory.shared) / 1e6
        return {"daemon": self._daemon.memory_info().rss / 1e6, "database sessions": private_mb}

    def counts(self) -> dict[str, float]:
        return {
            "connections": len(self._sessions()),
            "threads": self._daemon.num_threads(),
            "open files": self._daemon.num_fds(),
        }

    def disk_mb(self) -> dict[str, float]:
        sizes = {name: _size(path) for name, path in self._paths.items() if path.exists()}
        tables = self._connection.exec_driver_sql(_TABLES)
        sizes |= {f"table {name}": size for name, size in tables}
        return {name: float(size) / 1e6 for name, size in sizes.items()}

    def _sessions(self) -> list[psutil.Process]:
        found = []
        for pid in self._connection.exec_driver_sql(_SESSIONS).scalars():
            with suppress(psutil.NoSuchProcess):
                found.append(psutil.Process(pid))
        return found


def _size(path: Path) -> int:
    with suppress(FileNotFoundError):  # pruned meanwhile
        return sum(map(_size, path.iterdir())) if path.is_dir() else path.stat().st_size
    return 0
