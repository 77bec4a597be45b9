"""A page of candidates with their votes, tags and matches, in a fixed number of queries."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

from pydantic import ConfigDict, Field
from sqlalchemy import Select, case, false, func, literal, null, select, tuple_, union_all
from sqlalchemy.orm import Session

from dipvet_server.db.engine import is_sqlite
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.catalogues import KnownMatch
from dipvet_server.db.models.record import DispositionLabel, Label, Priority, Tag
from dipvet_server.db.models.signals import Candidate, Signal, SignalDetail
from dipvet_server.db.models.stars import Star
from dipvet_server.services.candidates.filter import CandidateFilter, order_for
from dipvet_server.services.candidates.query import FEW, Matching
from dipvet_server.services.fits import FitSummary, summaries_of
from dipvet_server.services.paging import PageQuery, read_cursor, write_cursor
from dipvet_server.services.record.snapshots import has_changed
from dipvet_server.services.record.visibility import (
    PRESENT_DECISIONS,
    PRESENT_DISPOSITIONS,
    PRESENT_OPEN_VOTES,
    is_blind,
    visible,
)
from dipvet_server.services.schemas import Schema
from dipvet_server.services.signals.views import BRIEF_COLUMNS, SignalBrief, failed_checks
from dipvet_server.services.stars.views import StarView

_KNOWN = select(KnownMatch.signal_id, KnownMatch.name, KnownMatch.kind).where(
    is_one_of(KnownMatch.signal_id, "ids")
)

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


class Annotations(Schema):
    """What people and catalogues say about a candidate, as far as one user may see it."""

    known: str | None = Field(
        default=None, description="Its name in an imported catalogue; null if new."
    )
    known_kind: str | None = Field(default=None, description="What that catalogue takes it for.")
    tags: list[str] = Field(default_factory=list)
    my_vote: Label | None = None
    votes: dict[Label, int] | None = Field(
        default=None, description="Null while a blind session hides it."
    )
    decision: Label | None = None
    priority: Priority | None = Field(default=None, description="That decision's, for follow-up.")
    disposition: DispositionLabel | None = Field(
        default=None, description="What follow-up made of it."
    )
    changed: bool = Field(
        default=False, description="The signal changed materially after a vote or decision."
    )
    is_lost: bool = Field(
        default=False, description="The star's current analysis no longer finds it."
    )


class CandidateQuery(CandidateFilter, PageQuery):
    pass


class CandidateRow(Annotations):
    id: int
    name: str
    star: StarView
    signal: SignalBrief
    fit: FitSummary | None = Field(None, description="The limb-darkened fit, if it has one.")
    preview_ppm: list[int | None] = Field(
        description="The locally detrended fold in 40 bins over ±2.5 durations; null if empty."
    )


class Count(Schema):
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


def annotations_of(
    session: Session, candidate_ids: Mapping[int, int | None], user: User
) -> dict[int, Annotations]:
    """Both mappings are keyed by signal id."""
    ids = {"ids": [each for each in candidate_ids.values() if each]}
    states, entries = (session.execute(query, ids).all() for query in _annotation_queries(user.id))
    by_candidate: defaultdict[int | None, dict[str, Any]] = defaultdict(dict)
    for candidate_id, is_lost, is_hidden in states:
        by_candidate[candidate_id] = {"is_lost": is_lost, "votes": None if is_hidden else {}}
    for candidate_id, user_id, kind, label, priority, is_changed in entries:
        own = by_candidate[candidate_id]
        if kind == "tag":
            if label not in own.setdefault("tags", []):
                own["tags"].append(label)
            continue
        if kind == "disposition":
            own["disposition"] = label
            continue
        if is_changed:
            own["changed"] = True
        if kind == "decision":
            own |= {"decision": label, "priority": priority}
            continue
        if user_id == user.id:
            own["my_vote"] = label
        if (votes := own.get("votes")) is not None:
            votes[label] = votes.get(label, 0) + 1
    known: dict[int, dict[str, Any]] = {
        signal_id: {"known": name, "known_kind": kind}
        for signal_id, name, kind in session.execute(_KNOWN, {"ids": list(candidate_ids)})
    }
    return {
        signal_id: Annotations(**by_candidate[candidate_id], **known.get(signal_id, {}))
        for signal_id, candidate_id in candidate_ids.items()
    }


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
    annotations = annotations_of(session, {key: row["id"] for key, row in rows.items()}, user)
    return [
        CandidateRow(**rows[key], **vars(annotations[key])) for key in signal_ids if key in rows
    ]


@lru_cache(maxsize=256)
def _annotation_queries(user_id: int) -> tuple[Select, Select]:
    """The candidates' states, and their votes, decisions and tags.

    Cached, with the blind rule once in each: composing and planning it cost more than running it.
    """
    user = User(id=user_id)
    states = select(Candidate.id, Candidate.is_lost, is_blind(user, Candidate.id))
    tags = select(Tag.candidate_id, Tag.user_id, literal("tag"), Tag.name, null(), false())
    final = PRESENT_DISPOSITIONS.selected_columns
    dispositions = PRESENT_DISPOSITIONS.with_only_columns(
        final.candidate_id, final.user_id, literal("disposition"), final.label, null(), false()
    )
    record = union_all(
        _votes_or_decisions("decision", PRESENT_DECISIONS),
        _votes_or_decisions("vote", PRESENT_OPEN_VOTES),
        tags.where(is_one_of(Tag.candidate_id, "ids")),
        dispositions.where(is_one_of(final.candidate_id, "ids")),
    ).subquery()
    entries = select(record).where(visible(user, record.c.candidate_id, record.c.user_id))
    tag_name = case((record.c.kind == "tag", record.c.label))
    return states.where(is_one_of(Candidate.id, "ids")), entries.order_by(
        tag_name, record.c.user_id
    )


def _votes_or_decisions(kind: str, present: Select) -> Select:
    entry = present.selected_columns
    columns = (literal(kind).label("kind"), entry.label, entry.get("priority", null()))
    return (
        present.with_only_columns(entry.candidate_id, entry.user_id, *columns, has_changed(entry))
        .join_from(entry.id.table, Candidate, Candidate.id == entry.candidate_id)
        .outerjoin(Signal, Signal.id == Candidate.signal_id)
        .where(is_one_of(entry.candidate_id, "ids"))
    )
