"""Accounts: one's own, signing a browser in, and the administration of other people's."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from dipvet_server.api.dependencies import (
    Admin,
    Db,
    Id,
    Lead,
    Viewer,
    base_url,
    bearer_token,
    client_address,
    cookie_name,
    set_session_cookie,
)
from dipvet_server.api.responses import page
from dipvet_server.db.models.accounts import Role
from dipvet_server.services.accounts import credentials, passwords, users
from dipvet_server.services.accounts.credentials import end_cookie
from dipvet_server.services.accounts.users import get_user
from dipvet_server.services.paging import Page, PageQuery
from dipvet_server.services.schemas import Input, Schema, Utc
from dipvet_server.services.triage.sessions import remove_if_unable

router = APIRouter(tags=["accounts"])


Password = Annotated[str, Field(max_length=passwords.MAX_LENGTH)]


class Account(Schema):
    id: int
    name: str
    role: Role
    is_active: bool
    has_password: bool
    created_at: Utc


class NewName(Input):
    name: str = Field(min_length=1, max_length=users.MAX_NAME_LENGTH)


class NewPassword(Input):
    current: Password | None = Field(None, description="Needed unless there is none yet.")
    new: Password
    revoke_tokens: bool = Field(False, description="Also revoke all your API tokens.")


class Token(Schema):
    id: int
    name: str
    created_at: Utc
    last_used_at: Utc | None = Field(description="To within an hour.")


class NewToken(Token):
    secret: str = Field(description="Shown only this once.")


@router.get("/me")
def me(user: Viewer) -> Account:
    return Account.model_validate(user)


@router.patch("/me")
def rename(body: NewName, db: Db, user: Viewer) -> Account:
    """Refused once you have voted, commented or decided, except to name `owner`."""
    return Account.model_validate(users.rename(db, user, body.name))


@router.put("/me/password", status_code=204)
def change_password(
    body: NewPassword, request: Request, response: Response, db: Db, user: Viewer
) -> None:
    """Set a password, and sign all other browsers out."""
    address = client_address(request)
    users.change_password(db, user, body.current, body.new, address, body.revoke_tokens)
    if bearer_token(request) is None:
        set_session_cookie(request, response, db, user)


@router.get("/tokens")
def list_tokens(db: Db, user: Viewer) -> list[Token]:
    return [Token.model_validate(token) for token in credentials.tokens_of(db, user)]


@router.post("/tokens", status_code=201)
def create_token(body: NewName, db: Db, user: Viewer) -> NewToken:
    """Make a token that acts with your role."""
    token, secret = credentials.create_token(db, user, body.name)
    return NewToken(**dict(Token.model_validate(token)), secret=secret)


@router.delete("/tokens/{token_id}", status_code=204)
def revoke_token(token_id: Id, db: Db, user: Viewer) -> None:
    credentials.revoke_token(db, user, token_id)


class SignIn(Input):
    name: str = Field(max_length=200)
    password: Password


class LinkSecret(Input):
    secret: str = Field(max_length=200, description="What follows `#` in the link.")


class Joining(LinkSecret):
    name: str | None = Field(None, max_length=200, description="For an invitation.")
    password: Password


class LinkPurpose(Schema):
    kind: Literal["invitation", "reset"]
    role: Role | None
    name: str | None


@router.post("/sign-in")
def sign_in(body: SignIn, request: Request, response: Response, db: Db) -> Account:
    """Set the cookie of a signed-in browser."""
    user = users.sign_in_by_password(db, body.name, body.password, client_address(request))
    set_session_cookie(request, response, db, user)
    return Account.model_validate(user)


@router.post("/sign-out", status_code=204)
def sign_out(request: Request, response: Response, db: Db, _: Viewer) -> None:
    end_cookie(db, request.cookies.get(cookie_name(), ""))
    response.delete_cookie(cookie_name())


@router.post("/join/check")
def check_link(body: LinkSecret, db: Db) -> LinkPurpose:
    """Say what an invitation or reset link is for, without using it up."""
    link, user = users.describe_link(db, body.secret)
    if user is None:
        return LinkPurpose(kind="invitation", role=link.role, name=None)
    return LinkPurpose(kind="reset", role=user.role, name=user.name)


@router.post("/join")
def join(body: Joining, request: Request, response: Response, db: Db) -> Account:
    """Use an invitation or reset link: choose a password and sign in."""
    user = users.join(db, body.secret, body.name, body.password)
    set_session_cookie(request, response, db, user)
    return Account.model_validate(user)


class AccountChange(Input):
    role: Role | None = None
    is_active: bool | None = Field(None, description="False also revokes sign-ins and tokens.")


class NewInvitation(Input):
    role: Role = "vetter"
    note: str = Field("", max_length=200, description="Whom it is for, as a reminder.")


class Invitation(Schema):
    id: int
    role: Role
    note: str
    expires_at: Utc


class IssuedLink(Schema):
    id: int
    url: str = Field(description="Works once, and is shown only now.")
    expires_at: Utc


@router.get("/users")
def list_users(
    query: Annotated[PageQuery, Query()], request: Request, db: Db, _: Lead
) -> Page[Account]:
    found, cursor = users.list_users(db, query)
    return page(request, map(Account.model_validate, found), cursor)


@router.patch("/users/{user_id}")
def change_user(user_id: Id, body: AccountChange, db: Db, _: Admin) -> Account:
    user = users.change_user(db, user_id, body.role, body.is_active)
    remove_if_unable(db, user)
    return Account.model_validate(user)


@router.post("/users/{user_id}/password-reset", status_code=201)
def reset_password(user_id: Id, request: Request, db: Db, admin: Admin) -> IssuedLink:
    """Make a link with which this person chooses a new password."""
    user = get_user(db, user_id)
    link, url = credentials.reset_link(db, user, base_url(request), admin)
    return IssuedLink(id=link.id, url=url, expires_at=link.expires_at)


@router.get("/invitations")
def list_invitations(db: Db, _: Admin) -> list[Invitation]:
    """The invitations that can still be used."""
    return [Invitation.model_validate(link) for link in credentials.open_invitations(db)]


@router.post("/invitations", status_code=201)
def invite(body: NewInvitation, request: Request, db: Db, admin: Admin) -> IssuedLink:
    link, url = credentials.invite(db, admin, body.role, body.note, base_url(request))
    return IssuedLink(id=link.id, url=url, expires_at=link.expires_at)


@router.delete("/invitations/{invitation_id}", status_code=204)
def withdraw_invitation(invitation_id: Id, db: Db, _: Admin) -> None:
    credentials.withdraw_invitation(db, invitation_id)
