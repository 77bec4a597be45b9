"""Creating and changing accounts, and signing in with a password or a one-time link."""

import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import delete, exists, func, select
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from dipvet_server.db.engine import upsert
from dipvet_server.db.models.accounts import Credential, OneTimeLink, Role, User
from dipvet_server.db.models.record import Comment, Decision, Vote
from dipvet_server.services.accounts.credentials import find_link, sign_in_link, use_link
from dipvet_server.services.accounts.passwords import check_password, forget_attempts, hash_password
from dipvet_server.services.errors import Conflict, Forbidden, Invalid, NotFound, NotSignedIn
from dipvet_server.services.paging import PageQuery, page_by_id

MAX_NAME_LENGTH = 60
_OWNER_NAME = "owner"


def name_key(name: str) -> str:
    """The same for names that differ only in case, spacing or the encoding of accents."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def ensure_owner(session: Session) -> User:
    """The oldest active admin, made here on first use."""
    oldest = select(User).filter_by(role="admin", is_active=True).order_by(User.id).limit(1)
    if owner := session.scalar(oldest):
        return owner
    first = upsert(session, User).values(name=_OWNER_NAME, name_key=_OWNER_NAME, role="admin")
    session.execute(first.on_conflict_do_nothing())
    session.commit()
    return session.scalars(oldest).one()


def owner_link(session: Session, base_url: str) -> str | None:
    """A link that signs the owner in, for as long as they have no password."""
    owner = ensure_owner(session)
    if owner.has_password:
        return None
    return sign_in_link(session, owner, base_url)


def create_user(session: Session, name: str, role: Role, password: str | None = None) -> User:
    password_hash = None if password is None else hash_password(password)
    return add_user(session, name, role, password_hash)


def add_user(session: Session, name: str, role: Role, password_hash: str | None) -> User:
    user = User(role=role, password_hash=password_hash)
    with _committing_name(session, user, name):
        session.add(user)
    return user


def rename(session: Session, user: User, name: str) -> User:
    """The record shows its authors' present names, so a name that is in it stays."""
    user = get_user(session, user.id)
    is_new = name.split() != user.name.split()
    if is_new and _is_in_record(session, user) and not _is_unnamed_owner(session, user):
        raise Conflict(
            "Your name is on votes, comments or decisions, so it can no longer be changed.",
            code="name_in_record",
        )
    with _committing_name(session, user, name):
        return user


def get_user(session: Session, user_id: int) -> User:
    if user := session.get(User, user_id):
        return user
    raise NotFound(f"There is no account {user_id}.")


def user_or_owner(session: Session, name: str | None) -> User:
    """Whom a terminal command acts for."""
    owner = ensure_owner(session)
    if name is None:
        return owner
    active = session.scalars(select(User).where(User.is_active).order_by(User.id)).all()
    for user in active:
        if user.name_key == name_key(name):
            return user
    names = ", ".join(user.name for user in active)
    raise NotFound(f"No active account is called {name!r}. There are: {names}.")


def list_users(session: Session, query: PageQuery) -> tuple[list[User], str | None]:
    users, cursor = page_by_id(session, select(User), User.id, query, descending=False)
    return list(users), cursor


def change_user(session: Session, user_id: int, role: Role | None, is_active: bool | None) -> User:
    # Locked, or two admins could each remove the other.
    admins = select(User.id).filter_by(role="admin", is_active=True).order_by(User.id)
    admin_ids = session.scalars(admins.with_for_update(key_share=True)).all()
    user = get_user(session, user_id)
    user.role = role or user.role
    user.is_active = user.is_active if is_active is None else is_active
    if not (user.role == "admin" and user.is_active):
        if list(admin_ids) == [user.id]:
            session.rollback()
            raise Conflict("This is the last admin. Make somebody else an admin first.")
        # Links that they handed out would be a way back to the role.
        session.execute(delete(OneTimeLink).filter_by(created_by_id=user.id))
    if not user.is_active:
        session.execute(delete(Credential).filter_by(user_id=user.id))
        session.execute(delete(OneTimeLink).filter_by(user_id=user.id))
    session.commit()
    return user


def sign_in_by_password(session: Session, name: str, password: str, address: str) -> User:
    if user := check_password(session, name_key(name), password, address):
        return user
    raise NotSignedIn("The name or the password is wrong.", code="wrong_password")


def sign_in_by_link(session: Session, secret: str) -> User:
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


def _is_in_record(session: Session, user: User) -> bool:
    return any(
        session.scalar(select(exists().where(model.user_id == user.id)))
        for model in (Vote, Comment, Decision)
    )


def _is_unnamed_owner(session: Session, user: User) -> bool:
    # Only the first account was given this name; any later one chose it.
    return user.name == _OWNER_NAME and user.id == session.scalar(select(func.min(User.id)))


@contextmanager
def _committing_name(session: Session, user: User, name: str) -> Iterator[None]:
    """Give the user this name and commit, or roll everything back."""
    name = " ".join(name.split())
    if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
        session.rollback()
        raise Invalid(f"A name needs from 1 to {MAX_NAME_LENGTH} visible characters.")
    user.name, user.name_key = name, name_key(name)
    yield
    try:
        session.commit()
    except IntegrityError:
        session.rollback()
        raise Conflict(f"The name {name!r} is taken.", code="name_taken") from None
