"""`sinkwatch run` in a fork of this process, which spares it the imports and the compiled code."""

import multiprocessing
import os
import re
import signal
import sys
import time
from contextlib import suppress
from http.client import HTTPException

from sinkwatch.cli import main
from tests.faults.kills.moments import Tripwire, read_journal
from tests.processes import PATIENCE_SECONDS, metrics, wait_for

# Only a daemon that has done nothing for this long is asked for its metrics, which cost time.
QUIET_SECONDS = 0.3


def run_daemon(folder, kill=None, when_idle=lambda: None):
    """Until it is killed or has nothing left to do. Returns its moments, and `when_idle()`."""
    log, journal = folder.with_suffix(".log"), folder.with_suffix(".journal")
    log.write_text("")
    daemon = multiprocessing.get_context("fork").Process(
        target=_be_daemon, args=(folder, log, journal, kill)
    )
    daemon.start()
    try:
        wait_for(lambda: not daemon.is_alive() or _is_idle(log, journal), log.read_text)
        seen = when_idle()
        daemon.terminate()
        daemon.join(PATIENCE_SECONDS)
    finally:
        daemon.kill()
    assert daemon.exitcode == (-signal.SIGKILL if kill else 0), f"{kill}\n{log.read_text()}"
    assert not re.search("Traceback|ERROR", log.read_text()), log.read_text()
    # A replay would hide the harm by computing everything again.
    assert not re.search("checkpoint is (missing|damaged)", log.read_text()), log.read_text()
    return read_journal(journal), seen


def _be_daemon(folder, log, journal, kill):
    sys.stdout = sys.stderr = log.open("a", buffering=1)
    os.dup2(sys.stderr.fileno(), 2)
    sys.argv = ["sinkwatch", "run", str(folder), "--port", "0"]
    Tripwire(journal, kill).lay()
    main()


def _is_idle(log, journal):
    if address := re.search(r"Dashboard: (http://\S+)\n", log.read_text()):
        size = journal.stat().st_size
        time.sleep(QUIET_SECONDS)
        if journal.stat().st_size > size:
            return False
        with suppress(OSError, HTTPException):  # it has just been killed
            # Twice, since the outbox may have been read just before the poll's end.
            if metrics(address[1])["polls_total"]:
                return metrics(address[1]).get("undelivered_messages") == 0
    return False
