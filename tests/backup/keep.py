"""Stores a simulated site for all later releases to open: `python -m tests.backup.keep`.

Run it for each release. What a published release stored is never made again.
"""

import json
import shutil
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

from sinkwatch import __version__
from sinkwatch.backup.save import back_up
from sinkwatch.config import DATABASE_URL_VARIABLE, load_site
from sinkwatch.environment import forget_secret
from tests.backup.town import STORED, exports, live_through, messages

KEPT = Path(__file__).with_name("kept")


def keep(folder):
    with TemporaryDirectory() as scratch:
        site, backup = live_through(Path(scratch, "site"), None), Path(scratch, "backup.zip")
        back_up(load_site(site.folder), backup)
        expected = {"exports": exports(site), "messages": messages(site)}
        before = set(site.folder.glob("*/*"))
        site.deliver([STORED])
        arrivals = sorted(set(site.folder.glob("*/*")) - before)
        site.run()
        expected |= {"later_exports": exports(site), "later_messages": messages(site)}

        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        shutil.copyfile(backup, folder / backup.name)
        # The next scene is kept too, since the simulation may change.
        with zipfile.ZipFile(folder / "afterwards.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("expected.json", json.dumps(expected))
            for path in arrivals:
                archive.write(path, path.relative_to(site.folder))


if __name__ == "__main__":
    forget_secret(DATABASE_URL_VARIABLE)
    keep(KEPT / __version__)
