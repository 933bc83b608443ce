"""The settings that are kept beside a track's scenes."""

from sinkwatch import config
from sinkwatch.daemon.rebuild.recipe import Recipe, keep_recipe, recipe_in_force


def recipe(inbox, **keys):
    return Recipe(config.Track(name="a", format="opera", inbox=inbox, **keys), {}, [], *[None] * 3)


def test_downloads_that_are_turned_on_later_leave_the_track_readable(tmp_path):
    (tmp_path / "scenes").mkdir()
    (tmp_path / "scenes/a.npz").touch()
    keep_recipe(tmp_path, recipe(tmp_path))
    wanted = recipe(tmp_path, download=True, relative_orbit=87)
    for _start in range(2):
        in_force = recipe_in_force(tmp_path, wanted)
        assert in_force.changes_to(wanted) == ["relative_orbit (was not set)"]
        keep_recipe(tmp_path, in_force)
