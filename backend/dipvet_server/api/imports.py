"""Uploading light curves, and the report of what was read."""

import shutil
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from fastapi.exceptions import RequestValidationError
from pydantic import Field, ValidationError

from dipvet.readers.options import ReadOptions, TimeFormatName, parse_columns
from dipvet.readers.tables.cells import parse_position
from dipvet_server.api.access import Lead, Viewer
from dipvet_server.api.deps import Db, Id
from dipvet_server.api.multipart import Upload
from dipvet_server.api.paging import page
from dipvet_server.db.models.imports import Import
from dipvet_server.services.ingest import import_views, uploads
from dipvet_server.services.ingest.import_views import EntryQuery, EntryView, ImportView
from dipvet_server.services.lookup import find
from dipvet_server.services.paging import Page, PageQuery
from dipvet_server.services.runs import views
from dipvet_server.services.shapes import Input

router = APIRouter(tags=["imports"])


class UploadOptions(Input):
    name: str | None = Field(None, max_length=200)
    columns: str | None = Field(None, max_length=1000, description="Such as `flux=SAP_FLUX`.")
    time_format: TimeFormatName | None = None
    star: str | None = Field(None, max_length=100, description="For files that give no number.")
    position: str | None = Field(None, max_length=100, description="That star's RA and Dec.")


def _form_schema() -> dict[str, Any]:
    schema = UploadOptions.model_json_schema()
    schema["required"] = ["files"]
    file = {"type": "string", "format": "binary"}
    schema["properties"]["files"] = {"type": "array", "items": file, "minItems": 1}
    return {"required": True, "content": {"multipart/form-data": {"schema": schema}}}


@router.post(
    "/imports",
    status_code=202,
    response_model=ImportView,
    openapi_extra={"requestBody": _form_schema()},
)
def upload(request: Request, session: Db, _user: Lead) -> Any:
    """Store light curves from files and archives. Poll the import until it stops `reading`."""
    sent = Upload(request)
    folder = uploads.save_upload(sent.files())
    try:
        chosen = UploadOptions.model_validate(sent.fields)
        columns = parse_columns(chosen.columns) if chosen.columns else {}
        position = parse_position(chosen.position) if chosen.position else None
        options = ReadOptions(columns, chosen.time_format, chosen.star, position)
        return uploads.start_import(session, folder, options, name=chosen.name or sent.title)
    except Exception as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, ValidationError):
            problems = [each | {"loc": ("body", *each["loc"])} for each in error.errors()]
            raise RequestValidationError(problems) from None
        raise


@router.get("/imports")
def list_imports(
    request: Request, session: Db, _user: Viewer, query: Annotated[PageQuery, Query()]
) -> Page[ImportView]:
    """Newest first."""
    return page(request, *import_views.list_imports(session, query))


@router.get("/imports/{import_id}", response_model=ImportView)
def read_import(session: Db, _user: Viewer, import_id: Id) -> Any:
    return find(session, Import, import_id)


@router.get("/imports/{import_id}/entries")
def list_entries(
    request: Request,
    session: Db,
    _user: Viewer,
    import_id: Id,
    query: Annotated[EntryQuery, Query()],
) -> Page[EntryView]:
    """Each light curve that was read, and each file that was refused with its reason."""
    return page(request, *import_views.list_entries(session, import_id, query))


@router.get("/fields")
def list_fields(
    request: Request, session: Db, _user: Viewer, query: Annotated[PageQuery, Query()]
) -> Page[views.FieldView]:
    """The campaigns, quarters and sectors that have light curves stored."""
    return page(request, *views.list_fields(session, query))
