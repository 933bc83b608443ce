"""The units in deploy/, as far as they can be checked without running systemd."""

import shutil
import subprocess
import sys
from pathlib import Path

from tests.needs import need

DEPLOY = Path(__file__).parents[1] / "deploy"


def test_systemd_finds_no_fault_in_the_units(tmp_path):
    analyze = need(shutil.which("systemd-analyze"), "systemd-analyze is not on PATH")
    units = list(DEPLOY.glob("*@.*"))
    for unit in units:  # it wants the program to exist
        text = unit.read_text().replace("/opt/sinkwatch/bin/sinkwatch", sys.executable)
        (tmp_path / unit.name).write_text(text)
    instances = [tmp_path / unit.name.replace("@", "@line9") for unit in units]

    done = subprocess.run([analyze, "verify", *instances], capture_output=True, text=True)
    # A misspelt key is only a warning.
    complaints = [line for line in done.stderr.splitlines() if "sinkwatch" in line]
    assert (len(units), done.returncode, complaints) == (3, 0, [])
