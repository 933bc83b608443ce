"""Gives a track the settings of site.toml: on request, or while it has no results to lose."""

import logging

from sqlalchemy import Engine

from sinkwatch.daemon.control import Control
from sinkwatch.daemon.feeds import Feed, estimator_track
from sinkwatch.daemon.rebuild.origin import save_origin, shift_between
from sinkwatch.daemon.rebuild.recipe import Recipe, keep_recipe, recipe_in_force
from sinkwatch.daemon.rebuild.restock import restock
from sinkwatch.daemon.rebuild.swap import clear_stage, finish_swap, swap
from sinkwatch.db import conditions
from sinkwatch.db.estimates.ids import id_ranges
from sinkwatch.errors import RefusedFileError, UnavailableError, UserError
from sinkwatch.ingest import DamagedStoreError

log = logging.getLogger(__name__)


def follow_settings(engine: Engine, feed: Feed, control: Control) -> None:
    """Changes only the track's files. A request stands until `resume` has begun the replay."""
    _open_if_stale(feed)
    with engine.connect() as connection:
        # One for other settings waits until this process has read them too.
        is_asked = conditions.read_request(connection, feed.name) == feed.wanted.digest
        is_free = feed.changes() and not (feed.obstacle or id_ranges(connection, feed.name))
    if is_free or (is_asked and not feed.rebuilt):
        try:
            feed.obstacle = None
            feed.open()  # its geometry may have changed since
            if changes := feed.changes():
                _adopt(engine, feed, control)
        except (UserError, RefusedFileError, UnavailableError) as error:
            if feed.is_stale or isinstance(error, DamagedStoreError):
                raise  # the next poll takes it further
            # Even a full disk: it may yet hold the new scenes, which must not wait behind this.
            feed.obstacle = str(error)
            with engine.begin() as connection:
                conditions.drop_request(connection, feed.name, feed.wanted.digest)
        else:
            _open_if_stale(feed)
            if is_asked and not feed.changes():  # which a stop leaves
                reason = f" for {', '.join(changes)}" if changes else ""
                feed.rebuilt = f"the track was rebuilt{reason}"
        finally:
            clear_stage(feed.folder)
    keep_recipe(feed.folder, feed.recipe)


def _adopt(engine: Engine, feed: Feed, control: Control) -> None:
    recipe = feed.wanted.after(feed.recipe)
    if feed.has_new_geometry or recipe.needs_other_store(feed.recipe):
        _change_store(engine, feed, recipe, control)
        return
    estimator_track(recipe, feed.store.geometry)  # raises if it does not fit
    feed.is_stale = True
    keep_recipe(feed.folder, recipe)


def _change_store(engine: Engine, feed: Feed, recipe: Recipe, control: Control) -> None:
    stage = clear_stage(feed.folder)
    store, keeps_rows = restock(feed, recipe, stage, control)
    if control.stopping:
        return
    estimator_track(recipe, store.geometry)
    if not keeps_rows:
        shift = shift_between(feed.store.geometry, store.geometry, recipe.stored_area)
        with engine.connect() as connection:
            save_origin(connection, feed.name, feed.folder, stage, shift)
    keep_recipe(stage, recipe)
    feed.is_stale = feed.is_regridded = True
    former = swap(feed.folder)
    log.info("%s: what was stored before is now in %s, and may be deleted", feed.name, former)


def _open_if_stale(feed: Feed) -> None:
    if feed.is_stale:
        finish_swap(feed.folder)
        feed.recipe = recipe_in_force(feed.folder, feed.wanted)
        feed.open()
        feed.is_stale = False
