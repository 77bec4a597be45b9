"""Fixtures for fresh databases. Each is a copy of one made once, and is set in the environment."""

import shutil
from contextlib import contextmanager

import pytest

from tests.support.servers import PostgresServer, RedisServer

# The server's modules are imported inside the fixtures, so that pipeline tests start quickly.


@contextmanager
def using_database(url):
    from dipvet_server.db.engine import dispose_engines

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DIPVET_DATABASE_URL", url)
        try:
            yield url
        finally:
            dispose_engines()


def _migrated(url):
    from dipvet_server.db.migrate import migrate

    with using_database(url):
        migrate()
    return url


def _sqlite_copy(original, data_dir):
    return using_database(f"sqlite:///{shutil.copy(original, data_dir / 'dipvet.sqlite')}")


@contextmanager
def _postgres_copy(postgres, original):
    with using_database(postgres.create_database(copy_of=original)) as url:
        yield url
    postgres.drop_database(url)


@pytest.fixture
def data_dir(tmp_path, monkeypatch):
    folder = tmp_path / "data"
    folder.mkdir(exist_ok=True)
    monkeypatch.setenv("DIPVET_DATA_DIR", str(folder))
    return folder


@pytest.fixture(scope="session")
def postgres():
    with PostgresServer() as server:
        yield server


@pytest.fixture
def redis_url():
    with RedisServer() as server:
        yield server.url


@pytest.fixture(scope="session")
def migrated_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("migrated") / "dipvet.sqlite"
    _migrated(f"sqlite:///{path}")
    return path


@pytest.fixture(scope="session")
def migrated_postgres_original(postgres):
    return _migrated(postgres.create_database())


@pytest.fixture
def sqlite_database(migrated_file, data_dir):
    with _sqlite_copy(migrated_file, data_dir) as url:
        yield url


@pytest.fixture
def postgres_database(postgres, migrated_postgres_original, data_dir):
    with _postgres_copy(postgres, migrated_postgres_original) as url:
        yield url


@pytest.fixture
def empty_postgres_url(postgres):
    """A database without tables. It is not set in the environment."""
    url = postgres.create_database()
    yield url
    postgres.drop_database(url)


@pytest.fixture(params=["sqlite", "postgres"])
def database(request):
    return request.getfixturevalue(f"{request.param}_database")


@pytest.fixture
def session(database):
    from dipvet_server.db.engine import open_session

    with open_session() as session:
        yield session


@pytest.fixture(scope="session")
def analysed_file(migrated_file, field_folder, tmp_path_factory):
    """An SQLite file with the account `owner` and the simulated field searched in run 1."""
    from dipvet.settings import Settings
    from dipvet_server.db.engine import open_session
    from dipvet_server.services.accounts import users
    from dipvet_server.services.ingest import imports
    from dipvet_server.services.runs import lifecycle
    from dipvet_server.tasks.execute import run_waiting_jobs

    folder = tmp_path_factory.mktemp("analysed")
    with _sqlite_copy(migrated_file, folder):
        with open_session() as session:
            users.ensure_owner(session)
            stored = imports.import_paths(session, [field_folder], name="Simulated field")
            lifecycle.search_import(session, stored.id, Settings())
        run_waiting_jobs()
    return folder / "dipvet.sqlite"


@pytest.fixture(scope="session")
def analysed_postgres_original(analysed_file, postgres):
    from dipvet_server.db.backups import restore_backup

    with using_database(postgres.create_database()) as url:
        restore_backup(analysed_file)
    return url


@pytest.fixture
def analysed_sqlite(analysed_file, data_dir):
    with _sqlite_copy(analysed_file, data_dir) as url:
        yield url


@pytest.fixture
def analysed_postgres(postgres, analysed_postgres_original, data_dir):
    with _postgres_copy(postgres, analysed_postgres_original) as url:
        yield url


@pytest.fixture(params=["sqlite", "postgres"])
def analysed_database(request):
    return request.getfixturevalue(f"analysed_{request.param}")
