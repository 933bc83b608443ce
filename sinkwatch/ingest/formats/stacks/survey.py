"""What the recognisers share."""

from collections.abc import Sequence

from sinkwatch.ingest.formats.stacks.layers import Shape, size_of
from sinkwatch.limits import MAX_STACK_PIXELS


def needs_area(shape: Shape) -> Sequence[str]:
    if shape[0] * shape[1] <= MAX_STACK_PIXELS:
        return []
    return [f"Set [site] area: the whole stack, {size_of(shape)}, is more than a site can hold."]


def supply(what: object) -> str:
    return f"The track waits for {what}."
