"""`sinkwatch backup` and `sinkwatch restore`."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Option

from sinkwatch.cli.terminal import SiteFolder, say


def backup(
    folder: SiteFolder,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="A zip file to write.")],
) -> None:
    """Write the database, stored scenes and settings to a file."""
    from sinkwatch.config import load_site

    site = load_site(folder)
    from sinkwatch.backup.save import back_up

    with _tidy_on_termination():
        back_up(site, output)
    say(f"Wrote {output.stat().st_size / 1e6:,.1f} MB to {output}")


def restore(
    folder: SiteFolder,
    source: Annotated[Path, Option("--from", metavar="FILE", help="What `backup` wrote.")],
) -> None:
    """Make a site from a backup.

    Neither the folder nor the database may hold a site's data.
    """
    from sinkwatch.backup.restore import make_inboxes, restore
    from sinkwatch.backup.settings import named_variables
    from sinkwatch.config.load import load_site, site_folder

    with _tidy_on_termination():
        done = restore(site_folder(folder), source)
    say(f"Restored the backup of {done.made:%Y-%m-%d %H:%M} UTC into {folder}")
    say(f"Database: {done.database}")
    for name in done.kept:
        say(f"Kept the {name} that was there")
    site = load_site(folder)
    make_inboxes(site)
    for variable, purpose in named_variables(site).items():
        say(f"The daemon needs {variable}, the URL for {purpose}")


@contextmanager
def _tidy_on_termination() -> Iterator[None]:
    """SIGTERM unwinds as Ctrl-C does, which removes what is half written."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
