"""Surveys: each star's sensitivity, the signals of trials, and the sample of an injection run."""

import sqlalchemy as sa
from alembic import op

revision = "0026"
down_revision = "0025"


def upgrade() -> None:
    op.add_column("analyses", sa.Column("trial_signals", sa.JSON(none_as_null=True)))
    op.add_column("analyses", sa.Column("sensitivity", sa.JSON(none_as_null=True)))
    op.create_table(
        "surveys",
        sa.Column("run_id", sa.Integer(), nullable=False),
        *(sa.Column(name, sa.JSON(), nullable=False) for name in ("design", "stars", "star_ids")),
        sa.ForeignKeyConstraint(
            ["run_id"], ["runs.id"], name=op.f("fk_surveys_run_id_runs"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("run_id", name=op.f("pk_surveys")),
    )
