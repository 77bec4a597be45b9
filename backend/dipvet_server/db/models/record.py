"""What people said about candidates: the only data that cannot be computed again.

Apart from tags, these tables are append-only. Triggers in the migration refuse every UPDATE, and
every DELETE except the cascade from deleting the candidate itself.
"""

from datetime import datetime
from typing import Literal, get_args

from sqlalchemy import JSON, ForeignKey, Index, Text, UniqueConstraint
from sqlalchemy.orm import Mapped, declared_attr, mapped_column, relationship

from dipvet.results.signals import Verdict
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.base import NO_ID_REUSE, Base, utc_now

Label = Literal[
    "planet_candidate", "eclipsing_binary", "stellar_variability", "instrumental", "unsure"
]
LABELS: tuple[Label, ...] = get_args(Label)
DispositionLabel = Literal[
    "validated_planet",
    "confirmed_planet",
    "nearby_binary",
    "blended_binary",
    "spectroscopic_binary",
    "false_alarm",
]
Priority = Literal["high", "medium", "low"]


class Entry:
    """Who said something about which candidate, and when."""

    id: Mapped[int] = mapped_column(primary_key=True, sort_order=-1)
    candidate_id: Mapped[int] = mapped_column(ForeignKey("candidates.id", ondelete="CASCADE"))
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    created_at: Mapped[datetime] = mapped_column(default=utc_now)

    @declared_attr
    def user(cls) -> Mapped[User]:
        return relationship(User)


class Snapshot(Entry):
    """An entry with a snapshot of the signal that was on screen, which outlives its run."""

    signal_id: Mapped[int]  # no foreign key: deleting a run may not touch the record
    period_days: Mapped[float]
    epoch_bjd: Mapped[float]
    depth_ppm: Mapped[float]
    duration_hours: Mapped[float]
    verdict: Mapped[Verdict] = mapped_column(Text)


class Vote(Snapshot, Base):
    """A person's latest vote on a candidate that is not retracted is their standing vote."""

    __tablename__ = "votes"
    __table_args__ = (
        Index(None, "candidate_id", "user_id", "id"),
        UniqueConstraint("user_id", "request_key"),
        NO_ID_REUSE,
    )

    label: Mapped[Label] = mapped_column(Text)
    reasons: Mapped[list[str]] = mapped_column(JSON, default=list)
    tags: Mapped[list[str]] = mapped_column(JSON, default=list)
    new_tags: Mapped[list[str]] = mapped_column(JSON, default=list)  # what an undo takes off
    comment: Mapped[str] = mapped_column(default="")
    triage_id: Mapped[int | None] = mapped_column(ForeignKey("triages.id"), index=True)
    request_key: Mapped[str | None]
    origin_id: Mapped[int | None]  # the vote on a joined candidate that this one carries over


class Retraction(Entry, Base):
    """The undoing of a vote."""

    __tablename__ = "retractions"
    __table_args__ = (Index(None, "candidate_id"), NO_ID_REUSE)

    vote_id: Mapped[int] = mapped_column(ForeignKey("votes.id", ondelete="CASCADE"), unique=True)


class Comment(Snapshot, Base):
    __tablename__ = "comments"
    __table_args__ = (Index(None, "candidate_id"), NO_ID_REUSE)

    text: Mapped[str]


class Decision(Snapshot, Base):
    """The team's decision on a candidate. The one with the highest number is in force."""

    __tablename__ = "decisions"
    __table_args__ = (UniqueConstraint("candidate_id", "number"), NO_ID_REUSE)

    number: Mapped[int]
    label: Mapped[Label] = mapped_column(Text)
    reason: Mapped[str]
    priority: Mapped[Priority | None] = mapped_column(Text)
    triage_id: Mapped[int | None] = mapped_column(ForeignKey("triages.id"), index=True)
    origin_id: Mapped[int | None]  # as for a vote


class Disposition(Entry, Base):
    """What follow-up made of a decided candidate. The latest is in force; no label reopens it."""

    __tablename__ = "dispositions"
    __table_args__ = (Index(None, "candidate_id", "id"), NO_ID_REUSE)

    label: Mapped[DispositionLabel | None] = mapped_column(Text)
    reason: Mapped[str]
    observation_ids: Mapped[list[int]] = mapped_column(JSON)
    origin_id: Mapped[int | None]  # as for a vote


class Assignment(Entry, Base):
    """Who is to do what next. The latest is in force."""

    __tablename__ = "assignments"
    __table_args__ = (Index(None, "candidate_id", "id"), NO_ID_REUSE)

    next_step: Mapped[str]  # empty for the suggested one
    owner_id: Mapped[int | None]
    origin_id: Mapped[int | None]  # as for a vote


class Act(Entry, Base):
    """A join or the removal of a tag, which would otherwise leave no trace."""

    __tablename__ = "acts"
    __table_args__ = (Index(None, "candidate_id"), NO_ID_REUSE)

    kind: Mapped[Literal["join", "untag"]] = mapped_column(Text)
    subject: Mapped[str]  # the name of the joined candidate, or of the tag
    owner_id: Mapped[int | None]  # who had put the tag on
    reason: Mapped[str] = mapped_column(default="")


class Tag(Base):
    """A free label. One row per person, so that a blind session can hide the others' tags."""

    __tablename__ = "tags"
    __table_args__ = (Index(None, "name", "candidate_id"),)

    candidate_id: Mapped[int] = mapped_column(
        ForeignKey("candidates.id", ondelete="CASCADE"), primary_key=True
    )
    name: Mapped[str] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), primary_key=True)
