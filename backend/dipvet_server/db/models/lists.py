"""Ephemerides that people gave: uploaded lists, and where each such signal came from."""

from datetime import datetime
from typing import Any, Literal

from sqlalchemy import JSON, ForeignKey, Text
from sqlalchemy.orm import Mapped, mapped_column

from dipvet_server.db.models.base import LASTING_IDS, Base, utc_now

OriginKind = Literal["search", "list", "corrected", "added"]


class EphemerisList(Base):
    """Its rows are matched to stars whenever it is used, since light curves may come later."""

    __tablename__ = "ephemeris_lists"
    __table_args__ = LASTING_IDS

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]  # the file's
    format: Mapped[str]
    checksum: Mapped[str] = mapped_column(unique=True)
    total: Mapped[int]
    notes: Mapped[list[str]] = mapped_column(JSON)
    rows: Mapped[list[dict[str, Any]]] = mapped_column(JSON, deferred=True)  # each a `ListedRow`
    created_at: Mapped[datetime] = mapped_column(default=utc_now)


class SignalOrigin(Base):
    """Who gave a signal's ephemeris. A signal without a row was found by its own search."""

    __tablename__ = "signal_origins"

    signal_id: Mapped[int] = mapped_column(
        ForeignKey("signals.id", ondelete="CASCADE"), primary_key=True
    )
    kind: Mapped[OriginKind] = mapped_column(Text)
    given: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))  # a `Given`
    # The list that it began in, also after a correction.
    list_id: Mapped[int | None] = mapped_column(ForeignKey("ephemeris_lists.id"), index=True)
    name_keys: Mapped[str | None]  # as in `KnownMatch`
    is_held: Mapped[bool]  # neither fitted nor compared with other stars again
