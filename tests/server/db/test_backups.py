import shutil
import sqlite3
import stat
import threading
import tracemalloc
from contextlib import closing

import pytest
from alembic import command
from sqlalchemy import delete, event, func, insert, select, text

from dipvet.errors import DipvetError
from dipvet_server.db import backups
from dipvet_server.db.backups import all_tables, restore_backup, write_backup
from dipvet_server.db.engine import build_engine, get_engine, open_session
from dipvet_server.db.migrate import alembic_config, migrate
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.record import Vote
from dipvet_server.db.models.stars import LightCurve, LightCurveArrays, Star
from dipvet_server.services.accounts.users import create_user, owner_link
from dipvet_server.tasks.execute import run_waiting_jobs
from tests.support.api import owner_client
from tests.support.databases import using_database
from tests.support.follow_up import CONTRAST
from tests.support.processes import run_dipvet


def contents():
    with get_engine().connect() as connection:
        return {
            table.name: connection.execute(select(table).order_by(*table.primary_key)).all()
            for table in all_tables()
        }


def count(model):
    with open_session() as session:
        return session.scalar(select(func.count()).select_from(model))


def vote(client, **details):
    ballot = {"label": "planet_candidate", **details}
    return client.post("/candidates/1/votes", json=ballot).raise_for_status().json()


def add_star(name):
    with open_session() as session:
        session.add(star := Star(name=name))
        session.commit()
        return star.id


@pytest.fixture
def new_sqlite_url(tmp_path):
    return f"sqlite:///{tmp_path / 'new.sqlite'}"


@pytest.fixture(params=["new_sqlite_url", "empty_postgres_url"])
def target_url(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def backup(analysed_file, data_dir, tmp_path):
    return shutil.copy(analysed_file, tmp_path / "what? #1.sqlite")


def test_every_row_survives_and_work_goes_on(analysed_database, target_url, tmp_path):
    client = owner_client()
    first = vote(client, comment="δ Scuti?\n'quoted' \\ 🪐", tags=["deep"])
    client.post(f"/votes/{first['id']}/undo").raise_for_status()
    client.post("/candidates/1/comments", json={"text": "again"}).raise_for_status()
    decision = {"label": "planet_candidate", "reason": "flat"}
    client.post("/candidates/1/decisions", json=decision).raise_for_status()
    seen = client.post("/candidates/1/observations", files={"file": ("ao.csv", CONTRAST)}).json()
    final = {"label": "validated_planet", "reason": "alone", "observation_ids": [seen["id"]]}
    client.post("/candidates/1/dispositions", json=final).raise_for_status()
    run_waiting_jobs()
    deleted_id = add_star("deleted")
    with open_session() as session:
        session.execute(delete(Star).filter_by(id=deleted_id))
        session.commit()
    before = contents()

    write_backup(path := tmp_path / "backup.sqlite")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    with using_database(target_url):
        restore_backup(path)
        assert contents() == before
        assert [file.name for file in tmp_path.glob("*backup*")] == [path.name]
        assert add_star("new") == deleted_id + 1
        # The old token works, and the record is guarded again.
        assert vote(client)["id"] > first["id"]
        with open_session() as session, pytest.raises(Exception, match="append-only"):
            session.execute(delete(Vote))


def test_a_run_that_was_waiting_goes_on_after_a_restore(client, empty_postgres_url, tmp_path):
    run = client.post("/runs", json={"star_ids": [1]}).raise_for_status().json()
    write_backup(path := tmp_path / "backup.sqlite")
    with using_database(empty_postgres_url):
        restore_backup(path)
        run_waiting_jobs()
        assert client.get("/candidates/1").json()["signal"]["run_id"] == run["id"]


def test_the_models_name_every_table_so_that_none_is_left_behind(sqlite_database):
    with open_session() as session:
        names = set(session.scalars(text("SELECT name FROM sqlite_master WHERE type = 'table'")))
    assert names - {"alembic_version", "sqlite_sequence"} == {t.name for t in all_tables()}


def test_a_backup_beside_a_voter_has_every_vote_acknowledged_before_it(analysed_database, tmp_path):
    client, acknowledged, stop = owner_client(), [], threading.Event()

    def keep_voting():
        while not stop.is_set():
            acknowledged.append(vote(client)["id"])

    acknowledged.append(vote(client)["id"])
    voter = threading.Thread(target=keep_voting)
    voter.start()
    try:
        earlier = set(acknowledged)
        write_backup(path := tmp_path / "backup.sqlite")
        assert voter.is_alive()
    finally:
        stop.set()
        voter.join()
    with closing(sqlite3.connect(path)) as saved:
        assert earlier <= {row[0] for row in saved.execute("SELECT id FROM votes")}
        assert saved.execute("PRAGMA foreign_key_check").fetchall() == []


def test_postgres_is_saved_as_of_one_moment(analysed_postgres, tmp_path):
    client, interrupted = owner_client(), []

    @event.listens_for(get_engine(), "before_cursor_execute")
    def vote_midway(_connection, _cursor, statement, *_):
        if "FROM light_curve_arrays ORDER BY" in statement and not interrupted:
            interrupted.append(vote(client))

    write_backup(path := tmp_path / "backup.sqlite")
    assert count(Vote) == 1
    with using_database(f"sqlite:///{path}"):
        assert count(Vote) == 0


def test_backup_and_restore_stream(analysed_postgres, target_url, tmp_path):
    megabytes = 60
    with get_engine().begin() as connection:
        curves = LightCurve.__table__
        like = dict(connection.execute(select(curves).limit(1)).mappings().one())
        for number in range(1000, 1000 + 4 * megabytes):
            connection.execute(insert(curves), like | {"id": number, "checksum": str(number)})
            arrays = {"light_curve_id": number, "data": bytes(250_000)}
            connection.execute(insert(LightCurveArrays), arrays)
    tracemalloc.start()
    try:
        write_backup(path := tmp_path / "backup.sqlite")
        with using_database(target_url):
            restore_backup(path)
            assert count(LightCurveArrays) == 12 + 4 * megabytes
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < megabytes * 1e6 / 2


def test_a_server_that_has_only_been_started_can_be_restored_into(backup, database):
    with open_session() as session:
        owner_link(session, "http://localhost")
    restore_backup(backup)
    assert (count(Star), count(User)) == (12, 1)


@pytest.mark.parametrize("use", ["star", "colleague"])
def test_a_used_database_is_never_overwritten(backup, database, use):
    with open_session() as session:
        owner_link(session, "http://localhost")
        create_user(session, "vetter1", "vetter") if use == "colleague" else add_star("mine")
    before = contents()
    with pytest.raises(DipvetError, match="has been used"):
        restore_backup(backup)
    assert contents() == before


def test_an_interrupted_restore_leaves_nothing_and_can_be_repeated(backup, target_url):
    def interrupt(table, _rows):
        if table == "signals":
            raise KeyboardInterrupt

    with using_database(target_url):
        with pytest.raises(KeyboardInterrupt):
            restore_backup(backup, interrupt)
        assert not any(contents().values())
        restore_backup(backup)
        assert count(Star) == 12


def test_an_older_backup_is_upgraded_and_not_changed(data_dir, tmp_path):
    engine = build_engine(f"sqlite:///{(path := tmp_path / 'old.sqlite')}")
    with engine.begin() as connection:
        command.upgrade(alembic_config(connection), "+1")
        connection.execute(text("INSERT INTO stars (name, is_edited) VALUES ('EPIC 1', 0)"))
    engine.dispose()
    original = path.read_bytes()
    with using_database(f"sqlite:///{data_dir / 'dipvet.sqlite'}"):
        restore_backup(path)
        assert (count(Star), count(Vote)) == (1, 0)
    assert path.read_bytes() == original
    assert [file.name for file in data_dir.iterdir()] == ["dipvet.sqlite"]


def from_the_future(path):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE alembic_version SET version_num = '9999'")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (from_the_future, "newer dipvet"),
        (lambda path: path.write_text("time,flux\n" * 100), "not a database"),
        (lambda path: path.write_bytes(b""), "not a dipvet backup"),
        (lambda path: path.write_bytes(path.read_bytes()[:-100_000]), "malformed|damaged"),
    ],
)
def test_a_bad_backup_is_refused_before_anything_is_made(backup, data_dir, spoil, message):
    spoil(backup)
    with pytest.raises(DipvetError, match=message):
        restore_backup(backup)
    assert not list(data_dir.iterdir())


