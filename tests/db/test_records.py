"""Tracks, the file ledger, alerts, the outbox and the status made from them."""

import os
from dataclasses import replace

import numpy as np
import pytest

from sinkwatch.db import alerts, outbox, tracks
from sinkwatch.db.results import store_update
from sinkwatch.db.status import TrackStatus, read_status
from sinkwatch.values import Acquisition
from tests.db.samples import TRACK, add_track, make_alert, make_points, make_update, rows, time_of


@pytest.fixture
def connection(engine):
    with engine.begin() as connection:
        add_track(connection, scenes=3)
        yield connection


def test_site(connection):
    assert tracks.read_site(connection) == tracks.Site("", archive_done=False)
    name = "Línia 9'; DROP TABLE site; -- %s :name"
    tracks.name_site(connection, name)
    tracks.finish_archive(connection)
    assert tracks.read_site(connection) == tracks.Site(name, archive_done=True)


def test_new_settings_keep_the_checkpoint(connection):
    checkpoint = tracks.Checkpoint("3.npz", "abc")
    tracks.set_checkpoint(connection, TRACK, checkpoint, 3)
    settings = tracks.TrackSettings(TRACK, 0.031, "other", 20)
    tracks.save_track(connection, settings)

    assert tracks.read_tracks(connection) == {TRACK: tracks.Track(settings, checkpoint, 3)}


def test_scenes_are_in_time_order_and_one_to_a_time(connection):
    late = tracks.Scene(Acquisition(time_of(-1), None, 8.5), "late.tif")
    again = tracks.Scene(Acquisition(time_of(1), 41.2), "again.tif")
    tracks.save_scene(connection, TRACK, late)
    tracks.save_scene(connection, TRACK, again)
    tracks.remove_scene(connection, TRACK, time_of(2))

    first = tracks.Scene(Acquisition(time_of(0), 0), "0.tif")
    assert tracks.read_scenes(connection, TRACK) == [late, first, again]


def test_a_refused_file_can_be_accepted_later(connection):
    refused = tracks.InputFile(TRACK, "a.tif", "10:1", accepted=False, cause="truncated")
    tracks.record_file(connection, refused)
    assert tracks.refused_files(connection) == [refused]

    accepted = tracks.InputFile(TRACK, "a.tif", "20:2", accepted=True, scene_time=time_of(0))
    tracks.record_file(connection, accepted)
    assert tracks.refused_files(connection) == []
    assert tracks.read_files(connection, TRACK) == {"a.tif": accepted}

    tracks.forget_file(connection, TRACK, "a.tif")
    assert tracks.read_files(connection, TRACK) == {}


def test_a_file_name_that_is_not_utf8_and_a_cause_that_quotes_binary(connection):
    path = os.fsdecode(b"inbox/l\xednia.tif")
    tracks.record_file(connection, tracks.InputFile(TRACK, path, "1:1", False, f"\0 in {path}"))

    assert tracks.read_files(connection, TRACK)[path].cause.encode().endswith(b"nia.tif")


def test_an_alerts_history_holds_changes_of_state_and_level(connection):
    first = make_alert(points=tuple(np.array([4, 5])), size_mm=np.float32(-12.5))
    alert_id = alerts.add_alert(connection, first)
    grown = replace(first, size_mm=-14.0, updated=time_of(3))
    confirmed = replace(grown, state="confirmed", sensors=("A", "B"), updated=time_of(4))
    red = replace(confirmed, level="red", updated=time_of(5))

    assert not alerts.update_alert(connection, alert_id, grown)
    assert alerts.update_alert(connection, alert_id, confirmed, "a second pass")
    assert alerts.update_alert(connection, alert_id, red)
    assert alerts.read_alerts(connection) == {alert_id: red}
    assert alerts.read_history(connection, alert_id) == [
        alerts.AlertChange(time_of(2), "provisional", "amber", -12.5, None),
        alerts.AlertChange(time_of(4), "confirmed", "amber", -14, "a second pass"),
        alerts.AlertChange(time_of(5), "confirmed", "red", -14, None),
    ]


def test_alerts_by_track_and_state(connection):
    alerts.add_alert(connection, make_alert(state="retracted"))
    alerts.add_alert(connection, make_alert())
    alerts.add_alert(connection, make_alert(track=None, event_key=None, size_mm=np.nan, points=()))

    assert list(alerts.read_alerts(connection, TRACK)) == [1, 2]
    assert list(alerts.read_alerts(connection, only_open=True)) == [2, 3]
    assert rows(connection, "SELECT alert FROM alerts WHERE size_mm IS NULL") == [(3,)]


def test_a_message_is_retried_and_never_queued_twice(connection):
    first, second = (outbox.Message(name, (), "team", "Step", "12 mm") for name in "ba")
    assert outbox.enqueue(connection, first)
    assert outbox.enqueue(connection, second)
    assert outbox.unsent(connection) == [first, second]

    outbox.mark_failed(connection, first.id, "refused", next_attempt=time_of(1))
    failed = replace(first, attempts=1, next_attempt=time_of(1), last_error="refused")
    assert outbox.unsent(connection) == [failed, second]

    outbox.mark_sent(connection, first.id, time_of(1))
    assert not outbox.enqueue(connection, first)
    assert outbox.unsent(connection) == [second]


def test_status(connection):
    add_track(connection, scenes=0, name="ascending")
    store_update(connection, TRACK, make_update(make_points(3, active=[True, False, True]), [0]))
    tracks.set_checkpoint(connection, TRACK, None, 1)
    alerts.add_alert(connection, make_alert(state="resolved"))
    alerts.add_alert(connection, make_alert())

    status = read_status(connection)

    assert status.tracks == [
        TrackStatus("ascending", 15, 0, 0, None, None, 0, 0),
        TrackStatus(TRACK, 15, 3, 1, time_of(0), time_of(2), 2, 1),
    ]
    assert status.open_alerts == {2: make_alert()}
