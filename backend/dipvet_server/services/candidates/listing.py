"""A page of candidates. The number of queries does not depend on its length."""

from collections.abc import Sequence
from typing import Any

from pydantic import ConfigDict, Field
from sqlalchemy import Select, func, select, tuple_
from sqlalchemy.orm import Session

from dipvet_server.db.engine import is_sqlite
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.signals import Candidate, Signal, SignalDetail
from dipvet_server.db.models.stars import Star
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.candidates.marks import Marks, marks_of
from dipvet_server.services.candidates.order import order_for
from dipvet_server.services.candidates.query import FEW, Matching
from dipvet_server.services.fits.storage import FitSummary, summaries_of
from dipvet_server.services.paging import PageQuery, read_cursor, write_cursor
from dipvet_server.services.runs.analysis_views import failed_checks
from dipvet_server.services.shapes import Shape
from dipvet_server.services.signals.views import BRIEF_COLUMNS, SignalBrief, StarView


class CandidateQuery(CandidateFilter, PageQuery):
    pass


class CandidateRow(Marks):
    id: int
    name: str
    star: StarView
    signal: SignalBrief
    fit: FitSummary | None = Field(None, description="The limb-darkened fit, if it has one.")
    preview_ppm: list[int | None] = Field(
        description="The locally detrended fold in 40 bins over ±2.5 durations; null if empty."
    )


class Count(Shape):
    model_config = ConfigDict(json_schema_serialization_defaults_required=False)

    count: int
    lost: int = Field(0, description="Those of them that are lost; left out if there are none.")
    withheld_by: str | None = Field(
        None, description="A session with calibration that hides its stars from you, if any."
    )


def count_candidates(session: Session, chosen: CandidateFilter, user: User | None) -> Count:
    matching = Matching(session, chosen, user)
    count, lost = session.execute(matching.counts()).one()
    embargoed = matching.embargoed
    return Count(count=count, lost=lost, withheld_by=embargoed[0].name if embargoed else None)


def list_candidates(
    session: Session, query: CandidateQuery, user: User
) -> tuple[list[CandidateRow], str | None]:
    keys = _page_keys(session, query, user)
    cursor = None
    if len(keys) > query.limit:
        keys = keys[: query.limit]
        cursor = write_cursor(query.sort, keys[-1].value, keys[-1].tie)
    return _rows(session, [key.signal_id for key in keys], user) if keys else [], cursor


def _page_keys(session: Session, query: CandidateQuery, user: User) -> list[Any]:
    """With many matches, scan the sort's index until the page is full; with few, sort them."""
    order, descending = order_for(session, query.sort, user), query.sort.startswith("-")
    matching = Matching(session, query, user)
    wanted = (
        order.value.label("value"),
        order.tie.label("tie"),
        matching.signal_id.label("signal_id"),
    )
    is_narrow = False
    if is_sqlite(session):
        first = matching.select(matching.signal_id).limit(FEW + 1)
        found_ids = session.connection().scalars(first).all()
        is_narrow = len(found_ids) <= FEW
        keys = matching.among(found_ids, *wanted) if is_narrow else matching.row_by_row(*wanted)
    else:
        keys = matching.select(*wanted)  # PostgreSQL knows from its statistics which way to take

    def after(statement: Select, columns: list[Any], last: Sequence[Any]) -> Select:
        if is_narrow:
            # An expression has no index, so SQLite will not scan one in search of a few rows.
            columns = [func.coalesce(each, None) for each in columns]
        if last:
            key = tuple_(*columns)
            statement = statement.where(key < tuple(last) if descending else key > tuple(last))
        return statement.order_by(*(each.desc() if descending else each for each in columns))

    # Rows with a value, then rows without: an index holds nulls at one end only.
    last: Sequence[Any] = (
        read_cursor(query.cursor, query.sort, order.value_type, order.is_nullable)
        if query.cursor
        else ()
    )
    is_past_values = bool(last) and last[0] is None
    parts = []
    if not is_past_values:
        value = func.coalesce(order.value, None) if is_narrow else order.value
        valued = (
            order.outer_joined(keys) if is_narrow else order.inner_joined(keys, is_sqlite(session))
        )
        valued = valued.where(value.is_not(None))
        tie = order.tie if order.source_tie is None else order.source_tie
        parts.append(after(valued, [order.value, tie], last))
    if order.is_nullable:
        empty = order.outer_joined(keys).where(order.value.is_(None))
        parts.append(after(empty, [order.tie], last[1:] if is_past_values else ()))
    found: list[Any] = []
    for part in parts:
        if len(found) <= query.limit:
            found += session.execute(part.limit(query.limit + 1 - len(found)))
    return found


# Plain columns, not objects: making 150 of those a page costs more than all the SQL.
_STAR_COLUMNS = {name: getattr(Star, name) for name in StarView.model_fields}
_ROWS = (
    select(Candidate.id, Candidate.name, SignalDetail.preview_ppm)
    .add_columns(*_STAR_COLUMNS.values(), *BRIEF_COLUMNS.values())
    .join_from(Signal, Candidate, Candidate.id == Signal.candidate_id)
    .join(Star, Star.id == Signal.star_id)
    .join(SignalDetail, SignalDetail.signal_id == Signal.id)
    .where(is_one_of(Signal.id, "ids"))
)


def _rows(session: Session, signal_ids: list[int], user: User) -> list[CandidateRow]:
    failed = failed_checks(session, signal_ids)
    rows = {}
    for candidate_id, name, preview, *values in session.execute(_ROWS, {"ids": signal_ids}):
        star = dict(zip(_STAR_COLUMNS, values, strict=False))
        signal = dict(zip(BRIEF_COLUMNS, values[len(star) :], strict=True))
        signal["failed"] = failed[signal["id"]]
        rows[signal["id"]] = {"id": candidate_id, "name": name, "preview_ppm": preview}
        rows[signal["id"]] |= {"star": star, "signal": signal}
    for key, fit in summaries_of(session, list(rows)).items():
        rows[key]["fit"] = fit
    annotations = marks_of(session, {key: row["id"] for key, row in rows.items()}, user)
    return [
        CandidateRow(**rows[key], **vars(annotations[key])) for key in signal_ids if key in rows
    ]
