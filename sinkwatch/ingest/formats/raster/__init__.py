"""The `raster` format: NAME.tif, one complex band, with NAME.json."""

from sinkwatch import config
from sinkwatch.ingest.formats.base import SceneFormat
from sinkwatch.ingest.formats.raster.inbox import RasterFormat
from sinkwatch.ingest.formats.raster.survey import recognise

__all__ = ["open_inbox", "recognise"]


def open_inbox(track: config.Track) -> SceneFormat:
    if not track.coregister:
        return RasterFormat(track)
    # Imported here because it loads numba.
    from sinkwatch.ingest.formats.raster.aligned import AligningFormat

    return AligningFormat(track)
