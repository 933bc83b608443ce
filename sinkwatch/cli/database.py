"""A site's database, for the commands that need it. The others do not pay for its imports."""

from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sinkwatch.config import Site
    from sinkwatch.db.connect import Database


def database_of(site: "Site") -> "AbstractContextManager[Database]":
    from sinkwatch.db.connect import open_database

    return open_database(site.state_folder, site.database_url)
