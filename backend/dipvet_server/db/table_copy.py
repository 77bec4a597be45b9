"""Copy every table from one database to another of the same schema, on either engine."""

from collections.abc import Callable

from sqlalchemy import Connection, LargeBinary, Table, select, text

from dipvet_server.db.models.base import Base

OnTable = Callable[[str, int], None]

# An array row takes up to tens of megabytes, any other a few hundred bytes.
_ARRAY_ROWS_AT_ONCE, _ROWS_AT_ONCE = 8, 1000


def all_tables() -> list[Table]:
    """Each table comes after those that it refers to."""
    return Base.metadata.sorted_tables


def read_as_of_now(connection: Connection) -> None:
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
        if last := last_id(source, table):
            _set_last_id(target, table, last)
        if on_table:
            on_table(table.name, copied)


def last_id(connection: Connection, table: Table) -> int:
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
