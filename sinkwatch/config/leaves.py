"""Walks the keys that a site.toml sets, beside the values that they were read as."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from sinkwatch.config.fields import Table


@dataclass(frozen=True)
class Leaf:
    table: Table
    written: dict[str, Any]  # that table, as TOML gave it
    key: str
    place: tuple[str, ...]  # of the table, such as ("notify", "2")

    @property
    def value(self) -> object:
        return getattr(self.table, self.key)


def leaves(table: Table, written: dict[str, Any], place: tuple[str, ...] = ()) -> Iterator[Leaf]:
    """The caller may change `written` on the way."""
    for key, raw in list(written.items()):
        value = getattr(table, key)
        if isinstance(value, Table):
            yield from leaves(value, raw, (*place, key))
        elif isinstance(value, tuple) and value and isinstance(value[0], Table):
            for number, (entry, its) in enumerate(zip(value, raw, strict=True), 1):
                yield from leaves(entry, its, (*place, key, str(number)))
        else:
            yield Leaf(table, written, key, place)
