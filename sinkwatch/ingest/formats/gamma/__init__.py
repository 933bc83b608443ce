"""The `gamma` format: resampled images, each with its parameter file."""

from pathlib import Path

from sinkwatch import config
from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.base import NoGridYetError, Recognised, SceneFormat
from sinkwatch.ingest.formats.gamma.files import is_resampled, stack_files
from sinkwatch.ingest.formats.gamma.heights import find_terrain
from sinkwatch.ingest.formats.gamma.inbox import NEEDS_HEIGHTS, GammaInbox
from sinkwatch.ingest.formats.problems import dates_and_problems
from sinkwatch.ingest.formats.snap.export import is_export
from sinkwatch.ingest.formats.stacks.headers import contents
from sinkwatch.ingest.formats.stacks.survey import needs_area, supply
from sinkwatch.ingest.formats.stacks.terrain import footprint

NO_POSITIONS = (
    "Positions are computed from the orbit and {name}. If its heights are above sea level, not "
    "above the ellipsoid, they are off by up to 200 m: use dem and geoid instead."
)


def open_inbox(track: config.Track) -> SceneFormat:
    return GammaInbox(track)


def recognise(folder: Path) -> list[Recognised]:
    files = stack_files(folder)
    tops = {path.relative_to(folder).parts[0] for path in files if is_resampled(path)}
    folders = [top for top in tops if (folder / top).is_dir()]
    # Other sub-folders are tracks, and are asked in turn.
    is_stack = all(top.lower() in ("rslc", "slc") or top.isdecimal() for top in folders)
    if not tops or not is_stack or any(map(is_export, (folder, *contents(folder)))):
        return []
    inbox = GammaInbox(config.Track.model_construct(name="", format="gamma", inbox=folder))
    listing = inbox.scan()
    if not listing.entries:
        return []
    times, warnings = dates_and_problems(inbox.peek, listing)
    try:
        par = inbox.reference(listing.entries, files)
        frame = par.frame()
        needs, extent = [*needs_area(frame.shape)], footprint(frame, par.path)
        terrain = find_terrain(files, par)
    except (NoGridYetError, RefusedFileError) as error:
        lack = error if isinstance(error, NoGridYetError) else f"a stack that can be used: {error}"
        return [Recognised("gamma", folder, times, needs=(supply(lack),), warnings=warnings)]
    if terrain is None:
        needs.append(supply(NEEDS_HEIGHTS))
    elif terrain.lon is None:
        warnings += (NO_POSITIONS.format(name=terrain.height.layer.path.name),)
    return [Recognised("gamma", folder, times, {}, tuple(needs), warnings, extent=extent)]
