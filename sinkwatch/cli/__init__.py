"""The `sinkwatch` command."""

import os
import sys

from sinkwatch.cli.commands import app
from sinkwatch.cli.terminal import complain, faults_without_secrets
from sinkwatch.daemon.control import Abandoned
from sinkwatch.errors import UnavailableError, UserError


@faults_without_secrets()
def main() -> None:
    try:
        app(prog_name="sinkwatch")
    except UserError as error:
        complain(str(error))
        sys.exit(2)
    except UnavailableError as error:
        complain(str(error))
        sys.exit(1)
    except Abandoned as stop:
        complain("Stopped at once. The next run goes on from the last scene that was completed.")
        os._exit(128 + stop.signal_number)  # an ordinary exit would wait for the working thread
