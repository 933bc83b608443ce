"""The package as users get it, away from the checkout.

No test may use the network, so it is installed alone and borrows this environment's dependencies.
"""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.needs import need
from tests.processes import fetch, map_points, running

CHECKOUT = Path(__file__).parents[1]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", source)  # by way of the sdist
    (path,) = source.glob("dist/*.whl")
    return path


def git_url(source):
    need(shutil.which("git"), "git is not on PATH")
    settings = {"GIT_CONFIG_GLOBAL": os.devnull, "GIT_CONFIG_NOSYSTEM": "1"}
    author = ("-c", "user.name=Test", "-c", "user.email=test@example.org")
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Release"]):
        run("git", *author, *arguments, cwd=source, env={"PATH": os.environ["PATH"], **settings})
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy_runs_the_demo_to_a_filled_map(tmp_path, package):
    source, target, scratch = tmp_path / "source", tmp_path / "target", tmp_path / "tmp"
    shutil.copytree(
        CHECKOUT / "sinkwatch", source / "sinkwatch", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(CHECKOUT / name, source)
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
    run(sys.executable, "-m", "pip", "install", *offline, "--target", target, package(source))
    shutil.rmtree(source)

    scratch.mkdir()
    environment = os.environ | {"PYTHONPATH": str(target), "TMPDIR": str(scratch)}
    environment.pop("NUMBA_CACHE_DIR", None)
    options = {"command": [target / "bin/sinkwatch"], "cwd": tmp_path, "env": environment}
    with running(tmp_path / "log", "demo", "--port", 0, **options) as demo:
        address = demo.address()
        assert demo.wait_for(lambda: map_points(address)) > 1000
        assert "{" in fetch(f"{address}/assets/dashboard.css")
        assert list(scratch.glob("sinkwatch-demo-*/site.toml"))
        assert demo.stop(signal.SIGTERM) == 0, demo.output()
    assert not list(scratch.glob("sinkwatch-demo-*"))
    # numba caches a kernel beside the source that ran, so the installed copy is the one that did.
    assert list(target.glob("sinkwatch/estimator/**/*.nbi"))
