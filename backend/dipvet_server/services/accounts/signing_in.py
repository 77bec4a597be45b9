"""The ways in: a password or a one-time link."""

from sqlalchemy import delete
from sqlalchemy.orm import Session

from dipvet_server.db.models.accounts import Credential, OneTimeLink, User
from dipvet_server.services.accounts.one_time_links import find_link, use_link
from dipvet_server.services.accounts.passwords import check_password, forget_attempts, hash_password
from dipvet_server.services.accounts.people import add_user, get_user, name_key
from dipvet_server.services.errors import Forbidden, Invalid, NotSignedIn


def by_password(session: Session, name: str, password: str, address: str) -> User:
    if user := check_password(session, name_key(name), password, address):
        return user
    raise NotSignedIn("The name or the password is wrong.", code="wrong_password")


def by_link(session: Session, secret: str) -> User:
    user = session.get_one(User, use_link(session, secret, "sign_in").user_id)
    # Every start prints a link; those of earlier starts are revoked.
    session.execute(delete(OneTimeLink).filter_by(kind="sign_in", user_id=user.id))
    session.commit()
    return user


def describe_link(session: Session, secret: str) -> tuple[OneTimeLink, User | None]:
    link = find_link(session, secret, "invitation", "reset")
    return link, session.get(User, link.user_id) if link.user_id else None


def join(session: Session, secret: str, name: str | None, password: str) -> User:
    """Accept an invitation, or finish a password reset."""
    find_link(session, secret, "invitation", "reset")  # no costly hash for a stranger
    password_hash = hash_password(password)
    link = use_link(session, secret, "invitation", "reset")
    if link.role is None:
        user = session.get_one(User, link.user_id)
        # A reset may follow a theft, so the tokens go too.
        return _set_password(session, user, password_hash, revoked_kinds=("cookie", "token"))
    if name is None:
        raise Invalid("Choose a name.")
    return add_user(session, name, link.role, password_hash)


def change_password(
    session: Session,
    user: User,
    current: str | None,
    new: str,
    address: str,
    revoke_tokens: bool = False,
) -> User:
    """Signs every browser out. An account without a password needs no current one."""
    if user.has_password and not check_password(session, user.name_key, current or "", address):
        raise Forbidden("The current password is wrong.", code="wrong_password")
    password_hash = hash_password(new)
    revoked_kinds = ("cookie", "token") if revoke_tokens else ("cookie",)
    return _set_password(session, get_user(session, user.id), password_hash, revoked_kinds)


def _set_password(
    session: Session, user: User, password_hash: str, revoked_kinds: tuple[str, ...]
) -> User:
    user.password_hash = password_hash
    credentials = delete(Credential).filter_by(user_id=user.id)
    session.execute(credentials.where(Credential.kind.in_(revoked_kinds)))
    session.execute(delete(OneTimeLink).filter_by(user_id=user.id))
    forget_attempts(session, user)
    session.commit()
    return user
