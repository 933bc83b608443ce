"""The moments at which a daemon can be killed, found from outside its code.

What outlasts a process changes only when it talks to the database, a file, a program or a
recipient. So a kill just before or after one of those stands for any kill in between.
"""

import http.client
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import NamedTuple

import psutil
import psycopg

# A moment belongs to the first phase that has one of its functions on the stack.
PHASES = {
    "creation": {"_create"},
    "migration": {"migrate"},
    "start": {"open_daemon"},
    "readings": {"take_readings"},
    "intake": {"take_in"},
    "summary": {"close_if_processed"},
    "assessment": {"assess_readings"},
    "rollback": {"_start_replay"},
    "replay": {"a replayed scene"},
    "first solution": {"first_solution"},
    "refit": {"admit_new_points"},
    "checkpoint": {"a scene's checkpoint"},
    "update": {"process_scene"},
    "views": {"poll"},
    "sending": {"_notify", "_record"},
}
# Storing what these have computed is still their phase.
_LASTING = {"first_solution", "admit_new_points"}
_AUDITED = {
    "os.mkdir": "mkdir",
    "os.rename": "rename",
    "os.remove": "remove",
    "os.rmdir": "remove",
    "socket.connect": "connect",
}
# In the order in which initdb makes them.
_CLUSTER_PARTS = ("PG_VERSION", "global/pg_control", "base/4")


class Kill(NamedTuple):
    phase: str
    kind: str
    number: int  # among the moments of that phase and kind, from 1
    with_server: bool  # the embedded one, or its initdb


class Tripwire:
    """Writes each moment of this process to a journal, and sends SIGKILL at the chosen one."""

    def __init__(self, journal, kill):
        self._journal, self._kill = journal.open("w", buffering=1), kill
        self._passed, self._scene, self._of_scene = Counter(), None, set()

    def lay(self):
        sys.dont_write_bytecode = True  # only the first to import a module would have that moment
        self._around(psycopg.Cursor, "execute", "statement")
        self._around(psycopg.Copy, "write", None, "copied")
        self._around(psycopg.Connection, "commit", "commit", "committed")
        self._around(os, "fsync", "fsync")
        self._around(subprocess.Popen, "__init__", "spawn", "spawned")
        self._around(http.client.HTTPConnection, "getresponse", "posted", "answered")
        self._within_initdb()
        sys.addaudithook(self._audit)

    def _around(self, owner, name, before, after=None):
        real = getattr(owner, name)

        @wraps(real)
        def watched(*arguments, **options):
            self._pass(before)
            result = real(*arguments, **options)
            self._pass(after)
            return result

        setattr(owner, name, watched)

    def _within_initdb(self):
        real = subprocess.Popen.wait

        def wait(process, timeout=None):
            words = list(map(str, process.args))
            if any(word.endswith("/initdb") for word in words):
                for part in _CLUSTER_PARTS:
                    path = Path(words[words.index("-D") + 1], part)
                    while not path.exists() and process.poll() is None:
                        time.sleep(0.005)
                    self._pass("initdb")
            return real(process, timeout)

        subprocess.Popen.wait = wait

    def _audit(self, event, arguments):
        if event == "open" and str(arguments[0]).endswith((".npz", ".partial")):
            self._pass("open")
        else:
            self._pass(_AUDITED.get(event))

    def _pass(self, kind):
        if kind is None or (phase := self._phase()) is None:
            return
        self._passed[phase, kind] += 1
        self._journal.write(f"{phase}: {kind}\n")
        if self._kill and self._kill[:3] == (phase, kind, self._passed[phase, kind]):
            for process in psutil.Process().children(True) if self._kill.with_server else ():
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            os.kill(os.getpid(), signal.SIGKILL)

    def _phase(self):
        frames, frame = {}, sys._getframe()
        while frame := frame.f_back:
            module = frame.f_globals.get("__name__", "")
            if module.startswith(("sqlalchemy.pool", "numba")):
                return None  # these depend on timing, and on what was compiled before
            if module.startswith("sinkwatch."):
                frames[frame.f_code.co_name] = frames[module] = frame
        names = set(frames)
        if scene := frames.get("process_scene"):
            if scene is not self._scene:
                replayed = scene.f_locals["progress"].replay is not None
                self._scene, self._of_scene = scene, {"a replayed scene"} if replayed else set()
            self._of_scene |= names & _LASTING
            names |= self._of_scene
            if "sinkwatch.daemon.checkpoints" in names:
                names.add("a scene's checkpoint")
        return next((phase for phase, functions in PHASES.items() if names & functions), None)


def read_journal(journal):
    """How many moments there were of each phase and kind."""
    return Counter(tuple(line.split(": ")) for line in journal.read_text().splitlines())
