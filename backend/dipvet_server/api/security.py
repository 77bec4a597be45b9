"""The checks that every request passes before its route runs.

The middleware checks host, origin, account and body size before any of the body is read.
`reject_nul` and `enforce_embargo` are dependencies of every route.
"""

import re
from ipaddress import ip_address
from urllib.parse import quote, urlsplit

from fastapi import Request, Response
from fastapi.responses import RedirectResponse
from sqlalchemy.exc import OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.middleware.body_limit import RequestBodyLimitMiddleware
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dipvet.readers.limits import MAX_ARCHIVE_BYTES
from dipvet_server.api.dependencies import RequireRole, authenticate, bearer_token, cookie_name
from dipvet_server.api.responses import body_too_large, error_response
from dipvet_server.config import get_config
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.accounts import User
from dipvet_server.services.errors import Forbidden, Invalid, TooLarge
from dipvet_server.services.follow_up.observations import MAX_FILE_BYTES
from dipvet_server.services.record.embargo import refuse_if_withheld
from dipvet_server.services.schemas import MAX_ID

_HEALTH_PATHS = ("/api/v1/health", "/api/v1/ready")
_PUBLIC_PATHS = (
    *_HEALTH_PATHS,
    "/favicon.ico",
    "/sign-in",
    "/join",
    "/api/v1/sign-in",
    "/api/v1/join",
    "/api/v1/join/check",
)
_PUBLIC_PREFIXES = ("/static/", "/enter/")
_UPLOAD_PATHS = ("/api/v1/imports", "/api/v1/previews", "/api/v1/catalogues", "/api/v1/lists")
_OBSERVATION_PATH = re.compile("/api/v1/candidates/[^/]+/observations")
_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")

MAX_BODY_BYTES = 1 << 20  # the longest JSON body, a run's 10,000 star ids, takes a tenth
_MAX_PUBLIC_BODY_BYTES = 10_000

