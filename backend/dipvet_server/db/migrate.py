"""Bring a database to this version's schema, or refuse it untouched."""

import logging
import sqlite3
from contextlib import closing
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError
from tenacity import retry, retry_if_exception_message, stop_after_delay, wait_fixed

from dipvet.errors import DipvetError
from dipvet_server.db.engine import begin_writing, get_engine
from dipvet_server.db.models.base import utc_now
from dipvet_server.resources import migrations_dir

log = logging.getLogger(__name__)

_ADVISORY_LOCK = int.from_bytes(b"dipvet")


def alembic_config(connection: Connection | None = None) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(migrations_dir()).replace("%", "%%"))
    return config


def head_revision() -> str:
    return _revisions()[0]


def current_revision(engine: Engine) -> str | None:
    with engine.connect() as connection:
        return _revision_of(connection)


def migrate(engine: Engine | None = None, *, keep_copy: bool = True) -> None:
    """Apply the missing migrations in one transaction. Many processes may call this at once."""
    engine = engine or get_engine()
    try:
        if _is_behind(current_revision(engine)):
            with engine.connect() as connection:
                try:
                    _upgrade(connection, keep_copy)
                finally:
                    # Its settings were changed, so it may not return to the pool.
                    connection.invalidate()
        if engine.dialect.name == "sqlite":
            _use_write_ahead_log(engine)
    except DBAPIError as error:
        cause = str(error.orig).partition("\n")[0]
        place = engine.url.database if engine.dialect.name == "sqlite" else engine.url
        raise DipvetError(f"Cannot use the database {place}: {cause}") from error


# Unlike other statements, this one does not wait for a lock that another process holds.
@retry(
    retry=retry_if_exception_message(match=".*locked"),
    wait=wait_fixed(0.05),
    stop=stop_after_delay(10),
    reraise=True,
)
def _use_write_ahead_log(engine: Engine) -> None:
    with engine.connect() as connection:
        connection.exec_driver_sql("PRAGMA journal_mode = WAL")


def _upgrade(connection: Connection, keep_copy: bool) -> None:
    is_sqlite = connection.dialect.name == "sqlite"
    if is_sqlite:
        # SQLite alters a table by copying and dropping it, which would cascade to its children.
        connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
        begin_writing(connection)
    else:
        connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({_ADVISORY_LOCK})")
    revision = _revision_of(connection)
    if not _is_behind(revision):
        return
    if is_sqlite and revision and keep_copy:
        _copy(Path(str(connection.engine.url.database)), revision)
    command.upgrade(alembic_config(connection), "head")
    connection.commit()


def _copy(path: Path, revision: str) -> None:
    copy = path.with_name(f"{path.stem}-{revision}-{utc_now():%Y%m%dT%H%M%S}{path.suffix}")
    try:
        with closing(sqlite3.connect(path)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
    except sqlite3.Error as error:
        copy.unlink(missing_ok=True)
        raise DipvetError(f"Cannot copy {path} before upgrading it: {error}.") from error
    log.warning("Upgrading the database. A copy of the old one is kept as %s", copy)


def _revisions() -> list[str]:
    """Newest first."""
    scripts = ScriptDirectory.from_config(alembic_config())
    return [script.revision for script in scripts.walk_revisions()]


def _revision_of(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def _is_behind(revision: str | None) -> bool:
    known = _revisions()
    if revision is not None and revision not in known:
        raise DipvetError(
            f"The database was written by a newer dipvet (schema {revision}; this version knows "
            f"up to {known[0]}). It was left untouched. Upgrade dipvet to open it."
        )
    return revision != known[0]
