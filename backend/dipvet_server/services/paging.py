"""Keyset paging: a cursor names the last row seen, so no row is skipped or repeated."""

import base64
import json
import math
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

from pydantic import Field
from sqlalchemy import Select
from sqlalchemy.orm import InstrumentedAttribute, Session

from dipvet_server.services.errors import Invalid
from dipvet_server.services.schemas import MAX_ID, Input, Schema

Item = TypeVar("Item")
SortValue = float | str | None


class PageQuery(Input):
    limit: int = Field(default=50, ge=1, le=200, description="Maximum number of items on a page.")
    cursor: str | None = Field(
        default=None, max_length=1000, description="The `next_cursor` of the page before."
    )


class Page(Schema, Generic[Item]):
    items: list[Item]
    next_cursor: str | None = Field(description="Null on the last page.")
    next: str | None = Field(description="Path and query of the next page.")


def write_cursor(order: str, value: SortValue, row_id: int) -> str:
    return base64.urlsafe_b64encode(json.dumps([order, value, row_id]).encode()).decode().strip("=")


def read_cursor(
    cursor: str, order: str, value_type: type = float, is_nullable: bool = True
) -> tuple[Any, int]:
    """The sort value and id in a cursor, which must come from a list in the same order."""
    try:
        written_for, value, row_id = json.loads(base64.urlsafe_b64decode(cursor + "=="))
        is_valid = _is_valid(row_id, int) and (
            is_nullable if value is None else _is_valid(value, value_type)
        )
        if is_valid and written_for == order:
            return value, row_id
    except (ValueError, TypeError, OverflowError, RecursionError):
        pass
    raise Invalid("This cursor is not from this list. Start again from the first page.")


def _is_valid(value: Any, value_type: type) -> bool:
    if value_type is str:
        return isinstance(value, str) and b"\x00" not in value.encode()
    if value_type is int:
        return type(value) is int and abs(value) <= MAX_ID
    return type(value) is float and math.isfinite(value)


def page_by_id(
    session: Session,
    statement: Select,
    id_column: InstrumentedAttribute[int],
    query: PageQuery,
    descending: bool = True,
) -> tuple[Sequence[Any], str | None]:
    """One page of a statement that selects one model, and the cursor of the next."""
    if query.cursor:
        _, last = read_cursor(query.cursor, "id")
        statement = statement.where(id_column < last if descending else id_column > last)
    ordered = statement.order_by(id_column.desc() if descending else id_column)
    rows = session.scalars(ordered.limit(query.limit + 1)).all()
    if len(rows) <= query.limit:
        return rows, None
    return rows[:-1], write_cursor("id", None, getattr(rows[-2], id_column.key))


def page_by_index(items: Sequence[Item], query: PageQuery) -> tuple[list[Item], str | None]:
    """One page of a list that is worked out in full, and the cursor of the next."""
    start = max(read_cursor(query.cursor, "place")[1], 0) if query.cursor else 0
    end = start + query.limit
    return list(items[start:end]), write_cursor("place", None, end) if end < len(items) else None
