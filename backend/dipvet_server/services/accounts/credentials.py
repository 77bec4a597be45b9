"""Cookies and API tokens: random secrets, of which the database knows only the hash."""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import bindparam, delete, select, update
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session, contains_eager

from dipvet_server.db.models.accounts import Credential, User
from dipvet_server.db.models.base import utc_now
from dipvet_server.services.errors import NotFound

COOKIE_LIFETIME = timedelta(days=30)
_LAST_USED_STEP = timedelta(hours=1)
# Composed once, since every request asks.
_WITH_USER = (
    select(Credential)
    .filter_by(kind=bindparam("kind"), secret_hash=bindparam("hash"))
    .join(Credential.user)
    .where(User.is_active)
    .options(contains_eager(Credential.user))
)


def new_secret() -> str:
    return secrets.token_urlsafe(32)


def digest(secret: str) -> str:
    """A fast hash is enough for 256 random bits, and lets a secret be looked up."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def create_token(session: Session, user: User, name: str) -> tuple[Credential, str]:
    """The token's row, and its secret, which cannot be shown again."""
    secret = f"dipvet_{new_secret()}"
    token = Credential(user_id=user.id, kind="token", name=name, secret_hash=digest(secret))
    session.add(token)
    session.commit()
    return token, secret


def tokens_of(session: Session, user: User) -> Sequence[Credential]:
    tokens = select(Credential).filter_by(user_id=user.id, kind="token")
    return session.scalars(tokens.order_by(Credential.id)).all()


def revoke_token(session: Session, user: User, token_id: int) -> None:
    token = delete(Credential).filter_by(id=token_id, user_id=user.id, kind="token")
    if session.scalar(token.returning(Credential.id)) is None:
        raise NotFound(f"You have no token {token_id}.")
    session.commit()


def create_cookie(session: Session, user: User) -> str:
    secret, now = new_secret(), utc_now()
    session.execute(delete(Credential).where(Credential.expires_at < now))
    session.add(
        Credential(
            user_id=user.id,
            kind="cookie",
            name="",
            secret_hash=digest(secret),
            expires_at=now + COOKIE_LIFETIME,
        )
    )
    session.commit()
    return secret


def end_cookie(session: Session, secret: str) -> None:
    session.execute(delete(Credential).filter_by(kind="cookie", secret_hash=digest(secret)))
    session.commit()


def holder_of(session: Session, kind: str, secret: str) -> User | None:
    """The active user whose cookie or token this is."""
    credential = session.scalar(_WITH_USER, {"kind": kind, "hash": digest(secret)})
    now = utc_now()
    if credential is None or (credential.expires_at and credential.expires_at < now):
        return None
    user = credential.user
    session.expunge_all()
    last_used = credential.last_used_at
    if kind == "token" and (last_used is None or now - last_used > _LAST_USED_STEP):
        _record_use(session, credential.id)
    return user


def _record_use(session: Session, token_id: int) -> None:
    try:
        session.execute(update(Credential).filter_by(id=token_id).values(last_used_at=utc_now()))
        session.commit()
    except OperationalError:
        session.rollback()  # reading must go on when the disk is full
