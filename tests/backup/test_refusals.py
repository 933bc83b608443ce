"""What backup and restore refuse. They then leave all as it was."""

import errno
import hashlib
import json
import os
import signal
import zipfile

import psycopg
import pytest

from sinkwatch.backup import container
from sinkwatch.backup.container import MANIFEST
from sinkwatch.db import dump
from tests.daemon.sites import Site


def rewritten(backup, path, change):
    """A sound zip file, after `change` has had its members and its manifest."""
    with zipfile.ZipFile(backup) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members[MANIFEST])
    change(members, manifest)
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members | {MANIFEST: json.dumps(manifest)}).items():
            archive.writestr(name, data)
    return path


def with_member(name):
    def change(members, manifest):
        members[name] = b"x"
        manifest["members"][name] = {"size_bytes": 1, "sha256": hashlib.sha256(b"x").hexdigest()}

    return change


def other_digits(members, _):
    members["tables/measurement"] = members["tables/measurement"].replace(b"7", b"8")


CHANGES = {
    "changed rows": (other_digits, "damaged in tables/measurement"),
    "lost file": (lambda members, _: members.pop("site/geometry.tif"), "damaged in site/geometry"),
    "newer format": (lambda _, about: about.update(version=99), "newer sinkwatch"),
    "newer schema": (lambda _, about: about["database"].update(revision="9999"), "newer sinkwatch"),
    "other tables": (lambda _, about: about["database"]["tables"].pop("told"), "not those of"),
    "climbing": (with_member("site/../../../climbed"), "no place for"),
    "absolute": (None, "no place for"),
    "into the server": (with_member("site/state/postgres/data/x"), "no place for"),
}


@pytest.mark.parametrize("case", CHANGES)
def test_an_altered_backup(case, call, original, embedded_url, tmp_path, monkeypatch):
    change, words = CHANGES[case]
    if case == "absolute":
        change = with_member(f"site/{tmp_path}/climbed")
    monkeypatch.setenv("SINKWATCH_DATABASE_URL", embedded_url)
    backup = rewritten(original.backup, tmp_path / "altered.zip", change)

    done = call("restore", tmp_path / "new", "--from", backup)
    assert done.code == 2
    assert words in done.err
    assert list(tmp_path.iterdir()) == [backup]
    with psycopg.connect(embedded_url) as connection:
        assert connection.execute("SELECT to_regnamespace('sinkwatch')").fetchone() == (None,)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data[: len(data) // 2], "cut short"),
        (lambda data: b"", "no sinkwatch backup"),
        (lambda data: data[:20_000] + bytes(64) + data[20_064:], "damaged in"),
    ],
)
def test_a_damaged_file(damage, words, call, original, tmp_path):
    backup = tmp_path / "damaged.zip"
    backup.write_bytes(damage(original.backup.read_bytes()))
    done = call("restore", tmp_path / "new", "--from", backup)
    assert done.code == 2
    assert words in done.err
    assert list(tmp_path.iterdir()) == [backup]


def test_a_folder_or_database_with_data_is_not_overwritten(call, original, tmp_path, monkeypatch):
    site = original.site
    before = sorted(site.folder.rglob("*")), site.processed()
    assert "holds a site's data" in call("restore", site.folder, "--from", original.backup).err

    monkeypatch.setenv("SINKWATCH_DATABASE_URL", site.database_url)
    assert (
        "already holds a site" in call("restore", tmp_path / "new", "--from", original.backup).err
    )
    assert list(tmp_path.iterdir()) == []
    assert (sorted(site.folder.rglob("*")), site.processed()) == before


def test_a_restore_that_is_stopped_can_be_repeated(
    call, original, embedded_url, tmp_path, monkeypatch
):
    monkeypatch.setenv("SINKWATCH_DATABASE_URL", embedded_url)
    load = dump.load

    def stopped(*arguments):
        load(*arguments)
        signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patched:
        patched.setattr(dump, "load", stopped)
        assert call("restore", tmp_path, "--from", original.backup).code != 0
    assert list(tmp_path.iterdir()) == []
    assert call("restore", tmp_path, "--from", original.backup).code == 0


def test_a_failed_backup_leaves_the_one_before(call, original, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    backup = tmp_path / "backup.zip"
    backup.write_bytes(original.backup.read_bytes())
    monkeypatch.setattr(container.Writer, "finish", full)

    done = call("backup", original.site.folder, "--output", backup)
    assert done.code == 1
    assert "No space left" in done.err
    assert list(tmp_path.iterdir()) == [backup]
    assert backup.read_bytes() == original.backup.read_bytes()


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ("site.toml", "exists and is no backup"),
        ("state/backup.zip", "lies in the state folder"),
        ("none/backup.zip", "folder does not exist"),
        ("backup.zip", "nothing to back up"),
    ],
)
def test_a_wrong_backup_call(output, words, call, embedded_url, tmp_path):
    done = call("backup", Site(tmp_path, embedded_url).folder, "--output", tmp_path / output)
    assert done.code == 2
    assert words in done.err
