"""Connections, sessions and transactions, and what their faults mean.

SQLite is set up to behave as PostgreSQL does: reads take no lock and see the latest commit, and a
transaction begins, as IMMEDIATE, at the first write or `SELECT ... FOR UPDATE`.
"""

import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import psutil
from more_itertools import chunked
from pydantic_core import from_json, to_json
from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import DBAPIError, OperationalError
from sqlalchemy.orm import Session

from dipvet.errors import DipvetError
from dipvet_server.config import READ_ONLY_ADVICE, get_config

_LOCK_WAIT_SECONDS = 60
# Both ends drop a silent peer after half a minute. Otherwise a machine that loses its network
# in a transaction would keep its locks for hours.
_KEEPALIVE = {
    "keepalives_idle": 15,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
}
# For our own connections only.
_PLANNER_SETTINGS = {
    # Compiling a list's query, or starting helper processes for it, takes longer than running it.
    "jit": "off",
    "max_parallel_workers_per_gather": "0",
    # The default is for spinning disks, and reads whole tables to find a few thousand rows.
    "random_page_cost": "1.1",
    # With the tables in memory, the rows are what costs time.
    "cpu_tuple_cost": "0.03",
    # A campaign's candidates are then joined in memory.
    "work_mem": "16MB",
}
_engines: dict[object, Engine] = {}

_NETWORK_FILE_SYSTEMS = {
    *("nfs", "nfs4", "cifs", "smb3", "smbfs", "afpfs", "afs", "sshfs", "webdav", "davfs"),
    *("beegfs", "ceph", "glusterfs", "gpfs", "lustre", "panfs"),
}
_POSTGRESQL_DISK_FULL = "53100"

# A forked worker must not share its parent's connections.
os.register_at_fork(after_in_child=lambda: dispose_engines(close=False))


def database_url() -> URL:
    config = get_config()
    if config.database_url:
        return make_url(config.database_url)
    return URL.create("sqlite", database=str(config.data_dir / "dipvet.sqlite"))


def get_engine() -> Engine:
    """The process's engine for the configured database."""
    config = get_config()
    key = config.database_url or config.data_dir
    if key not in _engines:
        url = database_url()
        if url.get_backend_name() == "sqlite" and "mode" not in url.query:
            _refuse_network_disk(Path(str(url.database)))
        if not config.database_url:
            config.folder()
        if url.get_backend_name() == "sqlite" and is_read_only(path := Path(str(url.database))):
            raise DipvetError(f"The database {path} is read-only. {READ_ONLY_ADVICE}")
        _engines[key] = build_engine(url)
    return _engines[key]


def _refuse_network_disk(database: Path) -> None:
    """SQLite's locks and shared memory fail there, and the database can be damaged."""
    place = database.resolve()
    mounts = [
        each for each in psutil.disk_partitions(all=True) if place.is_relative_to(each.mountpoint)
    ]
    # Of two on one mount point, as under an automounter, the later is the one in use.
    disk = max(reversed(mounts), key=lambda each: len(each.mountpoint), default=None)
    if disk and disk.fstype.removeprefix("fuse.") in _NETWORK_FILE_SYSTEMS:
        raise DipvetError(
            f"{place.parent} is on a network file system ({disk.fstype}), where SQLite is unsafe. "
            "Set DIPVET_DATA_DIR to a folder on a local disk, and move any data there; or set "
            "DIPVET_DATABASE_URL to a PostgreSQL server."
        )


def is_read_only(database: Path) -> bool:
    """Whether it is there but cannot be written. SQLite keeps its log in the same folder."""
    return os.access(database, os.F_OK) and not all(
        os.access(each, os.W_OK) for each in (database, database.parent)
    )


def open_session() -> Session:
    """A new session, to be used in a `with` block. Nothing is saved without `commit()`."""
    return Session(get_engine(), expire_on_commit=False)


def dispose_engines(*, close: bool = True) -> None:
    """Drop every pooled connection; the next session connects anew."""
    while _engines:
        _engines.popitem()[1].dispose(close=close)


