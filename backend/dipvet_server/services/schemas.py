"""Base schemas of requests and replies, holding only what JSON and both databases can hold."""

from datetime import UTC, datetime
from typing import Annotated, Any

from pydantic import AfterValidator, AliasPath, BaseModel, ConfigDict, Field, field_validator

from dipvet.readers.options import in_menu_words

# PostgreSQL raises an error when an integer column is compared with anything larger.
MAX_ID = 2**31 - 1

RowId = Annotated[int, Field(ge=1, le=MAX_ID)]
PageText = Annotated[str, AfterValidator(in_menu_words)]  # a reader's advice, without its flags


def _storable(value: Any) -> Any:
    if isinstance(value, str):
        if "\x00" in value:
            raise ValueError("text cannot hold a NUL character")
        try:
            value.encode()
        except UnicodeEncodeError:
            raise ValueError("text must be valid Unicode") from None
    elif isinstance(value, dict):
        _storable([*value, *value.values()])
    elif isinstance(value, list | tuple | set):
        for item in value:
            _storable(item)
    return value


def _in_utc(moment: datetime) -> datetime:
    return moment.replace(tzinfo=UTC) if moment.tzinfo is None else moment.astimezone(UTC)


Text = Annotated[str, AfterValidator(_storable)]
Utc = Annotated[datetime, AfterValidator(_in_utc)]


class Schema(BaseModel):
    """A reply. Numbers that are not finite are sent as null."""

    model_config = ConfigDict(
        from_attributes=True,
        validate_by_name=True,
        ser_json_inf_nan="null",
        json_schema_serialization_defaults_required=True,
    )


class Input(BaseModel):
    """A request. An unknown key is refused, so that a misspelt filter is never ignored."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    @field_validator("*")
    @classmethod
    def _only_storable_text(cls, value: Any) -> Any:
        return _storable(value)


def from_nested(*path: str) -> Any:
    return Field(validation_alias=AliasPath(*path))
