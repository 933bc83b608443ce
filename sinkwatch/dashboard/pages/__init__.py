"""One function for each page, from a view to what fills the frame."""

from collections.abc import Callable

from sinkwatch.dashboard.pages import alerts, assets, overview, scenes, sensors, statistics
from sinkwatch.dashboard.parts.blocks import Page
from sinkwatch.dashboard.parts.view import View

PAGES: dict[str, Callable[[View], Page]] = {
    "map": overview.page,
    "alerts": alerts.list_page,
    "alert": alerts.page,
    "assets": assets.list_page,
    "asset": assets.page,
    "sensors": sensors.list_page,
    "sensor": sensors.page,
    "scenes": scenes.page,
    "statistics": statistics.page,
}