_HEADERS = {
    # Plotly writes style attributes, and saves images through data: and blob: addresses.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}

_KIND_OF_PATH_ID = {
    "star_id": "star",
    "light_curve_id": "light_curve",
    "candidate_id": "candidate",
    "signal_id": "signal",
    "key": "signal",
    "analysis_id": "analysis",
}
# These show individual signals, so they are embargoed too. A run's progress and counts are not.
_RUN_ROUTES_WITH_SIGNALS = ("/survey", "/survey.zip", "/literature", "/known", "/figures/{name}")


class SecurityMiddleware:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        request = Request(scope)
        refusal = (
            _check_host(request)
            or _check_origin(request)
            or await _check_account(request)
            or _check_body(request)
        )
        # A chunked body states no length, so Starlette counts its bytes as they arrive.
        app = refusal or RequestBodyLimitMiddleware(self.app, _body_limit(request))
        await app(scope, receive, send_with_headers)


def _check_host(request: Request) -> Response | None:
    """Stops DNS rebinding, in which a foreign site points its own name at this machine."""
    if request.scope["path"] in _HEALTH_PATHS:
        return None  # probes come by any address, and learn nothing
    config = get_config()
    named = (config.public_url or "", *config.allowed_hosts)
    known = {"localhost", *map(_host_name, named)}
    host = _host_name(request.headers.get("Host", ""))
    if host and (host in known or _is_ip_address(host)):
        return None
    message = "dipvet does not answer to this host name. If it should, set DIPVET_ALLOWED_HOSTS."
    return error_response(400, "unknown_host", message)


def _is_ip_address(host: str) -> bool:
    """An IP address cannot be rebound, and a container does not know the one that visitors use."""
    try:
        ip_address(host)
    except ValueError:
        return False
    return True


def _host_name(address: str) -> str | None:
    try:
        parts = urlsplit(address if "://" in address else f"//{address}")
    except ValueError:
        return None
    return None if "@" in parts.netloc else parts.hostname


def _check_origin(request: Request) -> Response | None:
    """Stops cross-site request forgery, by two headers that no page can set."""
    if request.method in _SAFE_METHODS or bearer_token(request) is not None:
        return None
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site is not None:
        is_ours = site == "same-origin"
    elif origin is not None:
        public_url = (get_config().public_url or "").rstrip("/")
        is_ours = origin == public_url or origin.partition("://")[2] == request.headers.get("Host")
    else:
        is_ours = cookie_name() not in request.cookies
    if is_ours:
        return None
    message = "This request did not come from one of dipvet's pages. Scripts use an API token."
    return error_response(403, "cross_site", message)


def _is_public(request: Request) -> bool:
    path: str = request.scope["path"]
    return path in _PUBLIC_PATHS or path.startswith(_PUBLIC_PREFIXES)


async def _check_account(request: Request) -> Response | None:
    """Sets `request.state.user`, or asks the visitor to sign in."""
    path = request.scope["path"]
    if _is_public(request):
        return None
    try:
        request.state.user = await run_in_threadpool(authenticate, request)
    except (OperationalError, PoolTimeout) as error:
        # Middleware runs outside the application's handlers.
        return request.app.exception_handlers[OperationalError](request, error)
    if request.state.user is not None:
        return None
    if request.method == "GET" and not path.startswith("/api/v1/"):
        query = request.scope["query_string"].decode("latin-1")
        wanted = quote(f"{path}?{query}" if query else path, safe="/")
        return RedirectResponse(f"/sign-in?next={wanted}", 303)
    message = "Sign in, or send a valid API token as `Authorization: Bearer TOKEN`."
    return error_response(401, "not_signed_in", message, headers={"WWW-Authenticate": "Bearer"})


def _body_limit(request: Request) -> int:
    if request.method == "POST" and _OBSERVATION_PATH.fullmatch(request.scope["path"]):
        return MAX_FILE_BYTES + MAX_BODY_BYTES
    is_upload = request.method == "POST" and request.scope["path"] in _UPLOAD_PATHS
    return MAX_ARCHIVE_BYTES if is_upload else MAX_BODY_BYTES


def _check_body(request: Request) -> Response | None:
    """Refuses a body unread.

    FastAPI parses a whole form before it checks the route's role, and Starlette's own refusal of a
    stated length is plain text.
    """
    length, limit = int(request.headers.get("Content-Length", 0)), _body_limit(request)
    try:
        if _is_public(request) and (
            length > _MAX_PUBLIC_BODY_BYTES or "Transfer-Encoding" in request.headers
        ):
            raise TooLarge(
                f"This request must state its length, of at most {_MAX_PUBLIC_BODY_BYTES} bytes."
            )
        if limit > MAX_BODY_BYTES:
            RequireRole("lead" if limit == MAX_ARCHIVE_BYTES else "vetter").check(
                request.state.user
            )
        if length > limit:
            raise body_too_large(limit)
    except (Forbidden, TooLarge) as error:
        return error_response(error.status, error.code, str(error))
    return None


async def reject_nul(request: Request) -> None:
    """PostgreSQL cannot hold a NUL in text, or even compare with one."""
    if "\x00" in request.scope["path"] or b"%00" in request.scope["query_string"]:
        raise Invalid("The address cannot hold a NUL character.")


async def enforce_embargo(request: Request) -> None:
    """Refuses a route whose path names a star under embargo, or one of that star's results.

    While a session with calibration is voting, its stars are embargoed for its members.
    """
    route = request.scope["route"].path
    if route.endswith("/history"):  # answers as in a blind vote instead
        return
    kinds = (
        _KIND_OF_PATH_ID | {"run_id": "run"}
        if route.endswith(_RUN_ROUTES_WITH_SIGNALS)
        else _KIND_OF_PATH_ID
    )
    for name, text in request.path_params.items():
        if name in kinds and (row_id := _parse_id(text)):
            await run_in_threadpool(_check_embargo, request.state.user, kinds[name], row_id)


def _parse_id(text: str) -> int | None:
    """As leniently as the routes read it, which take "+7" and "7.0" too."""
    try:
        number = int(float(text))
    except (ValueError, OverflowError):
        return None
    return number if 0 < number <= MAX_ID else None


def _check_embargo(user: User, kind: str, row_id: int) -> None:
    with open_session() as session:
        refuse_if_withheld(session, user, kind, row_id)
