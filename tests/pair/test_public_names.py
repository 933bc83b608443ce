"""What `sinkwatch.pair` exports stays for good, so a name joins it only with its documentation."""

import re
from pathlib import Path

from sinkwatch import pair


def test_every_public_name_is_documented():
    manual = (Path(__file__).parents[2] / "docs/pairs.md").read_text()
    section = manual.partition("\n## Python\n")[2].partition("\n## ")[0]
    assert set(pair.__all__) <= set(re.findall(r"\w+", section))
