"""Work for the workers. The row holds a job's state; the broker carries only its kind and id."""

from datetime import datetime
from typing import Any, Literal

from sqlalchemy import JSON, Index, Text
from sqlalchemy.orm import Mapped, mapped_column

from dipvet_server.db.models.base import NO_ID_REUSE, Base, utc_now

JobState = Literal["queued", "running", "done", "failed", "cancelled"]
UNFINISHED_STATES = ("queued", "running")


class Claimable:
    """The columns by which a worker claims a row."""

    id: Mapped[int] = mapped_column(primary_key=True, sort_order=-1)
    attempts: Mapped[int] = mapped_column(default=0)
    worker: Mapped[str | None] = mapped_column(index=True)  # "name:pid", only while claimed
    sent_at: Mapped[datetime | None]
    claimed_at: Mapped[datetime | None]
    heartbeat_at: Mapped[datetime | None]
    finished_at: Mapped[datetime | None]
    message: Mapped[str | None]  # why it failed


class Job(Claimable, Base):
    """A job of any kind that has no table of its own, as runs and analyses have."""

    __tablename__ = "jobs"
    __table_args__ = (Index(None, "state", "is_interactive", "sent_at", "id"), NO_ID_REUSE)

    kind: Mapped[str]
    arguments: Mapped[dict[str, Any]] = mapped_column(JSON)
    state: Mapped[JobState] = mapped_column(Text, default="queued")
    is_interactive: Mapped[bool]  # somebody waits for it, so it goes ahead of batch work
    time_factor: Mapped[int]  # its time limit, in multiples of a star's
    progress: Mapped[float] = mapped_column(default=0.0)  # from 0 to 1
    result: Mapped[dict[str, Any] | None] = mapped_column(JSON(none_as_null=True))
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
