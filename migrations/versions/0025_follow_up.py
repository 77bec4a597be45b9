"""Add observations, dispositions, assignments and planet probabilities."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0025"
down_revision = "0024"

_MOMENT = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.add_column("observatories", sa.Column("precision_ppm", sa.Double()))
    op.add_column("known_stars", sa.Column("magnitude", sa.Double()))
    op.add_column("known_objects", sa.Column("values", sa.JSON(none_as_null=True)))
    op.add_column("fits", sa.Column("inputs", sa.JSON(none_as_null=True)))
    op.add_column("signals", sa.Column("planet_probability", sa.Double()))
    op.create_index(
        op.f("ix_signals_planet_probability_id"), "signals", ["planet_probability", "id"]
    )
    _create_observations()
    _create_record(
        "dispositions",
        sa.Column("label", sa.Text()),
        _required("reason", sa.Text()),
        _required("observation_ids", sa.JSON()),
    )
    _create_record(
        "assignments", _required("next_step", sa.Text()), sa.Column("owner_id", sa.Integer())
    )
    op.create_table(
        "assessments",
        *_reference("assessments", "analysis_id", "analyses", "CASCADE"),
        *_reference("assessments", "job_id", "jobs", is_optional=True),
        *(_required(name, sa.JSON()) for name in ("inputs", "results", "figures")),
        sa.PrimaryKeyConstraint("analysis_id", name=op.f("pk_assessments")),
        sa.UniqueConstraint("job_id", name=op.f("uq_assessments_job_id")),
    )
    # The workers then give the stored signals their probabilities.
    op.execute(
        """INSERT INTO jobs
            (kind, arguments, state, is_interactive, time_factor, progress, attempts, created_at)
        SELECT 'renewal', '{}', 'queued', false, 10, 0, 0, CURRENT_TIMESTAMP
        WHERE EXISTS (SELECT 1 FROM signals)"""
    )


def _required(name: str, kind: Any) -> sa.Column:
    return sa.Column(name, kind, nullable=False)


def _reference(
    table: str, name: str, other: str, on_delete: str | None = None, *, is_optional: bool = False
) -> tuple[Any, ...]:
    key = sa.ForeignKeyConstraint(
        [name], [f"{other}.id"], name=op.f(f"fk_{table}_{name}"), ondelete=on_delete
    )
    return sa.Column(name, sa.Integer(), nullable=is_optional), key


def _create_observations() -> None:
    table = "observations"
    op.create_table(
        table,
        _required("id", sa.Integer()),
        *_reference(table, "star_id", "stars", "CASCADE"),
        *_reference(table, "candidate_id", "candidates", "SET NULL", is_optional=True),
        *_reference(table, "user_id", "users"),
        *_reference(table, "withdrawn_by_id", "users", is_optional=True),
        *(_required(name, sa.Text()) for name in ("kind", "remark")),
        *(_required(name, sa.JSON()) for name in ("notes", "facts")),
        _required("created_at", _MOMENT),
        *(sa.Column(name, _MOMENT) for name in ("observed_at", "withdrawn_at")),
        *(
            sa.Column(name, sa.Text())
            for name in ("telescope", "band", "file_name", "digest", "withdrawal_reason")
        ),
        sa.Column("file_bytes", sa.Integer()),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_observations")),
        sqlite_autoincrement=True,
    )
    for column in ("star_id", "candidate_id"):
        op.create_index(op.f(f"ix_observations_{column}"), table, [column])
    op.create_table(
        "observation_data",
        *_reference("observation_data", "observation_id", table, "CASCADE"),
        *(_required(name, sa.LargeBinary()) for name in ("arrays", "file")),
        sa.PrimaryKeyConstraint("observation_id", name=op.f("pk_observation_data")),
    )


def _create_record(table: str, *columns: sa.Column) -> None:
    """Append-only, like the rest of the record."""
    op.create_table(
        table,
        _required("id", sa.Integer()),
        *_reference(table, "candidate_id", "candidates", "CASCADE"),
        *_reference(table, "user_id", "users"),
        _required("created_at", _MOMENT),
        *columns,
        sa.Column("origin_id", sa.Integer()),
        sa.PrimaryKeyConstraint("id", name=op.f(f"pk_{table}")),
        sqlite_autoincrement=True,
    )
    op.create_index(op.f(f"ix_{table}_candidate_id_id"), table, ["candidate_id", "id"])
    if op.get_bind().dialect.name == "sqlite":
        refuse = "BEGIN SELECT RAISE(ABORT, 'The record is append-only'); END"
        remains = "EXISTS (SELECT 1 FROM candidates WHERE id = OLD.candidate_id)"
        op.execute(f"CREATE TRIGGER {table}_no_update BEFORE UPDATE ON {table} {refuse}")
        op.execute(
            f"CREATE TRIGGER {table}_no_delete BEFORE DELETE ON {table} WHEN {remains} {refuse}"
        )
    else:
        guard = "EXECUTE FUNCTION guard_record()"
        op.execute(
            f"CREATE TRIGGER no_change BEFORE UPDATE OR DELETE ON {table} FOR EACH ROW {guard}"
        )
        op.execute(f"CREATE TRIGGER no_truncate BEFORE TRUNCATE ON {table} {guard}")
