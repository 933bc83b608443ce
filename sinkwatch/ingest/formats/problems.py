"""What is wrong with a folder's files, in sentences for a new site."""

from collections.abc import Callable
from datetime import datetime

from sinkwatch.errors import RefusedFileError
from sinkwatch.ingest.formats.base import Entry, Listing
from sinkwatch.values import Acquisition

# Enough to show what is wrong without burying the rest of the answer.
MAX_NAMED_FILES = 5


def dates_and_problems(
    peek: Callable[[Entry], Acquisition], listing: Listing
) -> tuple[tuple[datetime, ...], tuple[str, ...]]:
    times, problems = set(), []
    for entry in listing.entries:
        try:
            times.add(peek(entry).time)
        except RefusedFileError as error:
            problems.append(f"{error.path.name}: {error.cause}.")
    problems += [f"{waiting.path.name} needs {waiting.needs}." for waiting in listing.waiting]
    problems = list(dict.fromkeys(problems))
    if len(problems) > MAX_NAMED_FILES:
        problems[MAX_NAMED_FILES:] = [f"Likewise {len(problems) - MAX_NAMED_FILES} more."]
    return tuple(sorted(times)), tuple(problems)
