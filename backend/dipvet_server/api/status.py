"""The state of the installation: health probes, the home page's numbers, and the glossary."""

from typing import Literal

from fastapi import APIRouter
from pydantic import Field

from dipvet_server.api.dependencies import Db, Viewer
from dipvet_server.queue.broker import live_workers
from dipvet_server.services.health import require_ready
from dipvet_server.services.overview import Overview, overview
from dipvet_server.services.schemas import Schema
from dipvet_server.services.signals.glossary import Glossary, glossary

router = APIRouter(tags=["status"])


class Health(Schema):
    status: Literal["ok"]


class Workers(Schema):
    alive: int = Field(description="Worker processes heard from in the last ten seconds.")


@router.get("/health")
async def health() -> Health:
    """Liveness: the web process answers. Needs no account, and checks no other service."""
    return Health(status="ok")


@router.get("/ready")
def ready() -> Health:
    """Readiness: 503 unless the database and the queue answer too. Needs no account."""
    require_ready()
    return Health(status="ok")


@router.get("/workers")
def workers(user: Viewer) -> Workers:
    """With none alive, runs wait; vetting goes on."""
    return Workers(alive=live_workers())


@router.get("/overview")
def read_overview(session: Db, user: Viewer) -> Overview:
    """What is stored, what is running and what waits for my vote."""
    return overview(session, user)


@router.get("/glossary")
def read_glossary(session: Db, _user: Viewer) -> Glossary:
    """Every metric, test, verdict and setting, with its unit, range and meaning."""
    return glossary(session)
