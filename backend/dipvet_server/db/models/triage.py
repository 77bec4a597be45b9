"""Triage sessions: a frozen queue, its members, and where everybody is."""

from datetime import datetime
from typing import Any, Literal

from sqlalchemy import JSON, ForeignKey, Index, Text, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.base import NO_ID_REUSE, Base, utc_now
from dipvet_server.db.models.runs import Alteration
from dipvet_server.db.models.signals import Candidate

TriageState = Literal["preparing", "voting", "meeting", "closed"]
AgendaReason = Literal[
    "planet_vote", "disagreement", "unsure", "too_few_votes", "signal_changed", "other_decision"
]


class Triage(Base):
    __tablename__ = "triages"
    __table_args__ = NO_ID_REUSE

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    state: Mapped[TriageState] = mapped_column(Text)
    filter: Mapped[dict[str, Any]] = mapped_column(JSON)
    votes_needed: Mapped[int]
    is_blind: Mapped[bool]
    has_calibration: Mapped[bool]
    calibration_run_id: Mapped[int | None] = mapped_column(
        ForeignKey("runs.id", ondelete="SET NULL")
    )
    # Where the meeting is. No foreign key, which would close a cycle.
    current_item_id: Mapped[int | None]
    leader_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"))  # of the meeting
    leader_view: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    created_by_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    voting_ended_at: Mapped[datetime | None]
    closed_at: Mapped[datetime | None]
    # A closed session's outcomes by part, copied before anything was deleted.
    kept_outcomes: Mapped[dict[str, Any] | None] = mapped_column(
        JSON(none_as_null=True), deferred=True
    )

    leader: Mapped[User | None] = relationship(foreign_keys=leader_id)
    created_by: Mapped[User] = relationship(foreign_keys=created_by_id)

    @property
    def is_embargoed(self) -> bool:
        """Whether all that could tell real items from calibration items is withheld."""
        return self.has_calibration and self.voting_ended_at is None


class TriageMember(Base):
    __tablename__ = "triage_members"

    triage_id: Mapped[int] = mapped_column(ForeignKey("triages.id"), primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), primary_key=True)
    # What their browser preloads. Others take it only when nothing else is left.
    upcoming_item_id: Mapped[int | None]
    left_at: Mapped[datetime | None]  # their votes still count, and any embargo still holds

    user: Mapped[User] = relationship()


class TriageItem(Base):
    __tablename__ = "triage_items"
    __table_args__ = (
        UniqueConstraint("candidate_id", "triage_id"),
        Index(None, "triage_id", "position"),
        NO_ID_REUSE,
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    triage_id: Mapped[int] = mapped_column(ForeignKey("triages.id"))
    # The item's only name in the API: ids and positions would identify the calibration items.
    token: Mapped[str] = mapped_column(unique=True)
    position: Mapped[int]
    candidate_id: Mapped[int] = mapped_column(ForeignKey("candidates.id", ondelete="CASCADE"))
    signal_id: Mapped[int | None] = mapped_column(
        ForeignKey("signals.id", ondelete="SET NULL"), index=True
    )
    alteration: Mapped[Alteration | None] = mapped_column(Text)  # empty for a real candidate
    # When voting ends, the signal becomes the meeting's and the summary's. These outlive it.
    period_days: Mapped[float | None]
    depth_ppm: Mapped[float | None]
    # Fixed when voting ends, for the items that go to the meeting.
    agenda_position: Mapped[int | None]
    agenda_reasons: Mapped[list[AgendaReason]] = mapped_column(JSON, default=list)

    candidate: Mapped[Candidate] = relationship()


class TriageVisit(Base):
    """An item handed to a member. In order of id, the visits are the member's history."""

    __tablename__ = "triage_visits"
    __table_args__ = (
        UniqueConstraint("item_id", "user_id"),
        Index(None, "triage_id", "user_id", "id"),
        Index(None, "triage_id", "held_until"),
        NO_ID_REUSE,
    )

    id: Mapped[int] = mapped_column(primary_key=True)
    triage_id: Mapped[int] = mapped_column(ForeignKey("triages.id"))
    item_id: Mapped[int] = mapped_column(ForeignKey("triage_items.id", ondelete="CASCADE"))
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    # Until then it counts as a vote to come. Empty once the member voted or moved on.
    held_until: Mapped[datetime | None]

    item: Mapped[TriageItem] = relationship()


class Attendance(Base):
    """The latest heartbeat of somebody's browser in a meeting."""

    __tablename__ = "attendances"

    triage_id: Mapped[int] = mapped_column(ForeignKey("triages.id"), primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), primary_key=True)
    seen_at: Mapped[datetime]
    is_following: Mapped[bool]
