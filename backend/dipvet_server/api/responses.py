"""The replies that all routes have in common: pages of a list, downloads and errors."""

import io
import json
import logging
import zipfile
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any
from urllib.parse import quote

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import StreamingResponse
from pydantic import Field
from sqlalchemy.exc import OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout
from starlette.exceptions import HTTPException
from starlette.middleware.body_limit import MAX_BODY_SIZE_SCOPE_KEY

from dipvet.errors import DipvetError
from dipvet_server.services.errors import Invalid, ServiceError, TooLarge, Unavailable
from dipvet_server.services.paging import Page
from dipvet_server.services.schemas import Schema

log = logging.getLogger(__name__)


def page(request: Request, items: Iterable[Any], next_cursor: str | None) -> Page[Any]:
    """Adds the link to the next page, which the services cannot know."""
    link = None
    if next_cursor is not None:
        url = request.url.include_query_params(cursor=next_cursor)
        link = f"{url.path}?{url.query}"
    return Page(items=list(items), next_cursor=next_cursor, next=link)


def download(file_name: str, media_type: str, content: str | bytes | Iterable[bytes]) -> Response:
    """A file for the browser to save. An iterable is streamed."""
    quoted = quote(file_name)
    named = f'filename="{file_name}"' if quoted == file_name else f"filename*=utf-8''{quoted}"
    headers = {"Content-Disposition": f"attachment; {named}"}
    if isinstance(content, str | bytes):
        return Response(content, media_type=media_type, headers=headers)
    return StreamingResponse(content, media_type=media_type, headers=headers)


def returns(*media_types: str) -> dict[str, Any]:
    """A route's keywords that declare a reply other than JSON in the OpenAPI schema."""
    content: dict[str, Any] = {media_type: {} for media_type in media_types}
    return {"response_class": Response, "responses": {200: {"content": content}}}


class Problem(Schema):
    code: str = Field(description="Fixed word for programs, such as `not_found`.")
    message: str = Field(description="What went wrong, for people.")
    details: dict[str, Any] | None


class ErrorReply(Schema):
    """The body of every failure."""

    error: Problem


ERROR_RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": ErrorReply, "description": "Refused; `error.code` says why."},
    "503": {"model": ErrorReply, "description": "A service is down; try again later."},
}


def error_response(
    status: int,
    code: str,
    message: str,
    details: dict[str, Any] | None = None,
    headers: Mapping[str, str] | None = None,
) -> Response:
    # ASCII output, since a message may quote input that is not valid Unicode.
    body = json.dumps({"error": {"code": code, "message": message, "details": details}})
    return Response(body, status, headers, media_type="application/json")


def body_too_large(limit: int) -> TooLarge:
    if limit >= 1 << 30:
        return TooLarge(
            f"One upload can hold at most {limit >> 30} GiB. Use `dipvet import` for more."
        )
    return TooLarge(f"This request is larger than the limit of {limit >> 20} MiB.")


def _error_reply(
    request: Request,
    status: int,
    code: str,
    message: str,
    details: dict[str, Any] | None = None,
    headers: Mapping[str, str] | None = None,
) -> Response:
    error_page = getattr(request.app.state, "error_page", None)
    if error_page is not None and not request.scope["path"].startswith("/api/"):
        return error_page(request, status, message)
    if status == HTTPStatus.UNAUTHORIZED:
        headers = {"WWW-Authenticate": "Bearer", **(headers or {})}
    return error_response(status, code, message, details, headers)


def _handle_dipvet_error(request: Request, error: Any) -> Response:
    if not isinstance(error, ServiceError):
        error = Invalid(str(error))
    return _error_reply(request, error.status, error.code, str(error), error.details)


def _handle_validation_error(request: Request, error: Any) -> Response:
    problems = [
        {
            "field": ".".join(str(part) for part in entry["loc"][1:]) or str(entry["loc"][0]),
            "message": entry["msg"].removeprefix("Value error, "),
        }
        for entry in error.errors()[:20]
    ]
    message = "; ".join(f"{problem['field']}: {problem['message']}" for problem in problems)
    return _handle_dipvet_error(request, Invalid(message, {"problems": problems}))


def _handle_http_error(request: Request, error: Any) -> Response:
    if error.status_code == TooLarge.status:
        return _handle_dipvet_error(request, body_too_large(request.scope[MAX_BODY_SIZE_SCOPE_KEY]))
    code = HTTPStatus(error.status_code).name.lower()
    return _error_reply(request, error.status_code, code, str(error.detail), headers=error.headers)


def _handle_database_error(request: Request, error: Any) -> Response:
    cause = str(getattr(error, "orig", error)).partition("\n")[0]
    log.error("The database failed on %s: %s", request.scope["path"], cause)
    state = "has no disk space left" if "full" in cause or "space" in cause else "is not answering"
    state = "is read-only" if "readonly" in cause else state
    return _handle_dipvet_error(request, Unavailable(f"The database {state}. Try again later."))


def _handle_unexpected_error(request: Request, error: Any) -> Response:
    return _error_reply(request, 500, "internal", "dipvet failed. The server's log has the cause.")


def install_error_handlers(app: FastAPI) -> None:
    app.add_exception_handler(DipvetError, _handle_dipvet_error)
    app.add_exception_handler(RequestValidationError, _handle_validation_error)
    app.add_exception_handler(HTTPException, _handle_http_error)
    app.add_exception_handler(OperationalError, _handle_database_error)
    app.add_exception_handler(PoolTimeout, _handle_database_error)
    app.add_exception_handler(Exception, _handle_unexpected_error)


def archive(name: str, files: Iterable[tuple[str, bytes]]) -> Response:
    """Named files as one zip, to download."""
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as packed:
        for own, each in files:
            packed.writestr(own, each)
    return download(f"{name}.zip", "application/zip", content.getvalue())
