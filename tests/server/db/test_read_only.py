"""A data folder that cannot be written, as a snapshot or a failing disk gives it."""

import ctypes
import os
import shutil
import sqlite3
import subprocess
from contextlib import closing

import pytest
from alembic import command

from dipvet_server.db.engine import build_engine
from dipvet_server.db.migrate import alembic_config
from tests.support.processes import DIPVET, environment

pytestmark = pytest.mark.slow

_DROP_CAPABILITY, _IGNORE_PERMISSIONS = 24, 1  # PR_CAPBSET_DROP, CAP_DAC_OVERRIDE


def dipvet(folder, *arguments):
    def heed_permissions():
        if os.geteuid() == 0:
            ctypes.CDLL(None).prctl(_DROP_CAPABILITY, _IGNORE_PERMISSIONS, 0, 0, 0)

    env = environment(DIPVET_DATA_DIR=folder, DIPVET_DATABASE_URL=None, DIPVET_BROKER_URL=None)
    options = {"capture_output": True, "text": True, "timeout": 120, "env": env}
    return subprocess.run([DIPVET, *arguments], preexec_fn=heed_permissions, **options)


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "snap shot").mkdir()
    yield folder
    folder.chmod(0o700)


def freeze(folder):
    for path in (*folder.iterdir(), folder):
        path.chmod(0o500)


@pytest.mark.parametrize("left", [(), ("-wal",), ("-wal", "-shm")], ids=["closed", "log", "killed"])
def test_it_can_be_backed_up_with_its_last_commit(analysed_file, folder, tmp_path, left):
    live = shutil.copy(analysed_file, tmp_path / "live")
    with closing(sqlite3.connect(live, isolation_level=None)) as connection:
        connection.execute("UPDATE runs SET name = 'Last'")
        if not left:
            connection.execute("PRAGMA wal_checkpoint")
        for ending in ("", *left):
            shutil.copy(f"{live}{ending}", folder / f"dipvet.sqlite{ending}")
    freeze(folder)

    assert dipvet(folder, "backup", tmp_path / "backup.sqlite").stderr == ""
    with closing(sqlite3.connect(tmp_path / "backup.sqlite")) as backup:
        assert backup.execute("SELECT name FROM runs").fetchall() == [("Last",)]


def test_it_can_be_exported_and_what_would_write_says_why_not(analysed_file, folder, tmp_path):
    shutil.copy(analysed_file, folder / "dipvet.sqlite")
    freeze(folder)

    assert dipvet(folder, "export", tmp_path / "all.csv").stderr == ""
    assert "Simulated 1-00001.01" in (tmp_path / "all.csv").read_text()
    for arguments in (["serve", "--port", "0"], ["token"]):
        refused = dipvet(folder, *arguments)
        assert refused.returncode == 1
        assert refused.stderr.startswith(f"dipvet: The data folder {folder} is read-only.")


def test_an_older_one_is_exported_from_an_upgraded_copy(folder, tmp_path):
    engine = build_engine(f"sqlite:///{folder}/dipvet.sqlite")
    with engine.begin() as connection:
        command.upgrade(alembic_config(connection), "0009")
    engine.dispose()
    freeze(folder)

    assert dipvet(folder, "export", tmp_path / "all.csv").stderr == ""
    assert "decision_changed" in (tmp_path / "all.csv").read_text()
