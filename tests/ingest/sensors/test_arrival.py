import pytest

from sinkwatch.config import ReadOptions
from sinkwatch.errors import UserError
from sinkwatch.ingest import FileChangedError, SensorInbox, parse_posted
from tests.ingest.sensors.samples import PLAIN, READINGS, listed, places

POSTED = {"sensor": "A", "time": "2023-01-05T01:00+01:00", "up_mm": -1.5}


def test_the_inbox_lists_sub_folders_but_not_locks_or_papers(tmp_path):
    names = ("a.csv", "b/a.csv", "b/~$a.xlsx", ".~lock.a.csv#", ".git/c.csv", "d.csv.part", "e.PDF")
    for name in (*names, "mine.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(PLAIN, encoding="utf-8")
    inbox = SensorInbox(tmp_path, ignore=[tmp_path / "mine.csv"])
    first, second = inbox.scan().entries
    assert (first.name, second.name) == ("a.csv", "b/a.csv")
    assert listed(inbox.read(second, ReadOptions())) == READINGS
    (tmp_path / "a.csv").write_text(PLAIN * 2, encoding="utf-8")
    with pytest.raises(FileChangedError):
        inbox.read(first, ReadOptions())
    assert "cannot be listed" in SensorInbox(tmp_path / "gone").scan().problem


def test_posted_readings_and_positions():
    items = [POSTED, POSTED | {"sensor": 7, "up_mm": None}, {"sensor": "A", "lon": 2, "lat": 41}]
    for document in (POSTED, items, {"readings": items}):
        found = parse_posted(document)
        assert listed(found) == [("A", "2023-01-05T00:00:00", -1.5)]
    assert places(found) == {"A": (2, 41)}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"upmm": 1}, "did you mean up_mm"),
        ({"up_mm": True}, "must be a number"),
        ({"up_mm": 10**400}, "must be a number"),
        ({"time": "05/01/2023"}, "day or the month first"),
        ({"time": 5}, "needs time"),
        ({"lon": 2}, "both lon and lat"),
        ({"sensor": "a\0"}, "odd for a sensor's name"),
    ],
)
def test_one_bad_posted_reading_refuses_all(change, cause):
    with pytest.raises(UserError, match=f"reading 2: .*{cause}"):
        parse_posted([POSTED, POSTED | change])
