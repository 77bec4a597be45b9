"""Users and their credentials. Every secret is stored only as a hash."""

from datetime import datetime
from typing import Literal, get_args

from sqlalchemy import ForeignKey, Text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from dipvet_server.db.models.base import NO_ID_REUSE, Base, utc_now

Role = Literal["viewer", "vetter", "lead", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)  # each may do all that the ones before it may


class User(Base):
    """Never deleted, only deactivated, so that the record keeps its authors."""

    __tablename__ = "users"
    __table_args__ = NO_ID_REUSE

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str]
    name_key: Mapped[str] = mapped_column(unique=True)  # the name without case or width
    role: Mapped[Role] = mapped_column(Text)
    password_hash: Mapped[str | None]
    is_active: Mapped[bool] = mapped_column(default=True)
    created_at: Mapped[datetime] = mapped_column(default=utc_now)

    @property
    def has_password(self) -> bool:
        return self.password_hash is not None

    def may_act_as(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


class Credential(Base):
    """A signed-in browser or an API token. Revoking deletes it."""

    __tablename__ = "credentials"
    __table_args__ = NO_ID_REUSE

    id: Mapped[int] = mapped_column(primary_key=True)
    user_id: Mapped[int] = mapped_column(ForeignKey("users.id"), index=True)
    kind: Mapped[Literal["cookie", "token"]] = mapped_column(Text)
    secret_hash: Mapped[str] = mapped_column(unique=True)
    name: Mapped[str]
    created_at: Mapped[datetime] = mapped_column(default=utc_now)
    expires_at: Mapped[datetime | None]
    last_used_at: Mapped[datetime | None]

    user: Mapped[User] = relationship()


LinkKind = Literal["sign_in", "invitation", "reset"]


class OneTimeLink(Base):
    """Using it deletes it. An invitation has a role; the other kinds have a user."""

    __tablename__ = "one_time_links"
    __table_args__ = NO_ID_REUSE

    id: Mapped[int] = mapped_column(primary_key=True)
    kind: Mapped[LinkKind] = mapped_column(Text)
    secret_hash: Mapped[str] = mapped_column(unique=True)
    user_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    role: Mapped[Role | None] = mapped_column(Text)
    note: Mapped[str] = mapped_column(default="")
    created_by_id: Mapped[int | None] = mapped_column(ForeignKey("users.id"))
    expires_at: Mapped[datetime]


class PasswordAttempt(Base):
    """A recent password that was wrong, or is still being checked."""

    __tablename__ = "password_attempts"

    id: Mapped[int] = mapped_column(primary_key=True)
    name_hash: Mapped[str]  # hashed, since people type passwords into the name box
    address: Mapped[str]
    made_at: Mapped[datetime] = mapped_column(default=utc_now, index=True)
