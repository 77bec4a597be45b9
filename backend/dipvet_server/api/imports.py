"""Bringing data in: light curves, by upload or from MAST, and catalogues."""

import shutil
from collections import defaultdict
from typing import Annotated, Any

from fastapi import APIRouter, Form, Query, Request, UploadFile
from fastapi.exceptions import RequestValidationError
from pydantic import Field, Json, ValidationError

from dipvet.readers.options import (
    BRIGHTNESS_ROLES,
    LIST_ROLES,
    ROLES,
    TIME_FORMATS,
    ReadOptions,
    TimeFormatName,
    parse_columns,
)
from dipvet.readers.tables.cells import parse_position
from dipvet_server.api.dependencies import Db, Id, Lead, Viewer
from dipvet_server.api.multipart import Upload
from dipvet_server.api.responses import page
from dipvet_server.db.models.stars import Import
from dipvet_server.services.errors import find
from dipvet_server.services.ingest import catalogues, imports, sandbox, sources, uploads
from dipvet_server.services.ingest.catalogues import CatalogueImport, CatalogueView
from dipvet_server.services.ingest.imports import EntryQuery, EntryView, ImportView
from dipvet_server.services.ingest.mast import FetchRequest, start_fetch
from dipvet_server.services.ingest.uploads import temporary_upload
from dipvet_server.services.paging import Page, PageQuery
from dipvet_server.services.runs import views
from dipvet_server.services.schemas import Input, PageText, Schema

router = APIRouter(tags=["imports"])


class Choices(Input):
    columns: str | None = Field(None, max_length=1000, description="Such as `flux=SAP_FLUX`.")
    time_format: TimeFormatName | None = None
    star: str | None = Field(None, max_length=100, description="For files that give no number.")
    position: str | None = Field(None, max_length=100, description="That star's RA and Dec.")

    def read_options(self) -> ReadOptions:
        position = parse_position(self.position) if self.position else None
        return ReadOptions(parse_columns(self.columns or ""), self.time_format, self.star, position)


class FileChoices(Choices):
    file: int = Field(ge=0, description="Its place in the upload, from 0.")
    source: str = Field(description="As in its preview: for an archive, that names one member.")


class UploadOptions(Choices):
    name: str | None = Field(None, max_length=200)
    choices: Json[list[FileChoices]] | None = Field(
        None,
        description="For single files, in place of the options above: a JSON list of objects with "
        "`file` (its place in the upload, from 0), `source` (from its preview) and those options.",
    )


def _form_schema() -> dict[str, Any]:
    schema = UploadOptions.model_json_schema()
    about = schema["properties"]["choices"]["description"]
    schema["properties"]["choices"] = {"type": "string", "description": about}
    del schema["$defs"]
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
    form = Upload(request)
    folder = uploads.save_upload(form.files())
    try:
        chosen = UploadOptions.model_validate(form.fields)
        by_upload: dict[int, dict[str, ReadOptions]] = defaultdict(dict)
        for each in chosen.choices or ():
            by_upload[each.file][each.source] = each.read_options()
        name = chosen.name or form.title
        return imports.start_import(session, folder, chosen.read_options(), by_upload, name=name)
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
    return page(request, *imports.list_imports(session, query))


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
    return page(request, *imports.list_entries(session, import_id, query))


@router.get("/fields")
def list_fields(
    request: Request, session: Db, _user: Viewer, query: Annotated[PageQuery, Query()]
) -> Page[views.FieldView]:
    """The campaigns, quarters and sectors that have light curves stored."""
    return page(request, *views.list_fields(session, query))


@router.post("/fetches", status_code=202, response_model=ImportView)
def fetch_star(session: Db, _user: Lead, request: FetchRequest) -> Any:
    """Download a star's light curves. Poll `/imports/{id}` until it stops `reading`."""
    return start_fetch(session, request)


class PreviewView(Schema):
    source: str
    product: str | None
    columns: list[str]
    rows: list[list[str]] = Field(description="The first few.")
    roles: dict[str, str] = Field(description="The column for each role, where it is unambiguous.")
    star_id: str | None
    points: int
    notes: list[PageText]
    problem: PageText | None = Field(description="Why the file would be refused.")
    option: str | None = Field(description="`columns` or `time_format`, if that would settle it.")
    time_bjd: list[float] = Field(description="Up to 500 points to plot.")
    flux: list[float]
    role_choices: dict[str, str] = Field(ROLES, description="Every role, and what it means.")
    brightness_roles: list[str] = Field([*BRIGHTNESS_ROLES], description="Choose one of these.")
    list_roles: list[str] = Field([*LIST_ROLES], description="Each takes `a+b`, or `none`.")
    time_formats: dict[str, float] = Field(
        TIME_FORMATS, description="Each format's offset from a full Julian date."
    )


@router.post("/previews")
def preview(
    _user: Lead,
    file: UploadFile,
    columns: Annotated[str, Form(max_length=1000, description="Such as `flux=SAP_FLUX`.")] = "",
    time_format: Annotated[TimeFormatName | None, Form()] = None,
    star: Annotated[str, Form(max_length=100)] = "",
    position: Annotated[str, Form(max_length=100)] = "",
    source: Annotated[str, Form(max_length=2000, description="An archive's member.")] = "",
) -> PreviewView:
    """How a file would be read with these options. Nothing is stored."""
    chosen = Choices(columns=columns, time_format=time_format, star=star, position=position)
    with temporary_upload(file.filename or "upload", file.file) as path:
        shown = sandbox.call(sources.preview_upload, path, chosen.read_options(), source)
    return PreviewView.model_validate(shown)


@router.post("/catalogues", status_code=201)
def import_catalogue(_user: Lead, file: UploadFile) -> CatalogueImport:
    """Store a catalogue, recognised by its columns, and cross-match every stored signal."""
    return catalogues.import_uploaded(file.filename or "upload", file.file)


@router.get("/catalogues")
def list_catalogues(
    request: Request, session: Db, _user: Viewer, query: Annotated[PageQuery, Query()]
) -> Page[CatalogueView]:
    """Newest first."""
    return page(request, *catalogues.list_catalogues(session, query))


@router.get("/catalogues/coverage")
def read_coverage(session: Db, _user: Viewer) -> list[str]:
    """Whose stars the catalogues of objects cover: `EPIC`, `KIC`, `TIC` or `any`."""
    return catalogues.coverage(session)


@router.delete("/catalogues/{catalogue_id}", status_code=204)
def remove_catalogue(session: Db, _user: Lead, catalogue_id: Id) -> None:
    """Its matches go with it. Stars keep the parameters that it gave them."""
    catalogues.remove_catalogue(session, catalogue_id)
