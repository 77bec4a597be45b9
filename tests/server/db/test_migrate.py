import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import fields

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import create_engine, inspect, text

from dipvet.errors import DipvetError
from dipvet.results import signals
from dipvet_server.db.engine import dispose_engines, get_engine
from dipvet_server.db.migrate import alembic_config, current_revision, head_revision, migrate
from dipvet_server.db.models.base import Base
from dipvet_server.db.models.signals import Signal, SignalDetail
from tests.support.processes import free_port


@pytest.fixture
def older(data_dir):
    """An SQLite database that has had only the first migration, with one star in it."""
    with get_engine().begin() as connection:
        command.upgrade(alembic_config(connection), "0001")
        connection.execute(text("INSERT INTO stars (name, is_edited) VALUES ('EPIC 1', false)"))
    yield data_dir / "dipvet.sqlite"
    dispose_engines()


def test_the_migrations_build_what_the_models_describe(database):
    with get_engine().connect() as connection:
        context = MigrationContext.configure(connection, opts={"compare_server_default": True})
        assert compare_metadata(context, Base.metadata) == []


def test_partial_indexes_hold_the_rows_that_the_models_say(sqlite_database):
    """Alembic's comparison leaves their conditions out."""
    partial = text("SELECT sql FROM sqlite_master WHERE type = 'index' AND sql LIKE '% WHERE %'")
    with get_engine().connect() as migrated, create_engine("sqlite://").connect() as modelled:
        Base.metadata.create_all(modelled)
        expected = set(modelled.scalars(partial))
        assert set(migrated.scalars(partial)) == expected != set()


def test_every_field_of_a_signal_has_a_column():
    columns = {*Signal.__table__.columns.keys(), *SignalDetail.__table__.columns.keys()}
    in_other_tables = {"checks", "cuts", "fit", "fit_report", "timing", "transit_times"}
    in_other_tables |= {"nights", "bands", "best_ephemeris", "velocities", "validation"}
    assert {entry.name for entry in fields(signals.Signal)} - columns == in_other_tables


def test_an_older_database_is_copied_first(older):
    migrate()
    migrate()

    assert current_revision(get_engine()) == head_revision()
    (copy,) = older.parent.glob("dipvet-0001-*.sqlite")
    for path, revision in ((copy, "0001"), (older, head_revision())):
        with closing(sqlite3.connect(path)) as connection:
            assert connection.execute("SELECT * FROM alembic_version").fetchall() == [(revision,)]
            assert connection.execute("SELECT name FROM stars").fetchall() == [("EPIC 1",)]


def test_a_migration_that_fails_changes_nothing(older):
    with get_engine().begin() as connection:
        connection.execute(text("CREATE TABLE signals (in_the_way INTEGER)"))
    before = inspect(get_engine()).get_table_names()

    with pytest.raises(DipvetError, match="signals already exists"):
        migrate()

    assert current_revision(get_engine()) == "0001"
    assert inspect(get_engine()).get_table_names() == before


def test_a_newer_database_is_refused_untouched(database, data_dir):
    with get_engine().begin() as connection:
        connection.execute(text("UPDATE alembic_version SET version_num = '9999'"))
    dispose_engines()
    before = {path: path.read_bytes() for path in data_dir.iterdir()}

    with pytest.raises(DipvetError, match=r"newer dipvet \(schema 9999"):
        migrate()

    assert current_revision(get_engine()) == "9999"
    dispose_engines()
    assert {path: path.read_bytes() for path in data_dir.iterdir()} == before


@pytest.mark.parametrize("kind", ["sqlite", "postgres"])
def test_many_may_migrate_at_the_same_time(kind, request, data_dir, monkeypatch):
    if kind == "postgres":
        monkeypatch.setenv("DIPVET_DATABASE_URL", request.getfixturevalue("empty_postgres_url"))
    with ThreadPoolExecutor() as pool:
        list(pool.map(migrate, [get_engine()] * 4))
    assert current_revision(get_engine()) == head_revision()
    dispose_engines()


def test_a_file_that_is_no_database_is_named(data_dir):
    (data_dir / "dipvet.sqlite").write_text("notes\n" * 500)
    with pytest.raises(DipvetError, match=r"dipvet\.sqlite: file is not a database"):
        migrate()


def test_an_absent_server_is_named_without_its_password(monkeypatch):
    monkeypatch.setenv("DIPVET_DATABASE_URL", f"postgres://u:secret@127.0.0.1:{free_port()}/x")
    with pytest.raises(DipvetError, match=r"u:\*\*\*@127.0.0.1.*refused"):
        migrate()
