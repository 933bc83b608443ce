"""The site's disk fills, and the database's."""

from contextlib import ExitStack

import pytest

from tests.daemon.sites import SCENES, STEP
from tests.faults.disks import filled, small_disk
from tests.faults.live import (
    assert_as_if_undisturbed,
    health,
    holding_up,
    live,
    wait_for_health,
    wait_for_scene,
)

NO_SPACE = "No space left on device"


@pytest.fixture
def state(site):
    with small_disk(site.folder / "state") as folder:
        yield folder


def test_at_intake_checkpoint_and_commit(site, state, server, webhook, undisturbed):
    with ExitStack() as stack:
        if server.url is None:
            stack.enter_context(small_disk(server.disk))
        site.deliver(range(13))
        daemon = stack.enter_context(live(site))
        wait_for_scene(daemon, 13)

        with filled(state):
            wait_for_health(daemon, "The site's disk is full.")  # before anything needs it
            site.deliver([13])
            daemon.wait_for_output(rf"main: \S+/scenes/\S+ cannot be written: {NO_SPACE}")
            assert (site.processed(), site.refused()) == (13, {})
        wait_for_scene(daemon, 14)
        wait_for_health(daemon, "ok")

        # The first solution is the first to need much room in the database.
        with holding_up(site, daemon, "measurement", 14) as let_go, filled(server.disk):
            let_go()
            daemon.wait_for_output(f"the database's disk is full: .*{NO_SPACE}")
            daemon.wait_for(lambda: health(daemon).startswith("The database"))
        # A server whose own log found no room gives up, and is then its operator's to start.
        daemon.wait_for(lambda: (server.url and server.do("resume")) or health(daemon) == "ok")
        site.deliver(range(15, STEP))
        wait_for_scene(daemon, STEP)

        with holding_up(site, daemon, "outbox", STEP) as let_go, filled(state):
            let_go()
            daemon.wait_for_output(rf"main: \S+/checkpoints/\S+ cannot be written: {NO_SPACE}")
            wait_for_health(daemon, "The site's disk is full.")
        site.deliver(range(STEP + 1, SCENES))
        assert_as_if_undisturbed(site, daemon, webhook, undisturbed)


@pytest.mark.parametrize("server", ["embedded"], indirect=True)
def test_the_one_disk_of_a_default_site_fills_and_its_server_dies(
    site, state, server, webhook, undisturbed
):
    site.deliver(range(STEP))
    with live(site) as daemon:
        wait_for_scene(daemon, STEP)
        with server.down(), filled(state):
            site.deliver(range(STEP, SCENES))
            both = "The database does not answer.\nThe site's disk is full."
            daemon.wait_for(lambda: health(daemon) == both)
        assert_as_if_undisturbed(site, daemon, webhook, undisturbed)
