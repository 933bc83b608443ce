"""The analyst's choices, for all methods that average and unwrap phase."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from sinkwatch.errors import UserError

Unwrapper = Literal["wls", "snaphu", "none"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    looks: tuple[int, int] | None = None  # rows and columns; by default about square on the ground
    goldstein: float = 0.5  # the filter's exponent; 0 is no filter
    deramp: bool = False  # remove each pair's strongest plane of phase
    unwrap: Unwrapper = "wls"
    min_coherence: float = 0.3
    # Lon and lat of ground that stands still, and perhaps its height; by default the median does.
    reference: tuple[float, float] | tuple[float, float, float] | None = None
    bandwidth_mhz: float | None = None  # in range; by default it is measured

    def __post_init__(self) -> None:
        if self.looks is not None and (len(self.looks) != 2 or min(self.looks) < 1):
            raise UserError("looks must be rows and columns, each at least 1")
        for name in ("goldstein", "min_coherence"):
            if not 0 <= getattr(self, name) <= 1:
                raise UserError(f"{name} must be from 0 to 1")
        if self.unwrap not in get_args(Unwrapper):
            raise UserError(f"unwrap must be one of {', '.join(get_args(Unwrapper))}")
        place = self.reference or (0, 0)
        if len(place) not in (2, 3) or not all(map(math.isfinite, place)) or abs(place[1]) > 90:
            raise UserError("the reference must be longitude, latitude and perhaps a height")
