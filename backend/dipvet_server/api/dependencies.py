"""What routes take from a request: the database session, the user, and ids in the path.

A route declares its minimum role by the type of its user parameter, such as `user: Lead`.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Path, Request, Response
from fastapi.security import HTTPBearer
from sqlalchemy.orm import Session

from dipvet_server.config import get_config
from dipvet_server.db.engine import database_url, open_session
from dipvet_server.db.models.accounts import Role, User
from dipvet_server.db.models.signals import Signal
from dipvet_server.services.accounts import credentials
from dipvet_server.services.accounts.credentials import COOKIE_LIFETIME, create_cookie, digest
from dipvet_server.services.candidates.detail import open_signal
from dipvet_server.services.errors import Forbidden
from dipvet_server.services.schemas import MAX_ID


def _session() -> Iterator[Session]:
    with open_session() as session:
        yield session


Db = Annotated[Session, Depends(_session)]
Id = Annotated[int, Path(ge=1, le=MAX_ID)]


# Only declares bearer tokens in the OpenAPI schema; `authenticate` reads the header.
_bearer = HTTPBearer(auto_error=False, description="A token from `dipvet token`.")


@dataclass(frozen=True)
class RequireRole:
    role: Role

    async def __call__(self, request: Request, _: Annotated[object, Depends(_bearer)]) -> User:
        user: User = request.state.user  # set by the middleware in `security`
        self.check(user)
        return user

    def check(self, user: User) -> None:
        if not user.may_act_as(self.role):
            raise Forbidden(f"This needs the role {self.role}; yours is {user.role}.")


Viewer = Annotated[User, Depends(RequireRole("viewer"))]
Vetter = Annotated[User, Depends(RequireRole("vetter"))]
Lead = Annotated[User, Depends(RequireRole("lead"))]
Admin = Annotated[User, Depends(RequireRole("admin"))]


def _signal_by_id(session: Db, user: Viewer, signal_id: Id) -> Signal:
    return open_signal(session, str(signal_id), user).row


# For fits and pixels, which take no triage token: calibration items have neither, so the reply
# would tell a real item from a simulated one.
SignalById = Annotated[Signal, Depends(_signal_by_id)]


def cookie_name() -> str:
    """Browsers share cookies between ports, so two installations need two names."""
    return f"dipvet_{digest(database_url().database or '')[:8]}"


def bearer_token(request: Request) -> str | None:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def authenticate(request: Request) -> User | None:
    kind, secret = "token", bearer_token(request)
    if secret is None:
        kind, secret = "cookie", request.cookies.get(cookie_name())
    if not secret:
        return None
    with open_session() as session:
        return credentials.authenticate(session, kind, secret)


def set_session_cookie(request: Request, response: Response, session: Session, user: User) -> None:
    public_url = get_config().public_url or ""
    response.set_cookie(
        cookie_name(),
        create_cookie(session, user),
        max_age=int(COOKIE_LIFETIME.total_seconds()),
        httponly=True,
        samesite="lax",
        secure=request.url.scheme == "https"
        or public_url.startswith(f"https://{request.url.netloc}"),
    )


def base_url(request: Request) -> str:
    """The base of links that are passed to other people."""
    return get_config().public_url or str(request.base_url)


def client_address(request: Request) -> str:
    return request.client.host if request.client else ""
