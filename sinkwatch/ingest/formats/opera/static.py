"""CSLC-S1-STATIC: a burst's line of sight and shadow, and from a local run also its heights."""

import logging
from pathlib import Path

import numpy as np

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.files.hdf5 import open_hdf5
from sinkwatch.ingest.formats.opera.cslc import map_grid
from sinkwatch.ingest.formats.tiled.product import MapGrid, read_layer
from sinkwatch.values import Geometry, Mask

log = logging.getLogger(__name__)

# Alone, and with layover. Layover alone stays: that is where a city's walls are.
_SHADOW = (1, 3)


def apply_static(path: Path, geometry: Geometry, window: MapGrid, served: Mask) -> bool:
    """Changes the geometry where `served`, in place. Says whether the file had heights."""
    try:
        with open_hdf5(path) as file:
            own = map_grid(file)
            east, north, mask, height_m = (
                read_layer(file, f"/data/{name}", own, window)
                if file.has(f"/data/{name}")
                else None
                for name in ("los_east", "los_north", "layover_shadow_mask", "z")
            )
    except RefusedFileError as error:
        log.warning("The static layers are left out: %s", error)
        return False
    if east is not None and north is not None:
        level = np.hypot(east, north)
        served = served & (level > 0) & (level < 1)
        geometry.incidence_deg[served] = np.degrees(np.arcsin(level[served]))
        geometry.heading_deg[served] = np.degrees(np.arctan2(north, -east))[served] % 360
    if mask is not None:
        geometry.inside[served & np.isin(mask, _SHADOW)] = False
    if height_m is not None:
        np.copyto(geometry.height_m, height_m, where=served & np.isfinite(height_m))
    return height_m is not None
