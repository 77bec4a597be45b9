"""Let a member leave a session, and a closed summary outlast its candidates."""

import sqlalchemy as sa
from alembic import op

revision = "0024"
down_revision = "0023"


def upgrade() -> None:
    op.add_column("triage_members", sa.Column("left_at", sa.DateTime(timezone=True)))
    op.add_column("triages", sa.Column("kept_outcomes", sa.JSON(none_as_null=True)))
