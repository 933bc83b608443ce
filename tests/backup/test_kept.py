"""What each release stored opens whole in this one, and goes on."""

import json
import shutil

import pytest

from sinkwatch import __version__
from tests.backup.keep import KEPT
from tests.backup.town import Restored, exports, messages

# Another processor may round an export's last digit the other way.
ROUNDING = 0.011
# A later estimator may measure the next scene a little differently.
NEXT_SCENE_MM = 1.0


def like(kept, found):
    """Whether a value is as it was. A row may have gained columns."""
    if isinstance(kept, dict):
        return all(key in found and like(value, found[key]) for key, value in kept.items())
    if isinstance(kept, list):
        return len(kept) == len(found) and all(map(like, kept, found))
    try:
        return kept == found or abs(float(kept) - float(found)) <= ROUNDING
    except (TypeError, ValueError):
        return False


def test_this_release_has_kept_a_site():
    assert (KEPT / __version__).is_dir(), "run `python -m tests.backup.keep`"


@pytest.mark.parametrize("kept", sorted(KEPT.glob("*")), ids=lambda folder: folder.name)
def test_a_kept_site_opens_whole_and_goes_on(kept, database_url, tmp_path, caplog):
    site = Restored(tmp_path / "site", kept / "backup.zip", database_url)
    shutil.unpack_archive(kept / "afterwards.zip", site.folder)
    expected = json.loads((site.folder / "expected.json").read_text())

    found = exports(site)
    assert [what for what, rows in expected["exports"].items() if not like(rows, found[what])] == []
    assert messages(site) == expected["messages"]

    sent, found, later = site.go_on(), exports(site), expected["later_exports"]
    # Only a checkpoint that says it has an older format may be made anew.
    assert "replaying" not in caplog.text or "from an older sinkwatch" in caplog.text
    assert {name: name not in sent for name in expected["messages"]} == expected["messages"]
    assert len(found["scenes"]) == len(later["scenes"])
    lasting = ("alert", "kind", "onset", "acknowledged_by")
    for before, now in zip(expected["exports"]["alerts"], found["alerts"], strict=False):
        assert [now[key] for key in lasting] == [before[key] for key in lasting]
    then, now = (
        {(row["point"], row["time"]): float(row["los_mm"]) for row in each["series"]}
        for each in (later, found)
    )
    newest = [key for key in then if key[1] == max(time for _, time in then)]
    same = [key for key in newest if key in now and abs(now[key] - then[key]) <= NEXT_SCENE_MM]
    assert len(same) >= 0.9 * len(newest) > 25
