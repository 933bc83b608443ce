"""What to do when a test's server, browser or data is absent."""

import os
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest


def need(thing, reason):
    """Return `thing` if it is there. Otherwise skip the test or, in CI, fail it."""
    if thing:
        return thing
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(f"CI must provide this: {reason}", pytrace=False)
    pytest.skip(reason)


def need_module(name):
    """One of the development tools, which `make test` installs."""
    need(find_spec(name), f"{name} is not installed")
    return import_module(name)


def need_data(name):
    """The folder of one real data set."""
    folder = Path(os.environ.get("SINKWATCH_TEST_DATA", "")) / name
    need(folder.is_dir(), f"SINKWATCH_TEST_DATA has no {name}")
    return folder
