"""A whole track: a job for each tile, and their pieces joined."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from sinkwatch import config
from sinkwatch.daemon.checkpoints import Progress, Solution, new_solution
from sinkwatch.daemon.compute.jobs import Job
from sinkwatch.daemon.compute.workers import run_jobs
from sinkwatch.daemon.feeds import Feed
from sinkwatch.estimator.tiles.join import join, tries_to_start
from sinkwatch.estimator.tiles.pieces import Piece
from sinkwatch.values import Points, Update


def next_scene(feed: Feed, progress: Progress, compute: config.Compute) -> tuple[Solution, Update]:
    """The tiles' new states are saved, but count only once the checkpoint is committed."""
    count, before = len(progress.digests) + 1, progress.solution
    after, starts = new_solution(count), tries_to_start(count, feed.track, bool(before.tiles))
    targets = {
        index: after.path(feed.checkpoint_folder, index)
        for index in range(len(feed.tiles))
        if starts or index in before.tiles
    }
    pieces = _pieces(feed, count, before, targets, compute)
    links, update = join(feed.tiles, pieces, feed.track, feed.sensors.up_to(count), before.links)
    return replace(after, tiles=tuple(pieces), links=links), update


def current_points(feed: Feed, progress: Progress, compute: config.Compute) -> Points:
    """The points of a checkpoint, tied anew to the reference sensor."""
    count, solution = len(progress.digests), progress.solution
    pieces = _pieces(feed, count, solution, dict.fromkeys(solution.tiles), compute)
    return join(feed.tiles, pieces, feed.track, feed.sensors.up_to(count), solution.links)[1].points


def _pieces(
    feed: Feed,
    count: int,
    before: Solution,
    targets: Mapping[int, Path | None],
    compute: config.Compute,
) -> dict[int, Piece]:
    sensors = feed.sensors.up_to(count)
    jobs = [
        Job(
            feed.tiles[index],
            feed.store.stack(count, feed.tiles[index].window),
            sensors,
            before.path(feed.checkpoint_folder, index) if index in before.tiles else None,
            target,
        )
        for index, target in targets.items()
    ]
    done = run_jobs(jobs, compute) if jobs else []
    return {index: piece for index, piece in zip(targets, done, strict=True) if piece is not None}