def build_engine(url: URL | str) -> Engine:
    url = make_url(url)
    options: dict[str, Any] = {
        "json_serializer": _dump_json,
        "json_deserializer": from_json,
        "hide_parameters": True,
        "pool_size": 10,
        "pool_use_lifo": True,  # the connection last used has the warmest cache
    }
    if url.get_backend_name() != "sqlite":
        # A prepared statement's one plan would not suit both a rare verdict and a common one.
        settings = {"connect_timeout": 5, "prepare_threshold": None, **_KEEPALIVE}
        engine = create_engine(
            url, pool_pre_ping=True, max_overflow=30, connect_args=settings, **options
        )
        event.listen(engine, "connect", _configure_postgresql)
        return engine
    arguments = {"timeout": _LOCK_WAIT_SECONDS, "isolation_level": "IMMEDIATE"}
    engine = create_engine(url, connect_args=arguments, max_overflow=-1, **options)
    event.listen(engine, "connect", _configure_sqlite)
    event.listen(engine, "savepoint", lambda connection, _name: begin_writing(connection))
    event.listen(engine, "before_execute", _lock_for_update)
    return engine


def begin_writing(connection: Connection) -> None:
    """Take SQLite's write lock now. PostgreSQL is always inside a transaction."""
    driver = connection.connection.driver_connection
    if isinstance(driver, sqlite3.Connection) and not driver.in_transaction:
        connection.exec_driver_sql("BEGIN IMMEDIATE")


def is_sqlite(session: Session) -> bool:
    return session.get_bind().dialect.name == "sqlite"


def upsert(session: Session, model: Any) -> postgresql.Insert | sqlite.Insert:
    """An INSERT that offers `on_conflict_do_nothing` and `on_conflict_do_update`."""
    dialect = sqlite if is_sqlite(session) else postgresql
    return dialect.insert(model)


def commit_in_batches(
    session: Session, ids: Sequence[int], size: int = 50
) -> Iterator[Sequence[int]]:
    """Yield batches and commit after each, so that a long job holds no lock for long."""
    for number, batch in enumerate(chunked(ids, size), start=1):
        began = time.monotonic()
        yield batch
        session.commit()
        # SQLite's writers poll for the lock, so a vote needs a pause in which to get it.
        if number * size < len(ids) and is_sqlite(session):
            time.sleep(min(time.monotonic() - began, 0.2) / 2)


def is_transient(error: DBAPIError) -> bool:
    """Whether the same statement could succeed later: after a restart, or with space freed."""
    if _sqlite_code(error) == sqlite3.SQLITE_ERROR:
        return False
    return isinstance(error, OperationalError) or error.connection_invalidated


def describe_fault(error: DBAPIError) -> str:
    code = _sqlite_code(error)
    if code == sqlite3.SQLITE_FULL or getattr(error.orig, "sqlstate", "") == _POSTGRESQL_DISK_FULL:
        return "The disk that holds the database is full."
    if code == sqlite3.SQLITE_IOERR:
        return "The database cannot be written: its disk is full or failing."
    cause = str(error.orig).partition("\n")[0].rstrip(".")
    return f"The database cannot be used: {cause}."


def _sqlite_code(error: DBAPIError) -> int:
    # The lowest byte is the primary result code.
    return getattr(error.orig, "sqlite_errorcode", 0) & 0xFF


def _configure_postgresql(driver: Any, _record: object) -> None:
    for name, setting in _PLANNER_SETTINGS.items():
        driver.execute(f"SET {name} = '{setting}'")
    for name, value in _KEEPALIVE.items():
        driver.execute(f"SET tcp_{name.removeprefix('tcp_')} = {value}")
    driver.commit()


def _configure_sqlite(driver: sqlite3.Connection, _record: object) -> None:
    driver.execute("PRAGMA foreign_keys = ON")
    # An acknowledged vote must outlast a power cut.
    driver.execute("PRAGMA synchronous = FULL")
    # In KiB, and enough for the metrics of 100,000 signals, which a filter reads out of order.
    driver.execute("PRAGMA cache_size = -65536")
    driver.execute("PRAGMA journal_size_limit = 67108864")


def _lock_for_update(connection: Connection, statement: Any, *_arguments: Any) -> None:
    if getattr(statement, "_for_update_arg", None) is not None:
        begin_writing(connection)


def _dump_json(value: object) -> str:
    # NaN is not JSON, and numpy's scalars are not Python's.
    return to_json(value, inf_nan_mode="null", fallback=lambda scalar: scalar.item()).decode()
