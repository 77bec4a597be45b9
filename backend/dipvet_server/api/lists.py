"""Lists of ephemerides: uploading one, fetching its stars, and vetting it."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, UploadFile
from pydantic import Field

from dipvet.settings import Settings
from dipvet_server.api.dependencies import Db, Id, Lead, Viewer
from dipvet_server.api.responses import page
from dipvet_server.services.ingest import lists, sandbox
from dipvet_server.services.ingest.imports import ImportView
from dipvet_server.services.ingest.lists import ListDetail, ListView, RowQuery, RowView
from dipvet_server.services.ingest.mast import Neighbours, fetch_listed
from dipvet_server.services.ingest.uploads import temporary_upload
from dipvet_server.services.paging import Page, PageQuery
from dipvet_server.services.record.embargo import withheld_stars
from dipvet_server.services.runs.settings import SettingsChanges, apply_changes
from dipvet_server.services.runs.views import RunView, view_run
from dipvet_server.services.schemas import Input

router = APIRouter(prefix="/lists", tags=["lists"])


class NewVetting(Input):
    name: str | None = Field(None, max_length=200)
    settings: SettingsChanges | None = Field(None, description="What differs from the defaults.")


@router.post("", status_code=201)
def upload_list(_user: Lead, file: UploadFile) -> ListDetail:
    """Store a list, recognised by its columns. An unusable row does not stop the others."""
    with temporary_upload(file.filename or "upload", file.file) as path:
        return sandbox.call_with_session(lists.import_list, path)


@router.get("")
def list_lists(
    request: Request, session: Db, _user: Viewer, query: Annotated[PageQuery, Query()]
) -> Page[ListView]:
    """Newest first."""
    return page(request, *lists.stored_lists(session, query))


@router.get("/{list_id}")
def read_list(session: Db, _user: Viewer, list_id: Id) -> ListDetail:
    return lists.list_detail(session, list_id)


@router.get("/{list_id}/rows")
def list_rows(
    request: Request, session: Db, user: Viewer, list_id: Id, query: Annotated[RowQuery, Query()]
) -> Page[RowView]:
    """Each row with its star, or with the reason why it cannot be vetted."""
    return page(request, *lists.list_rows(session, list_id, query, withheld_stars(user.id)))


@router.post("/{list_id}/fetches", status_code=202, response_model=ImportView)
def fetch_missing(session: Db, _user: Lead, list_id: Id, body: Neighbours) -> Any:
    """Download the listed stars that have no light curve. Poll `/imports/{id}`."""
    return fetch_listed(session, list_id, body.templates)


@router.post("/{list_id}/runs", status_code=201)
def vet_list(session: Db, user: Lead, list_id: Id, body: NewVetting) -> RunView:
    """Vet the rows that are ready. Poll the run; `/candidates?list_id=` then lists them."""
    settings = apply_changes(Settings(), body.settings)
    return view_run(session, lists.vet_list(session, list_id, settings, body.name, user.name))
