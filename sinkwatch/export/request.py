"""What is to be exported."""

from dataclasses import dataclass

from sqlalchemy import Connection

from sinkwatch.db.exports import read_wavelengths_m
from sinkwatch.errors import UserError

SIGN = "Motion is in millimetres, positive toward the satellite or up"


@dataclass(frozen=True)
class Request:
    what: str
    track: str | None = None
    cell_m: float | None = None


def choose_track(connection: Connection, wanted: str | None) -> str:
    """The one that is named, or the site's only one."""
    tracks = list(read_wavelengths_m(connection))
    if not tracks:
        raise UserError("The site has no results yet; `sinkwatch run` makes them.")
    if wanted is None and len(tracks) > 1:
        raise UserError(
            "Each track has its own line of sight, so this export holds only one. "
            f"Give --track one of: {', '.join(tracks)}."
        )
    if wanted is not None and wanted not in tracks:
        raise UserError(f"There is no track {wanted!r}. Choose from: {', '.join(tracks)}.")
    return wanted or tracks[0]
