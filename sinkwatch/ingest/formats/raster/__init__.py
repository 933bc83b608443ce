"""The `raster` format: NAME.tif, one complex band, with NAME.json."""

from sinkwatch.ingest.formats.raster.inbox import RasterFormat as open_inbox
from sinkwatch.ingest.formats.raster.survey import recognise

__all__ = ["open_inbox", "recognise"]
