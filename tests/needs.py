"""What to do when a test's server, browser or data is absent."""

import os
from importlib import import_module
from importlib.util import find_spec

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
