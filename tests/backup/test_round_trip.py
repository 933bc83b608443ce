"""A restored site is the original, and goes on as that would have."""

import logging
import shutil
import stat
import tomllib
import zipfile

from sinkwatch.backup.save import back_up
from sinkwatch.config import load_site
from sinkwatch.db import dump, migrations
from tests.backup.town import STORED, Restored, exports, messages
from tests.daemon.sites import Site
from tests.daemon.webhook import SECRET


def back_up_again(site, path):
    with site.environment():
        back_up(load_site(site.folder), path)
    return path


def assert_goes_on(site, original, caplog):
    caplog.set_level(logging.INFO, "sinkwatch")
    caplog.clear()
    site.deliver([STORED])
    sent = site.go_on()

    assert exports(site) == original.later_exports
    assert "replaying" not in caplog.text
    assert caplog.text.count("main: scene ") == 1
    sent_before = {name for name, was_sent in original.messages.items() if was_sent}
    assert sorted(sent) == sorted(original.later_messages.keys() - sent_before)


def test_the_original_has_some_of_everything(original):
    empty = {what for what, rows in original.exports.items() if not rows}
    assert empty == {"cells", "cell_series"}
    assert set(original.messages.values()) == {True, False}


def test_from_the_embedded_server_to_timescale_and_back(original, timescale_url, tmp_path, caplog):
    moved = Restored(tmp_path / "moved", original.backup, timescale_url)
    assert exports(moved) == original.exports
    chunks = "SELECT sum(num_chunks) FROM timescaledb_information.hypertables"
    assert moved.rows(chunks)[0][0] >= 4
    backup = back_up_again(moved, tmp_path / "moved.zip")
    assert_goes_on(moved, original, caplog)

    back = Restored(tmp_path / "back", backup)
    assert exports(back) == original.exports
    assert messages(back) == original.messages


def test_the_daemon_works_on_while_the_backup_is_written(
    original, embedded_url, tmp_path, monkeypatch, caplog
):
    """It commits a scene, sends, and deletes checkpoints, all after the backup's moment."""
    site, read_table = Restored(tmp_path / "site", original.backup, embedded_url), dump.read_table

    def interrupted(*arguments):
        monkeypatch.setattr(dump, "read_table", read_table)
        assert_goes_on(site, original, caplog)
        shutil.rmtree(site.folder / "state/tracks/main/checkpoints")
        return read_table(*arguments)

    monkeypatch.setattr(dump, "read_table", interrupted)
    backup = back_up_again(site, tmp_path / "busy.zip")

    assert contents(backup, "site/state/") == contents(original.backup, "site/state/")
    assert contents(backup, "tables/") == contents(original.backup, "tables/")


def test_a_scene_that_commits_as_the_backup_begins_is_in_it_whole(
    original, embedded_url, tmp_path, monkeypatch
):
    site, frozen = Restored(tmp_path / "site", original.backup, embedded_url), dump.frozen

    def overtaken(engine):
        monkeypatch.setattr(dump, "frozen", frozen)
        site.deliver([STORED])
        site.go_on()
        return frozen(engine)

    monkeypatch.setattr(dump, "frozen", overtaken)
    busy, calm = (back_up_again(site, tmp_path / name) for name in ("busy.zip", "calm.zip"))
    assert contents(busy, ("site/", "tables/")) == contents(calm, ("site/", "tables/"))


def contents(backup, prefix):
    with zipfile.ZipFile(backup) as archive:
        names = [name for name in archive.namelist() if name.startswith(prefix)]
        assert names
        return {name: sorted(archive.read(name).split(b"\n")) for name in names}


LATER_MIGRATION = """
from alembic import op

revision, down_revision = "9000", {last!r}

def upgrade():
    op.execute("ALTER TABLE sinkwatch.outbox RENAME title TO subject")
    op.execute("CREATE TABLE sinkwatch.later AS SELECT count(*) FROM sinkwatch.outbox")
"""


def test_an_older_schema_is_backed_up_as_it_is_and_upgraded_on_restoring(
    original, database_url, tmp_path, monkeypatch
):
    last, folder = migrations.revisions()[-1], tmp_path / "migrations"
    shutil.copytree(migrations.FOLDER, folder)
    (folder / "versions/9000_later.py").write_text(LATER_MIGRATION.format(last=last))
    monkeypatch.setattr(migrations, "FOLDER", folder)
    back_up(load_site(original.site.folder), tmp_path / "old.zip")
    assert "tables/later" not in contents(tmp_path / "old.zip", "tables/")

    site = Restored(tmp_path / "site", tmp_path / "old.zip", database_url)
    assert site.rows("SELECT * FROM sinkwatch.later") == [(len(original.later_messages),)]
    assert exports(site) == original.later_exports


def test_the_commands_with_files_outside_the_site_and_a_login(
    call, embedded_url, tmp_path, monkeypatch
):
    site, elsewhere = Site(tmp_path / "site"), tmp_path / "gis"
    site.add_asset("Line", "tunnel", [(0, 0), (100, 0)])
    elsewhere.mkdir()
    for name in ("Line.geojson", "geometry.tif"):
        (site.folder / name).rename(elsewhere / name)
        config = (site.folder / "site.toml").read_text()
        (site.folder / "site.toml").write_text(config.replace(f'"{name}"', f'"../gis/{name}"'))
    site.notify(f"json://user:{SECRET}@127.0.0.1:9", "Línia 9", f"# was {SECRET}")
    site.configure(f'[database]\nurl = "{embedded_url}"\n[alerts]\nbaseline = 2023-03-01')
    (site.folder / ".env").write_text(SECRET)
    site.run()
    call("access", "add", site.folder, "logger", "--role", "operator", "--token")

    backup, new = tmp_path / "backup.zip", tmp_path / "deep/new"
    saved = call("backup", site.folder, "--output", backup)
    assert (saved.code, stat.S_IMODE(backup.stat().st_mode)) == (0, 0o600)
    assert "geometry.tif lies outside the site" in saved.err
    assert SECRET not in repr(contents(backup, ""))
    shutil.rmtree(elsewhere)
    done = call("restore", new, "--from", backup)

    assert done.code == 0, done.err
    assert "embedded in" in done.out
    assert "needs SINKWATCH_NOTIFY_1_URL, the URL for Línia 9" in done.out
    assert "database" not in tomllib.loads((new / "site.toml").read_text())
    assert f"{load_site(new).alerts.baseline:%F}" == "2023-03-01"
    assert "logger" in call("access", "list", new).out
    assert stat.S_IMODE((new / "credentials.json").stat().st_mode) == 0o600
    assert "SINKWATCH_NOTIFY_1_URL is not set" in call("run", new, "--once").err
    monkeypatch.setenv("SINKWATCH_NOTIFY_1_URL", "json://127.0.0.1:9")
    assert call("run", new, "--once").code == 0


def test_a_folder_keeps_its_own_settings_and_status_does_no_harm(
    call, original, embedded_url, tmp_path
):
    site = Site(tmp_path / "site", embedded_url, original.site.city)
    settings = (site.folder / "site.toml").read_text()
    assert call("status", site.folder).code == 0

    done = call("restore", site.folder, "--from", original.backup)
    assert "Kept the site.toml" in done.out
    assert (site.folder / "site.toml").read_text() == settings
    assert exports(site) == original.exports
