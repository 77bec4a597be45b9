"""Index what broad lists, counts and a run's summary read, so that they need no table rows."""

import sqlalchemy as sa
from alembic import op

revision = "0021"
down_revision = "0020"


def upgrade() -> None:
    op.drop_index("ix_candidates_star_id", "candidates")
    op.create_index(
        "ix_candidates_of_star", "candidates", ["star_id", "id", "is_real", "is_lost", "signal_id"]
    )
    op.create_index(
        "ix_candidates_of_signal", "candidates", ["signal_id", "is_real", "is_lost", "star_id"]
    )
    op.create_index(
        "ix_signals_run_id_id_candidate_id", "signals", ["run_id", "id", "candidate_id"]
    )
    lost = sa.column("is_lost") == sa.true()
    _partial("ix_candidates_lost", "candidates", ["is_lost", "id"], lost)
    op.create_index("ix_signals_run_id_verdict", "signals", ["run_id", "verdict"])
    _partial("ix_signals_single", "signals", ["kind", "id"], sa.column("kind") == "single")
    passes = sa.column("passes_cuts") == sa.true()
    _partial("ix_signals_passing_cuts", "signals", ["passes_cuts", "id"], passes)
    failed = (sa.column("kind") == "check") & (sa.column("outcome") == "fail")
    _partial("ix_checks_failed", "checks", ["name", "signal_id"], failed)
    op.add_column("checks", sa.Column("failed_in_run", sa.Integer()))
    op.execute(
        "UPDATE checks SET failed_in_run = (SELECT run_id FROM signals WHERE id = checks.signal_id)"
        " WHERE kind = 'check' AND outcome = 'fail'"
    )
    in_run = sa.column("failed_in_run").is_not(None)
    _partial("ix_checks_failed_in_run", "checks", ["failed_in_run", "name"], in_run)


def _partial(name: str, table: str, columns: list[str], where: sa.ColumnElement[bool]) -> None:
    op.create_index(name, table, columns, sqlite_where=where, postgresql_where=where)
