"""Follow-up: where the team can observe, what it has observed, and what that says of a signal."""

from datetime import datetime
from typing import Any, Literal

from sqlalchemy import JSON, ForeignKey, Text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.base import NO_ID_REUSE, Base, utc_now

ObservationKind = Literal["night", "contrast", "companion", "velocities", "attachment"]


class Observatory(Base):
    __tablename__ = "observatories"
    __table_args__ = NO_ID_REUSE

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    latitude_deg: Mapped[float]
    longitude_deg: Mapped[float]
    min_altitude_deg: Mapped[float]
    max_sun_altitude_deg: Mapped[float]
    time_zone: Mapped[str | None]
    precision_ppm: Mapped[float | None]


class Observation(Base):
    """Data of a star, or an attachment of one candidate. Withdrawing it deletes nothing."""

    __tablename__ = "observations"
    __table_args__ = NO_ID_REUSE

    id: Mapped[int] = mapped_column(primary_key=True)
    star_id: Mapped[int] = mapped_column(ForeignKey("stars.id", ondelete="CASCADE"), index=True)
    # The one that it was added on.
    candidate_id: Mapped[int | None] = mapped_column(
        ForeignKey("candidates.id", ondelete="SET NULL"), index=True
    )
    kind: Mapped[ObservationKind] = mapped_column(Text)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"))
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    observed_at: Mapped[datetime | None]
    telescope: Mapped[str | None]
    band: Mapped[str | None]
    remark: Mapped[str]
    file_name: Mapped[str | None]
    file_bytes: Mapped[int | None]
    digest: Mapped[str | None]  # of the file
    notes: Mapped[list[str]] = mapped_column(JSON)
    facts: Mapped[dict[str, Any]] = mapped_column(JSON)  # a `FollowUp`, but for its arrays
    withdrawn_at: Mapped[datetime | None]
    withdrawn_by_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    withdrawal_reason: Mapped[str | None]

    user: Mapped[User] = relationship(foreign_keys=user_id)
    withdrawn_by: Mapped[User | None] = relationship(foreign_keys=withdrawn_by_id)


class ObservationData(Base):
    __tablename__ = "observation_data"

    observation_id: Mapped[int] = mapped_column(
        ForeignKey("observations.id", ondelete="CASCADE"), primary_key=True
    )
    arrays: Mapped[bytes]
    file: Mapped[bytes] = mapped_column(deferred=True)  # as it was given, under zlib


class StoredAssessment(Base):
    """What follow-up and validation say of an analysis's signals, and the job that renews it."""

    __tablename__ = "assessments"

    analysis_id: Mapped[int] = mapped_column(
        ForeignKey("analyses.id", ondelete="CASCADE"), primary_key=True
    )
    job_id: Mapped[int | None] = mapped_column(
        ForeignKey("jobs.id"), unique=True
    )  # until it is done
    inputs: Mapped[dict[str, str]] = mapped_column(JSON)  # a digest of each; empty before the first
    # Both by the signal's rank.
    results: Mapped[dict[str, Any]] = mapped_column(JSON, deferred=True)
    figures: Mapped[dict[str, Any]] = mapped_column(JSON, deferred=True)
