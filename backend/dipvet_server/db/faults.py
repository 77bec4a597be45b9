"""Tell a database's passing troubles from mistakes in a statement, and put them in words."""

import sqlite3

from sqlalchemy.exc import DBAPIError, OperationalError

_POSTGRESQL_DISK_FULL = "53100"


def may_pass(error: DBAPIError) -> bool:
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
