"""The site's settings, from site.toml.

Every command imports this, so it stays light. `init_site` reads rasters and is therefore imported
from `sinkwatch.config.create`.
"""

from sinkwatch.config.fields import AreaSetting
from sinkwatch.config.load import CONFIG_NAME, DATABASE_URL_VARIABLE, load_site
from sinkwatch.config.models import Alerts, Asset, Compute, Heartbeat, Notify, Processing, Site
from sinkwatch.config.sensors import Columns, ReadOptions, Sensors
from sinkwatch.config.tracks import Track

__all__ = [
    "CONFIG_NAME",
    "DATABASE_URL_VARIABLE",
    "Alerts",
    "AreaSetting",
    "Asset",
    "Columns",
    "Compute",
    "Heartbeat",
    "Notify",
    "Processing",
    "ReadOptions",
    "Sensors",
    "Site",
    "Track",
    "load_site",
]
