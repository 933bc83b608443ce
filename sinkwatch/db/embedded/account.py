"""Whom the server runs as. PostgreSQL refuses root, and root's folders are often closed to others.

No folder's permissions are loosened. The server gets the least that lets it through them.
"""

import os
import pwd
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from sinkwatch.errors import UnavailableError


@dataclass(frozen=True)
class Account:
    launcher: tuple[str, ...]  # goes before a command
    uid: int  # must own the data folder
    gid: int


def server_account(folder: Path, binaries: Path) -> Account:
    if os.geteuid() != 0:
        return Account((), os.geteuid(), os.getegid())
    for account in accounts_for_root(folder):
        if _can_read(account, folder, binaries):
            return account
    raise UnavailableError(
        "PostgreSQL does not run as root, and this system offers no way to start it as someone "
        "else (setpriv or unshare, from util-linux). Run sinkwatch as an ordinary user, or name "
        "a server in [database] url or SINKWATCH_DATABASE_URL."
    )


def accounts_for_root(folder: Path) -> Iterator[Account]:
    """The ways to leave root, from the one that grants least."""
    owner = folder.stat()
    if owner.st_uid != 0:  # under sudo: the site must still open for its owner afterwards
        uid, gid = owner.st_uid, owner.st_gid
    else:
        try:
            nobody = pwd.getpwnam("nobody")
        except KeyError:
            return
        uid, gid = nobody.pw_uid, nobody.pw_gid

    # Reads any file, writes only its own.
    yield _with_capability(uid, gid, "dac_read_search")
    if owner.st_uid == 0:
        # Root under another name and without capabilities: writes the files that root owns.
        yield Account(("unshare", f"--map-user={uid}", f"--map-group={gid}", "--"), 0, 0)
    # Writes any file. Containers allow only this by default.
    yield _with_capability(uid, gid, "dac_override")


def hand_over(data: Path, account: Account) -> None:
    """Make the data folder the account's, and private, as it may not be after a copy."""
    if data.stat().st_uid != account.uid:
        # The folder itself comes last, so an interrupted change is taken up again.
        for path in (*data.rglob("*"), data):
            os.chown(path, account.uid, account.gid, follow_symlinks=False)
    data.chmod(0o700)


def _with_capability(uid: int, gid: int, capability: str) -> Account:
    launcher = (
        "setpriv",
        f"--reuid={uid}",
        f"--regid={gid}",
        "--clear-groups",
        "--no-new-privs",
        f"--inh-caps=-all,+{capability}",
        f"--ambient-caps=-all,+{capability}",
        "--securebits=+no_setuid_fixup",  # or access(2), which PostgreSQL uses, ignores it
        "--",
    )
    return Account(launcher, uid, gid)


def _can_read(account: Account, *folders: Path) -> bool:
    try:
        listing = subprocess.run([*account.launcher, "ls", *folders], capture_output=True)
    except FileNotFoundError:
        return False
    return listing.returncode == 0
