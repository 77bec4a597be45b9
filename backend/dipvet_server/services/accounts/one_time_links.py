"""Links that work once: to sign in from the terminal, to join, and to reset a password."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, delete, select
from sqlalchemy.orm import Session

from dipvet_server.db.models.accounts import LinkKind, OneTimeLink, Role, User
from dipvet_server.db.models.base import utc_now
from dipvet_server.services.accounts.credentials import digest, new_secret
from dipvet_server.services.errors import Conflict, NotFound

_LINK_LIFETIMES = {
    "sign_in": timedelta(days=1),
    "invitation": timedelta(days=7),
    "reset": timedelta(days=1),
}
# After "#" a secret reaches no log, and a chat program's preview cannot use the link up.
_LINK_PATHS = {"sign_in": "/enter/", "invitation": "/join#", "reset": "/join#"}
_LINK_SPENT = "This link was used already, has expired or was withdrawn."

IssuedLink = tuple[OneTimeLink, str]  # the row and its address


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
