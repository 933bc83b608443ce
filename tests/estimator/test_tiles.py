"""A track cut into tiles against the same track in one piece."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.replay import Run, replay
from benchmarks.tiles import Comparison
from sinkwatch.estimator.places import raised_place
from sinkwatch.estimator.tiles.events import join_events
from sinkwatch.estimator.tiles.join import tries_to_start
from sinkwatch.estimator.tiles.layout import cut
from sinkwatch.estimator.tiles.links import Links, links_from_plain, plain_links
from sinkwatch.estimator.tiles.pieces import place_of
from sinkwatch.estimator.track import Track
from sinkwatch.simulation import between
from sinkwatch.simulation.motions import bowl, drop
from sinkwatch.values import Event
from tests.estimator.cities import city

TILE_M = 1200.0


@pytest.fixture(scope="module")
def world():
    """The bowl gives the tiles unlike majorities, and the block lies where all four meet."""
    steady, events = [bowl((-700, 600), 450, -14)], [drop((0, 0), 90, -8, between(18))]
    return city(21, size_m=2400.0, steady=steady, events=events)


@pytest.fixture(scope="module")
def runs(world):
    runs = Comparison(world.stack(), Track(world.geometry()), TILE_M)
    assert (len(runs.whole.tiles), len(runs.tiled.tiles)) == (1, 4)
    return runs


def test_every_pixel_has_one_owner_and_weights_add_up(world):
    geometry = replace(world.geometry(), first_row=70, first_col=9000)
    tiles = cut(Track(geometry, tile_m=TILE_M))
    row, col = np.indices(world.shape).reshape(2, -1) + np.array([[70], [9000]])
    assert (sum(tile.owns(row, col) for tile in tiles) == 1).all()
    weights = [t.rows.weight(row).clip(0) * t.cols.weight(col).clip(0) for t in tiles]
    np.testing.assert_allclose(sum(weights), 1)
    for tile in tiles:
        assert (tile.track.geometry.lon == geometry.lon[tile.window]).all()
        assert tile.track.geometry.first_col == 9000 + tile.window[1].start


def test_tiles_outside_the_area_are_left_out(world):
    geometry = world.geometry()
    geometry.inside[: world.shape[0] // 2, : world.shape[1] // 2] = False
    assert len(cut(Track(geometry, tile_m=TILE_M))) == 3


def test_tiles_find_the_same_points_once(runs):
    points = runs.tiled.points
    assert len(np.unique(place_of(points.row, points.col))) == len(points.row)
    assert len(runs.in_tiled) > 0.97 * max(len(points.row), len(runs.whole.points.row))


@pytest.mark.parametrize(
    ("name", "apart", "seam"),
    [
        ("velocity_mm_yr", 1.0, 0.15),
        ("los_mm", 0.8, 0.15),
        ("dem_error_m", 1.5, 0.3),
        ("thermal_mm_k", 0.05, 0.01),
    ],
)
def test_there_is_no_seam(runs, name, apart, seam):
    assert runs.apart(name) < apart
    assert runs.seam(name) < seam


def test_tied_points_agree_with_their_own_series_and_place(runs):
    run = runs.tiled
    has_last = np.isfinite(run.los_mm[:, -1])
    last_mm = run.points.displacement_mm[has_last]
    np.testing.assert_allclose(last_mm, run.los_mm[has_last, -1], atol=0.01)
    points, geometry = run.points, run.track.geometry
    imaged = (layer[points.row, points.col] for layer in (geometry.lon, geometry.lat))
    place = raised_place(*imaged, points.dem_error_m, points.incidence_deg, points.heading_deg)
    np.testing.assert_allclose(place, (points.lon, points.lat), atol=1e-7, rtol=0)
    assert np.median(np.abs(runs.difference("velocity_std_mm_yr"))) < 0.3


def test_an_event_on_a_corner_is_one(runs):
    (whole,), (tiled,) = runs.whole.stories(), runs.tiled.stories()
    assert (tiled.raised, tiled.confirmed) == (whole.raised, whole.confirmed)
    assert tiled.last.size_mm == pytest.approx(whole.last.size_mm, abs=1)
    assert len(tiled.last.points) == pytest.approx(len(whole.last.points), rel=0.25)
    row, col = (axis[tiled.last.points] for axis in (runs.tiled.points.row, runs.tiled.points.col))
    assert sum(tile.owns(row, col).any() for tile in runs.tiled.tiles) > 2


def test_a_reference_in_one_tile_is_the_datum_of_all(world):
    east_m, north_m = world.grid.ground_of_pixels()
    reference = np.hypot(east_m + 700, north_m - 600) < 150
    plain, named = (
        replay(world, 15, tile_m=TILE_M, reference=area).points for area in (None, reference)
    )
    assert np.median(named.velocity_mm_yr[reference[named.row, named.col]]) == pytest.approx(
        0, abs=0.01
    )
    shift_mm_yr = named.velocity_mm_yr - plain.velocity_mm_yr
    assert np.ptp(shift_mm_yr) < 0.01
    assert shift_mm_yr.mean() > 5


def test_tiles_that_share_nothing_keep_their_own_majority_and_an_empty_one_may_start_late():
    world = city(20, size_m=2400.0)
    rows, cols = world.shape
    whole = world.stack()

    def read(scene):
        pixels = whole.read(scene).copy()
        pixels[:, round(0.25 * cols) : round(0.75 * cols)] = 0  # a bay
        if scene < 7:
            pixels[round(0.25 * rows) :, : cols // 2] = 0  # not yet covered
        return pixels

    stack = SimpleNamespace(acquisitions=whole.acquisitions, read=read)
    run = Run(stack, Track(world.geometry(), tile_m=TILE_M)).to(19)
    assert [state is not None for state in run.states] == [True, True, False, True]
    points = run.to().points
    for tile in run.tiles:
        own = tile.owns(points.row, points.col)
        assert own.sum() > 100
        assert abs(np.median(points.velocity_mm_yr[own])) < 2.5
        assert np.isfinite(run.los_mm[own, 10:]).mean() > 0.95


def test_a_tile_without_points_is_tried_only_with_the_refits(world):
    track = Track(world.geometry())
    assert [n for n in range(50) if tries_to_start(n, track, True)] == [15, 20, 27, 36, 48]
    assert [n for n in range(18) if tries_to_start(n, track, False)] == [15, 16, 17]


class Border:
    """Two tiles' events, scene by scene. Tile 0 owns the places under 100."""

    def __init__(self):
        self.links, self.now = Links(), datetime(2024, 1, 1, tzinfo=UTC)

    def see(self, *seen):
        """Each is a tile, its key, state, size and places."""
        self.now += timedelta(days=12)
        pieces = {t: SimpleNamespace(update=SimpleNamespace(events=[]), reach={}) for t in (0, 1)}
        for tile, key, state, size_mm, places in seen:
            own = np.array([place % 100 for place in places if place // 100 == tile], int)
            kind = "scatterer_loss" if np.isnan(size_mm) else "step"
            event = Event(key, kind, state, self.now, self.now, 0.0, 0.0, size_mm, own)
            pieces[tile].update.events.append(event)
            pieces[tile].reach[key] = np.array(places)
        links, events = join_events(self.links, pieces, {0: 0, 1: 100}, self.now)
        self.links = links_from_plain(plain_links(links))
        return [(e.key, e.state, e.size_mm, e.points.tolist()) for e in events]


def test_an_event_lasts_until_all_its_parts_have_closed():
    border = Border()
    assert border.see((0, 7, "provisional", -9, [98, 99, 100])) == [
        (1, "provisional", -9, [98, 99])
    ]
    assert border.see(
        (0, 7, "confirmed", -9, [98, 99, 100]), (1, 3, "provisional", -5, [99, 100])
    ) == [(1, "confirmed", -9, [98, 99, 100])]
    assert border.see() == []  # snow
    both = [(1, "confirmed", -9, [98, 99, 100])]
    assert (
        border.see((0, 7, "resolved", -9, [98, 99, 100]), (1, 3, "provisional", -5, [99, 100]))
        == both
    )
    assert border.see((1, 3, "retracted", -20, [99, 100])) == [(1, "resolved", -9, [98, 99])]
    assert not border.links.parts


def test_a_tile_raises_nothing_on_its_neighbours_ground_nor_joins_unlike_things():
    border = Border()
    assert border.see((0, 1, "provisional", -9, [100, 101, 102])) == []
    events = border.see(
        (0, 1, "confirmed", -9, [99, 100, 101]),
        (1, 1, "confirmed", np.nan, [100, 101]),
        (1, 2, "provisional", -4, [150, 151]),
    )
    assert [(key, points) for key, _, _, points in events] == [
        (1, [99]),
        (2, [100, 101]),
        (3, [150, 151]),
    ]
