"""Looking at a file before importing it."""

from typing import Annotated

from fastapi import APIRouter, Form, UploadFile
from pydantic import Field

from dipvet.readers.options import (
    BRIGHTNESS_ROLES,
    LIST_ROLES,
    ROLES,
    TIME_FORMATS,
    ReadOptions,
    TimeFormatName,
    parse_columns,
)
from dipvet.readers.preview import preview_file
from dipvet.readers.tables.cells import parse_position
from dipvet_server.api.access import Lead
from dipvet_server.services.ingest import apart
from dipvet_server.services.ingest.single_upload import saved_alone
from dipvet_server.services.shapes import PageText, Shape

router = APIRouter(tags=["imports"])


class PreviewView(Shape):
    source: str
    product: str | None
    columns: list[str]
    rows: list[list[str]] = Field(description="The first few.")
    roles: dict[str, str] = Field(description="The column for each role, as far as it is settled.")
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
        TIME_FORMATS, description="What each adds to give a full date."
    )


@router.post("/previews")
def preview(
    _user: Lead,
    file: UploadFile,
    columns: Annotated[str, Form(max_length=1000, description="Such as `flux=SAP_FLUX`.")] = "",
    time_format: Annotated[TimeFormatName | None, Form()] = None,
    star: Annotated[str, Form(max_length=100)] = "",
    position: Annotated[str, Form(max_length=100)] = "",
) -> PreviewView:
    """How a file would be read with these options. Nothing is stored."""
    options = ReadOptions(
        parse_columns(columns), time_format, star, parse_position(position) if position else None
    )
    with saved_alone(file.filename or "upload", file.file) as path:
        return PreviewView.model_validate(apart.call(preview_file, path, options))