def test_a_backup_replaces_no_file_and_invents_no_database(data_dir, tmp_path):
    with pytest.raises(DipvetError, match="no database"):
        write_backup(tmp_path / "backup.sqlite")
    with using_database(f"sqlite:///{data_dir / 'dipvet.sqlite'}"):
        migrate()
        (existing := tmp_path / "thesis.tex").write_text("mine")
        with pytest.raises(DipvetError, match="exists already"):
            write_backup(existing)
        with pytest.raises(DipvetError, match="No such file"):
            write_backup(tmp_path / "missing" / "backup.sqlite")
    assert existing.read_text() == "mine"


def test_a_backup_that_fails_midway_leaves_no_file(analysed_postgres, tmp_path, monkeypatch):
    copy_tables = backups.copy_tables

    def onto_a_small_disk(source, target):
        target.exec_driver_sql("PRAGMA max_page_count = 300")
        copy_tables(source, target)

    monkeypatch.setattr(backups, "copy_tables", onto_a_small_disk)
    (folder := tmp_path / "backups").mkdir()
    with pytest.raises(DipvetError, match=r"No backup was written.*full"):
        write_backup(folder / "backup.sqlite")
    assert not list(folder.iterdir())


def test_the_commands_move_data_between_folders(analysed_file, data_dir, tmp_path):
    shutil.copy(analysed_file, data_dir / "dipvet.sqlite")
    path = tmp_path / "backup.sqlite"
    assert "Saved" in run_dipvet("backup", path).stdout
    restored = run_dipvet("restore", path, "--data-dir", tmp_path / "elsewhere")
    assert "12 stars" in restored.stderr
    refused = run_dipvet("restore", path, check=False)
    assert refused.returncode == 1
    assert refused.stderr.startswith("dipvet: The database has been used")
