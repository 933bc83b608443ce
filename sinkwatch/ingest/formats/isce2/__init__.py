"""The `isce2` format: the merged folder of topsStack or stripmapStack."""

from pathlib import Path

from sinkwatch import config
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.base import NoGridYetError, Recognised, SceneFormat
from sinkwatch.ingest.formats.isce2.baselines import baseline_grid, baseline_texts
from sinkwatch.ingest.formats.isce2.geometry import open_layers
from sinkwatch.ingest.formats.isce2.inbox import NEEDS_WAVELENGTH, IsceInbox
from sinkwatch.ingest.formats.isce2.layout import layout_of
from sinkwatch.ingest.formats.problems import dates_and_problems
from sinkwatch.ingest.formats.stacks.survey import needs_area, supply

NO_BASELINES = "The stack has no baselines, so no DEM errors are estimated."


def open_inbox(track: config.Track) -> SceneFormat:
    return IsceInbox(track)


def recognise(folder: Path) -> list[Recognised]:
    layout = layout_of(folder)
    if not (days := layout.days()):
        return []
    inbox = IsceInbox(config.Track.model_construct(name="", format="isce2", inbox=folder))
    listing = inbox.scan()
    times, warnings = dates_and_problems(inbox.peek, listing)
    if not (baseline_texts(layout) or any(baseline_grid(layout, day) for day in days)):
        warnings += (NO_BASELINES,)
    needs, extent = [], None
    try:
        needs += [] if layout.swaths() else [NEEDS_WAVELENGTH]
        layers = open_layers(layout)
        needs += needs_area(layers.shape)
        extent = layers.extent()
        for entry in listing.entries:
            inbox.image(entry, layers.shape)
    except NoGridYetError as error:
        needs.append(supply(error))
    except RefusedFileError as error:
        warnings += (f"{error.path} {error.cause}.",)
    return [Recognised("isce2", folder, times, {}, tuple(needs), warnings, extent=extent)]
