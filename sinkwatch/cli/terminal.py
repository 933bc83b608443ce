"""Where words go: results to stdout; the log, progress and errors to stderr."""

import logging
import re
import sys
import threading
import time
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument

from sinkwatch.daemon.control import Control, Meter, T, no_meter, stop_on_signals
from sinkwatch.environment import hide

SiteFolder = Annotated[Path, Argument(metavar="SITE", help="The folder that holds site.toml.")]

# In a file's name, these could drive the terminal or fail to encode.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def say(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    sys.stdout.write(printable(text).encode(encoding, "backslashreplace").decode(encoding) + "\n")
    sys.stdout.flush()


def complain(text: str) -> None:
    sys.stderr.write(f"sinkwatch: {printable(hide(text))}\n")
    sys.stderr.flush()


class _Formatter(logging.Formatter):
    converter = staticmethod(time.gmtime)

    def format(self, record: logging.LogRecord) -> str:
        return printable(hide(super().format(record)))


def log_plainly() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%SZ"))
    _log_to(handler)


@contextmanager
def faults_without_secrets() -> Iterator[None]:
    """Python would print warnings and uncaught errors by itself, past `hide`."""
    before = threading.excepthook
    threading.excepthook = lambda fault: _show_fault(fault.exc_value)
    logging.captureWarnings(True)
    try:
        yield
    except Exception as error:
        _show_fault(error)
        sys.exit(1)
    finally:
        logging.captureWarnings(False)
        threading.excepthook = before


def _show_fault(error: BaseException | None) -> None:
    if not isinstance(error, SystemExit):
        complain("failed unexpectedly\n" + "".join(traceback.format_exception(error)).rstrip())


@contextmanager
def long_work() -> Iterator[Control]:
    """Work that signals stop cleanly and that shows its progress, if there is a terminal."""
    control = Control()
    with stop_on_signals(control):
        control.meter = _log_with_bars() if sys.stderr.isatty() else no_meter
        yield control


def _log_with_bars() -> Meter:
    from rich import progress
    from rich.console import Console
    from rich.highlighter import NullHighlighter
    from rich.logging import RichHandler

    console = Console(stderr=True)
    handler = RichHandler(
        console=console, show_path=False, highlighter=NullHighlighter(), log_time_format="%X"
    )
    handler.setFormatter(_Formatter())
    _log_to(handler)

    def meter(items: Sequence[T], task: str) -> Iterator[T]:
        if not items:
            return
        with progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TimeElapsedColumn(),
            console=console,
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        ) as bar:
            yield from bar.track(items, description=printable(task))

    return meter


def _log_to(handler: logging.Handler) -> None:
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("sinkwatch").setLevel(logging.INFO)
    # It adds a traceback for each dead connection that it discards, to an outage that is reported.
    logging.getLogger("sqlalchemy.pool").setLevel(logging.CRITICAL)
