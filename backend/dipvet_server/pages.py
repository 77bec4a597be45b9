"""The HTML pages and their static files. A page is a template whose script calls the API."""

from functools import cache
from http import HTTPStatus
from importlib.metadata import version
from importlib.resources import files
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, RedirectResponse
from fastapi.staticfiles import StaticFiles
from jinja2 import Environment, FileSystemLoader
from markupsafe import Markup

from dipvet_server import manual
from dipvet_server.api.dependencies import (
    Admin,
    Db,
    Id,
    Lead,
    Vetter,
    Viewer,
    authenticate,
    set_session_cookie,
)
from dipvet_server.resources import frontend_dir
from dipvet_server.services.accounts import users
from dipvet_server.services.accounts.passwords import MIN_LENGTH
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.errors import NotFound
from dipvet_server.services.triage.queue import membership
from dipvet_server.services.triage.sessions import get_triage

router = APIRouter(include_in_schema=False)


def _icon(name: str) -> Markup:
    return Markup('<svg class="icon" aria-hidden="true"><use href="#icon-{}"/></svg>').format(name)


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(frontend_dir() / "templates"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    # Browsers keep plotly.js for a year, so its address changes with its version.
    plotly_url = f"/static/vendor/plotly.js?v={version('plotly')}"
    environment.globals.update(icon=_icon, plotly_url=plotly_url)
    return environment


def render(
    request: Request, template: str, *, user: Any = None, status_code: int = 200, **context: Any
) -> HTMLResponse:
    """The page as `user` sees it; without a user it has no navigation."""
    html = _templates().get_template(template).render(request=request, user=user, **context)
    return HTMLResponse(html, status_code, headers={"Cache-Control": "no-store"})


def error_page(request: Request, status: int, message: str) -> HTMLResponse:
    phrase = HTTPStatus(status).phrase.capitalize()
    heading = "Not available just now" if status == HTTPStatus.CONFLICT else phrase
    user = getattr(request.state, "user", None)
    return render(
        request, "error.html", user=user, status_code=status, heading=heading, message=message
    )


@router.get("/")
def home(request: Request, user: Viewer) -> HTMLResponse:
    return render(request, "home.html", user=user)


@router.get("/search")
def search(request: Request, user: Viewer) -> HTMLResponse:
    return render(request, "search.html", user=user)


@router.get("/add")
def add_data(request: Request, user: Lead) -> HTMLResponse:
    return render(request, "add.html", user=user)


@router.get("/catalogues")
def catalogues(request: Request, user: Viewer) -> HTMLResponse:
    return render(request, "catalogues.html", user=user)


@router.get("/follow-up")
def follow_up(request: Request, user: Viewer) -> HTMLResponse:
    return render(request, "follow-up.html", user=user)


@router.get("/runs")
def runs(request: Request, user: Viewer) -> HTMLResponse:
    return render(request, "runs.html", user=user)


@router.get("/runs/{run_id}")
def run(request: Request, user: Viewer, run_id: Id) -> HTMLResponse:
    return render(request, "run.html", user=user, run_id=run_id)


@router.get("/stars/{star_id}")
def star(request: Request, user: Viewer, star_id: Id) -> HTMLResponse:
    return render(request, "star.html", user=user, star_id=star_id)


@router.get("/analyses/{analysis_id}")
def analysis(request: Request, user: Viewer, analysis_id: Id) -> HTMLResponse:
    return render(request, "star.html", user=user, analysis_id=analysis_id)


@router.get("/candidates")
def candidates(request: Request, user: Viewer) -> HTMLResponse:
    return render(request, "candidates.html", user=user)


@router.get("/candidates/{candidate_id}")
def candidate(request: Request, user: Viewer, candidate_id: Id) -> HTMLResponse:
    return render(request, "candidate.html", user=user, candidate_id=candidate_id)


@router.get("/signals/{signal_id}")
def signal(request: Request, user: Viewer, signal_id: Id) -> HTMLResponse:
    return render(request, "candidate.html", user=user, signal_id=signal_id)


@router.get("/signals/{signal_id}/report")
def report(request: Request, user: Viewer, signal_id: Id) -> HTMLResponse:
    return render(request, "report.html", user=user, signal_id=signal_id)


@router.get("/triage")
def triage_sessions(request: Request, user: Viewer) -> Response:
    return render(request, "triage/list.html", user=user)


@router.get("/triage/new")
def new_triage(
    chosen: Annotated[CandidateFilter, Query()], request: Request, user: Lead
) -> Response:
    as_json = chosen.model_dump_json(exclude_defaults=True)
    return render(request, "triage/new.html", user=user, filter_json=as_json)


@router.get("/triage/{triage_id}")
def dashboard(triage_id: Id, request: Request, db: Db, user: Viewer) -> Response:
    return render(request, "triage/dashboard.html", user=user, triage=get_triage(db, triage_id))


@router.get("/triage/{triage_id}/vote")
def vote(triage_id: Id, request: Request, db: Db, user: Vetter) -> Response:
    triage = get_triage(db, triage_id)
    if triage.state != "voting":
        return _to_dashboard(triage_id)
    membership(db, triage, user)
    return render(request, "triage/vote.html", user=user, triage=triage)


@router.get("/triage/{triage_id}/meeting")
def meeting(triage_id: Id, request: Request, db: Db, user: Viewer) -> Response:
    triage = get_triage(db, triage_id)
    if triage.state != "meeting":
        return _to_dashboard(triage_id)
    return render(request, "triage/meeting.html", user=user, triage=triage)


@router.get("/triage/{triage_id}/summary")
def summary(triage_id: Id, request: Request, db: Db, user: Viewer) -> Response:
    triage = get_triage(db, triage_id)
    if triage.voting_ended_at is None:
        return _to_dashboard(triage_id)
    return render(request, "triage/summary.html", user=user, triage=triage)


def _to_dashboard(triage_id: int) -> Response:
    """For a link to a stage that the session is not in."""
    return RedirectResponse(f"/triage/{triage_id}", 303)


@router.get("/sign-in")
def sign_in(request: Request) -> Response:
    return render(request, "accounts/sign-in.html")


@router.get("/enter/{secret}")
def enter(secret: str, request: Request, db: Db) -> Response:
    """The one-time sign-in link that the terminal prints."""
    home = RedirectResponse("/", 303)
    try:
        set_session_cookie(request, home, db, users.sign_in_by_link(db, secret))
    except NotFound as error:
        if authenticate(request) is None:
            return render(request, "accounts/sign-in.html", status_code=404, problem=str(error))
    return home


@router.get("/join")
def join(request: Request) -> Response:
    return render(request, "accounts/join.html", min_length=MIN_LENGTH)


@router.get("/account")
def account(request: Request, user: Viewer) -> Response:
    return render(request, "accounts/account.html", user=user, min_length=MIN_LENGTH)


@router.get("/people")
def people(request: Request, user: Admin) -> Response:
    return render(request, "accounts/people.html", user=user)


@router.get("/api/docs")
def docs_page(request: Request, user: Viewer) -> HTMLResponse:
    return render(request, "api-docs.html", user=user)


@router.get("/api/docs/{name}")
def docs_asset(_user: Viewer, name: Literal["swagger-ui-bundle.js", "swagger-ui.css"]) -> Response:
    """FastAPI's own documentation page would load these from a CDN."""
    headers = {"Cache-Control": "private, max-age=86400"}
    return FileResponse(str(files("fastapi_swagger.resources") / name), headers=headers)


@router.get("/api/v1/openapi.json")
def openapi_schema(request: Request, _user: Viewer) -> dict[str, Any]:
    schema: dict[str, Any] = request.app.openapi()
    return schema


@router.get("/manual/{name:path}")
def manual_page(
    request: Request, user: Viewer, name: str, q: Annotated[str, Query(max_length=200)] = ""
) -> Response:
    if name.startswith("images/"):
        return FileResponse(manual.file_of(name))
    shown: dict[str, Any] = {
        "content": manual.page_of(name or "index.md"),
        "hits": manual.search(q),
        "query": q,
    }
    return render(request, "manual.html", user=user, name=name, pages=manual.contents(), **shown)


class RevalidatedFiles(StaticFiles):
    """Makes browsers check each file's ETag, so that an upgrade never mixes old and new modules."""

    def file_response(self, *args: Any, **kwargs: Any) -> Response:
        response = super().file_response(*args, **kwargs)
        response.headers["Cache-Control"] = "no-cache"
        return response


@router.get("/static/vendor/plotly.js")
def plotly_script() -> Response:
    source = (files("plotly") / "package_data" / "plotly.min.js").read_bytes()
    headers = {"Cache-Control": "public, max-age=31536000, immutable"}
    return Response(source, media_type="text/javascript", headers=headers)


@router.get("/favicon.ico")
def favicon() -> RedirectResponse:
    return RedirectResponse("/static/logo.svg")
