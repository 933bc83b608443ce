"""Methods on two to four images: read `Scenes`, apply a method, `write` its product.

What cannot work raises `UserError` with the reason. docs/pairs.md derives the formulas.
"""

from sinkwatch.errors import UnavailableError, UserError
from sinkwatch.pair.inputs.files import read_files
from sinkwatch.pair.inputs.scenes import Scenes
from sinkwatch.pair.inputs.tracks import read_track
from sinkwatch.pair.methods.differential import dinsar, heights, interferogram
from sinkwatch.pair.methods.gradients import gradient
from sinkwatch.pair.methods.settings import Settings
from sinkwatch.pair.methods.sharpening import superres
from sinkwatch.pair.output.files import write
from sinkwatch.pair.products import Gradients, Heights, Interferogram, Motion, Sharpened

__all__ = [
    "Gradients",
    "Heights",
    "Interferogram",
    "Motion",
    "Scenes",
    "Settings",
    "Sharpened",
    "UnavailableError",
    "UserError",
    "dinsar",
    "gradient",
    "heights",
    "interferogram",
    "read_files",
    "read_track",
    "superres",
    "write",
]
