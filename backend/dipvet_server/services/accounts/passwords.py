"""Hashing passwords, and checking them under a rate limit."""

import math
import threading
import unicodedata
from datetime import timedelta
from functools import cache

from pwdlib import PasswordHash
from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from dipvet_server.db.models.accounts import PasswordAttempt, User
from dipvet_server.db.models.base import utc_now
from dipvet_server.services.accounts.credentials import digest, new_secret
from dipvet_server.services.errors import Invalid, TooManyAttempts

MIN_LENGTH = 10
MAX_LENGTH = 200

_WINDOW = timedelta(minutes=15)
# The tight limit is on the pair, so that a stranger cannot easily lock a colleague out.
_LIMIT_PER_NAME_AND_ADDRESS = 5
_LIMIT_PER_NAME = 25
_LIMIT_PER_ADDRESS = 100

_argon2 = PasswordHash.recommended()
_hashing = threading.Semaphore(2)  # each hash takes 64 MB


def hash_password(password: str) -> str:
    if not MIN_LENGTH <= len(password) <= MAX_LENGTH:
        raise Invalid(f"A password needs from {MIN_LENGTH} to {MAX_LENGTH} characters.")
    with _hashing:
        return _argon2.hash(_normalise(password))


def check_password(session: Session, name_key: str, password: str, address: str) -> User | None:
    """The active user with this name and password. Raises after too many wrong ones."""
    name_hash = digest(name_key)
    _count_attempt(session, name_hash, address)
    user = session.scalar(select(User).filter_by(name_key=name_key, is_active=True))
    session.commit()  # frees the connection while the hash is computed
    with _hashing:
        # An unknown name costs the same time as a known one.
        stored = (user and user.password_hash) or _dummy_hash()
        if not _argon2.verify(_normalise(password), stored):
            return None
    session.execute(delete(PasswordAttempt).filter_by(name_hash=name_hash, address=address))
    session.commit()
    return user


def forget_attempts(session: Session, user: User) -> None:
    session.execute(delete(PasswordAttempt).filter_by(name_hash=digest(user.name_key)))


def _count_attempt(session: Session, name_hash: str, address: str) -> None:
    """Record the attempt before it is checked, so that parallel guesses count each other."""
    now = utc_now()
    session.execute(delete(PasswordAttempt).where(PasswordAttempt.made_at < now - _WINDOW))
    attempt = PasswordAttempt(name_hash=name_hash, address=address)
    session.add(attempt)
    session.commit()

    same_name, same_address = (
        PasswordAttempt.name_hash == name_hash,
        PasswordAttempt.address == address,
    )
    for alike, limit in (
        (same_name & same_address, _LIMIT_PER_NAME_AND_ADDRESS),
        (same_name, _LIMIT_PER_NAME),
        (same_address, _LIMIT_PER_ADDRESS),
    ):
        earlier = select(PasswordAttempt.made_at).where(alike, PasswordAttempt.id != attempt.id)
        newest_first = earlier.order_by(PasswordAttempt.made_at.desc())
        if blocking := session.scalar(newest_first.offset(limit - 1).limit(1)):
            session.execute(delete(PasswordAttempt).filter_by(id=attempt.id))
            session.commit()
            minutes = math.ceil((blocking + _WINDOW - now) / timedelta(minutes=1))
            raise TooManyAttempts(
                f"Too many wrong passwords. Try again in {minutes} min, or ask an admin for a "
                "reset link."
            )


def _normalise(password: str) -> str:
    return unicodedata.normalize("NFKC", password)


@cache
def _dummy_hash() -> str:
    return _argon2.hash(new_secret())
