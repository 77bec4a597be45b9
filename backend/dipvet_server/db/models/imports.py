"""The report of each import: what was read, and what was refused."""

from datetime import datetime
from typing import Literal

from sqlalchemy import ForeignKey, Index, Text
from sqlalchemy.orm import Mapped, mapped_column

from dipvet_server.db.models.base import LASTING_IDS, Base, utc_now

ImportState = Literal["reading", "done", "failed"]
EntryOutcome = Literal["added", "duplicate", "refused"]


class Import(Base):
    """The report of one import."""

    __tablename__ = "imports"
    __table_args__ = LASTING_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    state: Mapped[ImportState] = mapped_column(Text, default="reading")
    message: Mapped[str | None]  # why it failed
    added: Mapped[int] = mapped_column(default=0)
    duplicates: Mapped[int] = mapped_column(default=0)
    refused: Mapped[int] = mapped_column(default=0)
    run_id: Mapped[int | None] = mapped_column(ForeignKey("runs.id", ondelete="SET NULL"))
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    updated_at: Mapped[datetime] = mapped_column(default=utc_now)


class ImportEntry(Base):
    """One light curve read, or one file refused."""

    __tablename__ = "import_entries"
    __table_args__ = (Index(None, "import_id", "outcome", "id"),)

    id: Mapped[int] = mapped_column(primary_key=True)
    import_id: Mapped[int] = mapped_column(ForeignKey("imports.id", ondelete="CASCADE"))
    source: Mapped[str]
    outcome: Mapped[EntryOutcome] = mapped_column(Text)
    star_name: Mapped[str | None]
    reason: Mapped[str | None]
    light_curve_id: Mapped[int | None] = mapped_column(
        ForeignKey("light_curves.id", ondelete="CASCADE"), index=True
    )
