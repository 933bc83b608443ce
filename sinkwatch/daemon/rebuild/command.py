"""`sinkwatch rebuild`. It only records a request, which whoever holds the site takes up."""

from sinkwatch.config import Site
from sinkwatch.daemon.control import Control
from sinkwatch.daemon.rebuild.recipe import wanted_recipe
from sinkwatch.daemon.service import SiteInUseError, run_once
from sinkwatch.db import conditions
from sinkwatch.db.connect import Database
from sinkwatch.errors import UserError
from sinkwatch.ingest import read_assets


def rebuild(site: Site, database: Database, name: str | None, control: Control) -> str:
    """Of one track or all. Returns a sentence on how it went."""
    chosen = [track for track in site.tracks if name in (None, track.name)]
    if not chosen:
        known = ", ".join(track.name for track in site.tracks)
        raise UserError(f'site.toml has no track "{name}"; it has {known}.')
    assets, names = read_assets(site.assets), [track.name for track in chosen]
    with database.engine.begin() as connection:
        for track in chosen:
            conditions.request(connection, track.name, wanted_recipe(site, track, assets).digest)
    try:
        run_once(site, control)
    except SiteInUseError:
        return (
            f"The running daemon rebuilds {', '.join(names)} at its next poll; "
            "`sinkwatch status` shows how far it is."
        )
    if control.stopping:
        return "Stopped. The next run goes on with the rebuild."
    with database.engine.connect() as connection:
        found = conditions.read_conditions(connection)
    if refusals := [f"{name}: {found[name].outdated}" for name in names if found[name].outdated]:
        raise UserError("\n".join(refusals))
    return f"Rebuilt {', '.join(names)}."
