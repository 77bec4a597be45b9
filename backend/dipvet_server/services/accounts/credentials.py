"""Cookies, API tokens and one-time links: random secrets, of which only the hash is stored.

A one-time link signs in from the terminal, accepts an invitation or resets a password.
"""

import hashlib
import secrets
from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, bindparam, delete, select, update
from sqlalchemy.exc import OperationalError
from sqlalchemy.orm import Session, contains_eager

from dipvet_server.db.models.accounts import Credential, LinkKind, OneTimeLink, Role, User
from dipvet_server.db.models.base import utc_now
from dipvet_server.services.errors import Conflict, NotFound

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

_LINK_LIFETIMES = {
    "sign_in": timedelta(days=1),
    "invitation": timedelta(days=7),
    "reset": timedelta(days=1),
}
# After "#" a secret reaches no log, and a chat program's preview cannot use the link up.
_LINK_PATHS = {"sign_in": "/enter/", "invitation": "/join#", "reset": "/join#"}
_LINK_SPENT = "This link was used already, has expired or was withdrawn."

IssuedLink = tuple[OneTimeLink, str]  # the row and its address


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


def authenticate(session: Session, kind: str, secret: str) -> User | None:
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


def sign_in_link(session: Session, user: User, base_url: str) -> str:
    return _issue_link(session, "sign_in", base_url, user_id=user.id)[1]


def invite(session: Session, admin: User, role: Role, note: str, base_url: str) -> IssuedLink:
    return _issue_link(
        session, "invitation", base_url, role=role, note=note, created_by_id=admin.id
    )


def reset_link(
    session: Session, user: User, base_url: str, admin: User | None = None
) -> IssuedLink:
    """Replaces the user's earlier one. The old password works until the link is used."""
    if not user.is_active:
        raise Conflict(f"{user.name} is deactivated. Activate the account first.")
    session.execute(delete(OneTimeLink).filter_by(kind="reset", user_id=user.id))
    return _issue_link(
        session, "reset", base_url, user_id=user.id, created_by_id=admin and admin.id
    )


def open_invitations(session: Session) -> Sequence[OneTimeLink]:
    invitations = select(OneTimeLink).filter_by(kind="invitation").order_by(OneTimeLink.id)
    return session.scalars(invitations.where(OneTimeLink.expires_at > utc_now())).all()


def withdraw_invitation(session: Session, invitation_id: int) -> None:
    invitation = delete(OneTimeLink).filter_by(id=invitation_id, kind="invitation")
    if session.scalar(invitation.returning(OneTimeLink.id)) is None:
        raise NotFound(f"There is no open invitation {invitation_id}.")
    session.commit()


def find_link(session: Session, secret: str, *kinds: LinkKind) -> OneTimeLink:
    link = session.scalar(select(OneTimeLink).where(_is_usable_link(secret, kinds)))
    if link is None:
        raise NotFound(_LINK_SPENT, code="link_spent")
    return link


def use_link(session: Session, secret: str, *kinds: LinkKind) -> OneTimeLink:
    """Of two simultaneous uses one fails. A rollback leaves the link usable."""
    link = session.scalar(
        delete(OneTimeLink).where(_is_usable_link(secret, kinds)).returning(OneTimeLink)
    )
    if link is None:
        raise NotFound(_LINK_SPENT, code="link_spent")
    return link


def _record_use(session: Session, token_id: int) -> None:
    try:
        session.execute(update(Credential).filter_by(id=token_id).values(last_used_at=utc_now()))
        session.commit()
    except OperationalError:
        session.rollback()  # reading must go on when the disk is full


def _is_usable_link(secret: str, kinds: Sequence[LinkKind]) -> ColumnElement[bool]:
    is_this = OneTimeLink.secret_hash == digest(secret)
    return is_this & OneTimeLink.kind.in_(kinds) & (OneTimeLink.expires_at > utc_now())


def _issue_link(session: Session, kind: LinkKind, base_url: str, **columns: Any) -> IssuedLink:
    secret, now = new_secret(), utc_now()
    session.execute(delete(OneTimeLink).where(OneTimeLink.expires_at < now))
    expires_at = now + _LINK_LIFETIMES[kind]
    link = OneTimeLink(kind=kind, secret_hash=digest(secret), expires_at=expires_at, **columns)
    session.add(link)
    session.commit()
    return link, f"{base_url.rstrip('/')}{_LINK_PATHS[kind]}{secret}"
