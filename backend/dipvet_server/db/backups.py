"""Backup and restore.

A backup is an ordinary dipvet database in one SQLite file, whichever engine it came from. So it can
be opened and queried as it is, and the usual migrations bring it up to date. Between SQLite and
PostgreSQL, the rows are copied table by table.
"""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sqlalchemy import URL, Connection, Engine, LargeBinary, Table, func, select, text
from sqlalchemy.exc import DBAPIError

from dipvet.errors import DipvetError
from dipvet_server.config import get_config
from dipvet_server.db.engine import (
    begin_writing,
    build_engine,
    database_url,
    describe_fault,
    get_engine,
)
from dipvet_server.db.migrate import current_revision, head_revision, migrate
from dipvet_server.db.models.base import Base
from dipvet_server.db.read_only import opened_for_reading, read_only_url

# Merely starting a server makes the owner's account and a link to sign in with.
_FILLED_AT_STARTUP = ("users", "credentials", "one_time_links", "password_attempts")

OnTable = Callable[[str, int], None]

# An array row takes up to tens of megabytes, any other a few hundred bytes.
_ARRAY_ROWS_AT_ONCE, _ROWS_AT_ONCE = 8, 1000


def write_backup(path: Path) -> None:
    """Save a consistent snapshot without blocking writers. The file appears atomically."""
    if path.exists():
        raise DipvetError(f"{path} exists already, and a backup replaces nothing.")
    url = database_url()
    if url.get_backend_name() == "sqlite" and not Path(str(url.database)).is_file():
        raise DipvetError(f"There is no database at {url.database}. Is --data-dir right?")
    try:
        with tempfile.TemporaryDirectory(prefix=".dipvet-", dir=path.parent) as folder:
            partial = Path(folder, "backup.sqlite")
            # It holds password hashes and unpublished work.
            partial.touch(mode=0o600)
            with opened_for_reading(upgraded=False):
                _save(get_engine(), partial)
            _fsync(partial)
            partial.rename(path)
        _fsync(path.parent)
    except OSError as error:
        raise DipvetError(f"Cannot write {path}: {error.strerror}.") from error
    except DBAPIError as error:
        raise DipvetError(f"No backup was written to {path}. {describe_fault(error)}") from error


def restore_backup(path: Path, on_table: OnTable | None = None) -> None:
    """Fill an unused database in one transaction, so a running server sees all of it or none."""
    try:
        with _opened_backup(path) as backup, backup.connect() as source:
            migrate()
            with get_engine().connect() as target:
                _lock_and_clear(target)
                _begin_snapshot(source)
                copy_tables(source, target, on_table)
                # Without statistics, the first queries on a large restore are planned badly.
                if target.dialect.name == "postgresql":
                    target.exec_driver_sql("ANALYZE")
                target.commit()
    except DBAPIError as error:
        raise DipvetError(f"Nothing was restored. {describe_fault(error)}") from error


def _save(engine: Engine, path: Path) -> None:
    revision = current_revision(engine)
    if revision is None:
        raise DipvetError("The database is empty: dipvet has never run on it.")
    with engine.connect() as source:
        if engine.dialect.name == "sqlite":
            source.exec_driver_sql("VACUUM INTO ?", (str(path),))
            return
        if revision != head_revision():
            raise DipvetError(
                f"The database has schema {revision} and this dipvet {head_revision()}. "
                "Back it up with the version of dipvet that runs on it."
            )
        with _sqlite(path) as file:
            migrate(file)
            with file.connect() as target:
                # One file, with no log beside it.
                target.exec_driver_sql("PRAGMA journal_mode = DELETE")
                _begin_snapshot(source)
                copy_tables(source, target)
                target.commit()


@contextmanager
def _opened_backup(path: Path) -> Iterator[Engine]:
    """The backup, checked and at this version's schema. The file itself is never changed."""
    with ExitStack() as stack:
        backup = stack.enter_context(_sqlite(path, read_only=True))
        if _checked_revision(backup, path) != head_revision():
            folder = stack.enter_context(tempfile.TemporaryDirectory(dir=get_config().folder()))
            copy = Path(folder, "backup.sqlite")
            _save(backup, copy)
            backup = stack.enter_context(_sqlite(copy))
            try:
                migrate(backup)
            except DipvetError as error:
                raise DipvetError(f"Cannot restore {path}. {error}") from error
        yield backup


