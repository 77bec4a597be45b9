"""Free labels on candidates. Unlike votes they can be taken off again."""

from sqlalchemy import ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column

from dipvet_server.db.models.base import Base


class Tag(Base):
    """A free label. One row per person, so that a blind session can hide the others' tags."""

    __tablename__ = "tags"
    __table_args__ = (Index(None, "name", "candidate_id"),)

    candidate_id: Mapped[int] = mapped_column(
        ForeignKey("candidates.id", ondelete="CASCADE"), primary_key=True
    )
    name: Mapped[str] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), primary_key=True)
