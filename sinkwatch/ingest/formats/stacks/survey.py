"""What the recognisers share."""

from collections.abc import Sequence
from datetime import datetime

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.base import Listing, SceneFormat
from sinkwatch.ingest.formats.raster.survey import MAX_NAMED_FILES
from sinkwatch.ingest.formats.stacks.layers import Shape, size_of
from sinkwatch.limits import MAX_STACK_PIXELS


def dates_and_problems(
    inbox: SceneFormat, listing: Listing
) -> tuple[tuple[datetime, ...], tuple[str, ...]]:
    times, problems = set(), []
    for entry in listing.entries:
        try:
            times.add(inbox.peek(entry).time)
        except RefusedFileError as error:
            problems.append(f"{error.path.name} {error.cause}.")
    problems += [f"{waiting.path.name} needs {waiting.needs}." for waiting in listing.waiting]
    problems = list(dict.fromkeys(problems))
    if len(problems) > MAX_NAMED_FILES:
        problems[MAX_NAMED_FILES:] = [f"Likewise {len(problems) - MAX_NAMED_FILES} more."]
    return tuple(sorted(times)), tuple(problems)


def needs_area(shape: Shape) -> Sequence[str]:
    if shape[0] * shape[1] <= MAX_STACK_PIXELS:
        return []
    return [f"Set [site] area: the whole stack, {size_of(shape)}, is more than a site can hold."]


def supply(what: object) -> str:
    return f"The track waits for {what}."
