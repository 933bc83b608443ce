"""Files in, scenes on the track's grid, sensors' readings and assets out."""

from sinkwatch.ingest.areas import Area, area_mask, read_area
from sinkwatch.ingest.assets.read import read_assets
from sinkwatch.ingest.files.faults import MachineFaultError
from sinkwatch.ingest.formats.base import (
    Entry,
    FileChangedError,
    Inbox,
    Listing,
    NoGridYetError,
    Recognised,
    SceneFormat,
)
from sinkwatch.ingest.geometry import Grid, read_grid
from sinkwatch.ingest.sensors.inbox import SensorInbox
from sinkwatch.ingest.sensors.posted import parse_posted
from sinkwatch.ingest.sensors.read import read_sensor_file
from sinkwatch.ingest.settle import SettleTracker
from sinkwatch.ingest.store.files import DamagedStoreError, track_folder
from sinkwatch.ingest.store.grids import GridChangedError
from sinkwatch.ingest.store.scenes import Put, SceneStore, StoredScene, open_store

__all__ = [
    "Area",
    "DamagedStoreError",
    "Entry",
    "FileChangedError",
    "Grid",
    "GridChangedError",
    "Inbox",
    "Listing",
    "MachineFaultError",
    "NoGridYetError",
    "Put",
    "Recognised",
    "SceneFormat",
    "SceneStore",
    "SensorInbox",
    "SettleTracker",
    "StoredScene",
    "area_mask",
    "open_store",
    "parse_posted",
    "read_area",
    "read_assets",
    "read_grid",
    "read_sensor_file",
    "track_folder",
]