def _checked_revision(backup: Engine, path: Path) -> str:
    try:
        with backup.connect() as connection:
            finding = connection.exec_driver_sql("PRAGMA quick_check(1)").scalar_one()
        revision = current_revision(backup)
    except DBAPIError as error:
        raise DipvetError(f"Cannot read {path} as a dipvet backup: {error.orig}.") from error
    if finding != "ok":
        raise DipvetError(f"{path} is damaged: {finding.splitlines()[-1]}.")
    if revision is None:
        raise DipvetError(f"{path} is not a dipvet backup.")
    return revision


def _lock_and_clear(target: Connection) -> None:
    tables = all_tables()
    _refuse_if_used(target)
    if target.dialect.name == "postgresql":
        names = ", ".join(map(target.dialect.identifier_preparer.format_table, tables))
        target.exec_driver_sql(f"LOCK TABLE {names} IN EXCLUSIVE MODE")
    begin_writing(target)
    # The check before the lock keeps a mistaken restore from blocking a database in use.
    _refuse_if_used(target)
    for table in reversed(tables):
        if table.name in _FILLED_AT_STARTUP:
            target.execute(table.delete())


def _refuse_if_used(target: Connection) -> None:
    for table in all_tables():
        if table.name == "users":
            is_used = target.execute(select(func.count()).select_from(table)).scalar_one() > 1
        else:
            # Rows since deleted count too, as a running server may have cached them by id.
            is_used = table.name not in _FILLED_AT_STARTUP and _last_id(target, table) > 0
        if is_used:
            raise DipvetError(
                f"The database has been used (it has had {table.name.replace('_', ' ')}), and a "
                "restore replaces nothing. Choose a new --data-dir, or an empty PostgreSQL "
                "database in DIPVET_DATABASE_URL."
            )


@contextmanager
def _sqlite(path: Path, *, read_only: bool = False) -> Iterator[Engine]:
    url = read_only_url(path) if read_only else URL.create("sqlite", database=str(path))
    engine = build_engine(url)
    try:
        yield engine
    finally:
        engine.dispose()


def _fsync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def all_tables() -> list[Table]:
    """Each table comes after those that it refers to."""
    return Base.metadata.sorted_tables


def _begin_snapshot(connection: Connection) -> None:
    """Begin a read-only transaction that does not see later commits."""
    connection.rollback()
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql("BEGIN")
    else:
        connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)


def copy_tables(source: Connection, target: Connection, on_table: OnTable | None = None) -> None:
    """Stream all rows into empty tables, and carry the id counters along. Does not commit."""
    for table in all_tables():
        has_arrays = any(isinstance(column.type, LargeBinary) for column in table.columns)
        # In order of id, a row comes after any row of its own table that it refers to.
        query = select(table).order_by(*table.primary_key)
        query = query.execution_options(
            yield_per=_ARRAY_ROWS_AT_ONCE if has_arrays else _ROWS_AT_ONCE
        )
        copied = 0
        for rows in source.execute(query).mappings().partitions():
            target.execute(table.insert(), [dict(row) for row in rows])
            copied += len(rows)
        if last := _last_id(source, table):
            _set_last_id(target, table, last)
        if on_table:
            on_table(table.name, copied)


def _last_id(connection: Connection, table: Table) -> int:
    """The highest id ever given out, deleted rows included: old links must not find new rows."""
    if table.autoincrement_column is None:
        return 0
    if connection.dialect.name == "postgresql":
        sequence = _sequence(connection, table)
        query = f"SELECT last_value FROM {sequence} WHERE is_called"
        return connection.scalar(text(query)) or 0
    query = "SELECT seq FROM sqlite_sequence WHERE name = :name"
    counter = connection.scalar(text(query), {"name": table.name})
    column = table.autoincrement_column
    return counter or connection.scalar(select(column).order_by(column.desc()).limit(1)) or 0


def _set_last_id(connection: Connection, table: Table, last: int) -> None:
    if connection.dialect.name == "postgresql":
        # Unlike setval, this is undone if the transaction fails.
        connection.execute(text(f"ALTER SEQUENCE {_sequence(connection, table)} RESTART {last}"))
        connection.execute(text(f"SELECT nextval('{_sequence(connection, table)}')"))
    elif table.dialect_options["sqlite"]["autoincrement"]:
        values = {"name": table.name, "last": last}
        connection.execute(text("DELETE FROM sqlite_sequence WHERE name = :name"), values)
        connection.execute(text("INSERT INTO sqlite_sequence VALUES (:name, :last)"), values)


def _sequence(connection: Connection, table: Table) -> str:
    names = {"table": table.name, "column": getattr(table.autoincrement_column, "name", None)}
    query = text("SELECT pg_get_serial_sequence(:table, :column)")
    return connection.execute(query, names).scalar_one()
