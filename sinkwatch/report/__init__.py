"""The monitoring report: one HTML file that fetches nothing and runs no script."""

from dataclasses import dataclass
from datetime import datetime

from jinja2 import Environment, PackageLoader, StrictUndefined
from sqlalchemy import Engine

from sinkwatch import __version__
from sinkwatch.db import browse
from sinkwatch.display import text
from sinkwatch.display.period import Period
from sinkwatch.report.chapters import alerts, assets, quality, radar, sensors, summary, tunnels
from sinkwatch.report.drawing import draw
from sinkwatch.report.scope import Scope
from sinkwatch.statistics.surface import SurfaceKind


@dataclass(frozen=True)
class Report:
    html: bytes
    headline: str
    findings: list[str]  # the summary's sentences


def make_report(
    engine: Engine,
    site_name: str,
    period: Period,
    now: datetime,
    removed: SurfaceKind | None = None,
) -> Report:
    """It shows the database at one moment. `removed` concerns only maps and statistics."""
    with browse.snapshot(engine) as connection:
        scope = Scope(connection, period, now, removed)
        opening = summary.summarise(scope)
        chapters = {
            "Assets": assets.panels(scope),
            "Alerts": alerts.panels(scope),
            "Maps": radar.map_panels(scope),
            "Tunnel profiles": tunnels.panels(scope),
            "Sensors against radar": sensors.panels(scope),
            "Statistics": radar.statistics_panels(scope),
            "Data quality": quality.panels(scope),
        }
    pages = Environment(
        loader=PackageLoader(__name__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    html = pages.get_template("page.html").render(
        site=site_name,
        period=period.name,
        written=text.minute(now),
        version=__version__,
        summary=opening,
        chapters={title: panels for title, panels in chapters.items() if panels},
        draw=draw,
        unknown=text.UNKNOWN,
    )
    # A file's name need not be UTF-8.
    return Report(html.encode(errors="replace"), opening.headline, opening.findings)
