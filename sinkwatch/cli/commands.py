"""The commands. Each imports what it needs when it runs, so that none pays for another."""

import gc
import json
import math
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from sinkwatch import __version__
from sinkwatch.cli import access, backup, pair, report
from sinkwatch.cli.database import database_of
from sinkwatch.cli.terminal import SiteFolder, log_plainly, long_work, say
from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.words import counted

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    # Plain help and errors: they load faster, and show neither markup nor local variables.
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

app.add_typer(access.app, name="access")
app.add_typer(pair.app, name="pair")

Port = Annotated[
    int | None,
    Option(min=0, max=65535, metavar="N", help="The dashboard's port; 0 is any free one."),
]


def _show_version(asked: bool) -> None:
    if asked:
        say(f"sinkwatch {__version__}")
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Watch the ground with satellite radar, and raise an alert when it moves."""
    log_plainly()


@app.command()
def demo(
    port: Port = None,
    keep: Annotated[
        Path | None, Option(metavar="FOLDER", help="Make the site in this new folder, and keep it.")
    ] = None,
    pass_seconds: Annotated[
        float, Option(min=0, metavar="S", help="The pause between simulated passes.")
    ] = 3.0,
) -> None:
    """Replay a simulated tunnel drive into a live dashboard."""
    with long_work() as control:
        from sinkwatch.demo import run_demo

        run_demo(control, say, port=port, keep=keep, pass_seconds=pass_seconds)


@app.command()
def init(
    folder: SiteFolder,
    source: Annotated[
        Path | None, Option("--from", metavar="FOLDER", help="Use the data in this folder.")
    ] = None,
) -> None:
    """Write a new site's site.toml."""
    from sinkwatch.config.create import init_site

    new = init_site(folder, source)
    say(f"Wrote {new.config}")
    for found in new.found:
        say(f"Found {found}")
    for warning in new.warnings:
        say(f"Warning: {warning}")
    say("Next:")
    for step in (*new.to_do, f"sinkwatch run {shlex.quote(str(folder))}"):
        say(f"  {step}")


@app.command()
def run(
    folder: SiteFolder,
    once: Annotated[
        bool, Option("--once", help="Process what waits, send what is due, and exit.")
    ] = False,
    host: Annotated[str | None, Option(metavar="H", help="The dashboard's address.")] = None,
    port: Port = None,
) -> None:
    """Process scenes as they arrive and serve the dashboard."""
    if once and (host is not None or port is not None):
        raise UserError("--once serves no dashboard, so it takes neither --host nor --port.")
    with long_work() as control:
        with _importing():
            from sinkwatch.config import load_site

            site = load_site(folder)
            from sinkwatch.daemon.service import open_daemon, run_once

        if once:
            run_once(site, control)
            return
        from sinkwatch.daemon.schedule import scheduled
        from sinkwatch.dashboard.server import admit, serve

        page = site.dashboard
        host, public_host = host or page.host, page.url and page.url.split("/")[2]
        admit(host, public_host, site.credentials_file)  # before the slow start, not after it
        with (
            open_daemon(site, control, settle=True) as daemon,
            serve(
                daemon.engine,
                host,
                page.port if port is None else port,
                public_host,
                daemon.post_box,
                credentials=site.credentials_file,
                pulse=daemon.pulse,
                tiles=page.tiles,
                tiles_attribution=page.tiles_attribution,
            ) as address,
            scheduled(daemon, address),
        ):
            say(f"Dashboard: {address}")
            control.wait(math.inf)


@app.command()
def rebuild(
    folder: SiteFolder,
    track: Annotated[str | None, Option(metavar="NAME", help="Only this track.")] = None,
) -> None:
    """Work out the results anew, with the present settings."""
    with long_work() as control:
        with _importing():
            from sinkwatch.config import load_site

            site = load_site(folder)
            from sinkwatch.daemon.rebuild import command

        with database_of(site) as database:
            say(command.rebuild(site, database, track, control))


@app.command()
def status(
    folder: SiteFolder,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show scenes, points, open alerts and what needs attention."""
    from sinkwatch.config import load_site

    site = load_site(folder)
    from sinkwatch.cli.status import as_text, gather

    with database_of(site) as database:
        found = gather(site, database)
    say(json.dumps(found, indent=2) if as_json else as_text(found))


@app.command()
def export(
    folder: SiteFolder,
    what: Annotated[
        str,
        Argument(
            metavar="WHAT",
            help="points, series, cells, cell_series, alerts, sensors, assets, tunnels or egms.",
        ),
    ],
    output: Annotated[
        Path,
        Option(
            "--output", "-o", metavar="FILE", help="A .csv, .gpkg, .geojson, .parquet or .tif file."
        ),
    ],
    track: Annotated[
        str | None, Option(metavar="NAME", help="Only this track's points or series.")
    ] = None,
    cell_m: Annotated[
        float | None, Option(metavar="M", help="A GeoTIFF's cells, in metres; 20 by default.")
    ] = None,
) -> None:
    """Write results to a file."""
    from sinkwatch import export as exports
    from sinkwatch.config import load_site

    exports.check_request(what, output, track=track, cell_m=cell_m)
    with database_of(load_site(folder)) as database:
        count = exports.export(database.engine, what, output, track=track, cell_m=cell_m)
    unit = "cell" if output.suffix.lower() in exports.RASTERS else "row"
    say(f"Wrote {counted(count, unit)} to {output}")


@app.command()
def ack(
    folder: SiteFolder,
    alert: Annotated[int, Argument(metavar="ALERT", help="The alert's number.")],
    name: Annotated[str, Option("--name", metavar="NAME", help="Who has seen it.")],
    note: Annotated[str | None, Option(metavar="TEXT", help="What is being done.")] = None,
) -> None:
    """Acknowledge an alert."""
    from sinkwatch.config import load_site
    from sinkwatch.db.alerts import acknowledge

    with database_of(load_site(folder)) as database, database.engine.begin() as connection:
        seen = acknowledge(connection, alert, name, note, datetime.now(UTC))
    say(f"Alert {alert} ({seen.level}, {seen.state}) is acknowledged by {seen.acknowledged_by}")


@app.command("notify-test")
def notify_test(folder: SiteFolder) -> None:
    """Send a test message to every recipient."""
    from sinkwatch.config import load_site

    site = load_site(folder)
    from sinkwatch.daemon.notify.trial import try_recipients

    with long_work() as control:
        outcomes = try_recipients(site, control)
    for name, failure in outcomes.items():
        say(f"{name}: sent" if failure is None else f"{name}: FAILED: {failure}")
    if failures := [failure for failure in outcomes.values() if failure is not None]:
        error = UserError if any(isinstance(f, UserError) for f in failures) else UnavailableError
        raise error(f"The test message did not reach {len(failures)} of {len(outcomes)}.")


app.command()(report.report)
app.command()(backup.backup)
app.command()(backup.restore)


@contextmanager
def _importing() -> Iterator[None]:
    """Modules last as long as the process, so the garbage collector is kept from searching them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
