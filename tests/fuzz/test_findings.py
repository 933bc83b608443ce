"""What fuzzing found, cut down to the change that caused it."""

import pytest

from tests.fuzz.targets import TARGETS

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # of overflow, as is meant

FINDINGS = {
    "gamma": [
        (b"date:\t2023", b"date:\t3"),  # was a scene of the year 3
        (b"velocity_6:\t-", b"velocity_6:\t" + b"9" * 26),  # bent the orbit, and was used
    ],
    "dimap": [
        (b'"y_vel" mode="rw">-', b'"y_vel" mode="rw">' + b"9" * 26),  # likewise
        (b">850000.0<", b">1e308<"),  # as its slant range, overflowed the place of its cut
    ],
    "annotation": [],
    "sensors": [],
}


@pytest.mark.parametrize("target", TARGETS)
def test_a_parser_takes_or_refuses_what_once_broke_it(target, tmp_path, request, caplog):
    if target == "annotation":
        request.getfixturevalue("real_data")
    seeds, check = TARGETS[target](tmp_path)
    for seed in seeds:
        check(seed)
    for old, new in FINDINGS[target]:
        check(next(seed for seed in seeds if old in seed).replace(old, new, 1))
    assert "failed unexpectedly" not in caplog.text
