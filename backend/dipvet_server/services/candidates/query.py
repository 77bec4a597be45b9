"""Turns a candidate filter into SQL."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

from sqlalchemy import (
    ColumnElement,
    CompoundSelect,
    Grouping,
    Select,
    exists,
    false,
    or_,
    select,
    true,
    union_all,
)
from sqlalchemy.orm import Session

from dipvet_server.db.engine import is_sqlite
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.catalogues import KnownMatch
from dipvet_server.db.models.fits import LISTED, StoredFit
from dipvet_server.db.models.lists import SignalOrigin
from dipvet_server.db.models.signals import Candidate, Check, Signal
from dipvet_server.db.models.stars import Star
from dipvet_server.db.models.tags import Tag
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.candidates.order import order_for
from dipvet_server.services.catalogues.names import selects_named, signals_named
from dipvet_server.services.record import tags
from dipvet_server.services.record.changes import changed_candidates
from dipvet_server.services.record.seal import withheld_stars
from dipvet_server.services.record.visibility import (
    candidates_in_triage,
    standing_decisions,
    standing_votes,
)
from dipvet_server.services.shapes import MAX_ID
from dipvet_server.services.signals.glossary import check_kind, known_checks
from dipvet_server.services.signals.metrics import METRICS, WHOLE_METRICS
from dipvet_server.services.stars.search import name_matches, place_conditions

Conditions = Iterator[ColumnElement[bool]]
# So many rows are sooner fetched by their ids than met on a walk through an index.
FEW = 1500
# Reading so many signals out of order takes about as long as reading a campaign's in order.
WIDE_RANGE_ROWS = 10_000


def select_candidates(session: Session, chosen: CandidateFilter, user: User | None) -> Select:
    """Rows of (Candidate, Signal, Star), in order. Without a user, nothing is hidden."""
    order = order_for(session, chosen.sort, user)
    first, second = (
        each.desc() if chosen.sort[0] == "-" else each.asc() for each in (order.value, order.tie)
    )
    rows = matching(session, chosen, user, Candidate, Signal, Star)
    rows = order.joined(rows.join(Star, Star.id == Signal.star_id))
    return rows.order_by(first.nulls_last() if order.is_nullable else first, second)


def matching(
    session: Session,
    chosen: CandidateFilter,
    user: User | None,
    *columns: Any,
    row_by_row: bool = False,
) -> Select:
    """These columns of the matching candidates and their signals, in no order.

    With `row_by_row` no condition can be answered from an index, which leaves the database free to
    walk the index of the sort and stop when the page is full.
    """
    conditions = [
        *_on_identity(session, chosen),
        *_on_signal(chosen),
        *_on_metrics(session, chosen),
        *_on_fit(chosen),
        *_on_checks(session, chosen, row_by_row),
        *_on_record(chosen, user),
    ]
    if user:
        conditions.append(_not_withheld(user.id, is_sqlite(session)))
    if row_by_row:
        conditions = list(map(_unindexed, conditions))
    return _with_candidates(session, chosen, columns).where(Candidate.is_real, *conditions)


def among(
    session: Session, chosen: CandidateFilter, signal_ids: Sequence[int], *columns: Any
) -> Select:
    """As `matching`, once its signals are known."""
    return _with_candidates(session, chosen, columns).where(Signal.id.in_(signal_ids))


def _with_candidates(session: Session, chosen: CandidateFilter, columns: Sequence[Any]) -> Select:
    rows = select(*columns)
    if chosen.run_id:
        return rows.join_from(Signal, Candidate, Candidate.id == Signal.candidate_id)
    if is_sqlite(session):
        return rows.join_from(Signal, Candidate, Candidate.signal_id == Signal.id)
    # PostgreSQL skips an outer join that nothing uses, as in many counts.
    rows = rows.join_from(Candidate, Signal, Candidate.signal_id == Signal.id, isouter=True)
    return rows.where(Candidate.signal_id.is_not(None))


@lru_cache(maxsize=256)
def _not_withheld(user_id: int, for_sqlite: bool) -> ColumnElement[bool]:
    if for_sqlite:
        return Candidate.star_id.not_in(withheld_stars(user_id))
    # PostgreSQL prices NOT IN anew for each row looked up, and so would read every candidate.
    withheld = withheld_stars(user_id).subquery()
    return ~exists().where(withheld.c[0] == Candidate.star_id).correlate(Candidate)


def _on_identity(session: Session, chosen: CandidateFilter) -> Conditions:
    if chosen.id:
        yield Candidate.id.in_(chosen.id)
    if chosen.run_id:
        yield Signal.run_id == chosen.run_id
    if chosen.star_id:
        yield Signal.star_id == chosen.star_id
    if chosen.list_id:
        yield _whether(
            True, Signal.id, select(SignalOrigin.signal_id).filter_by(list_id=chosen.list_id)
        )
    if chosen.triage_id:
        yield Candidate.id.in_(candidates_in_triage(chosen.triage_id))
    if chosen.lost is not None:
        yield Candidate.is_lost == chosen.lost
    if on_star := [*place_conditions(chosen), *_in_range(chosen, "magnitude", Star.magnitude)]:
        yield Signal.star_id.in_(select(Star.id).where(*on_star).correlate(None))
    if chosen.q and chosen.q.strip():
        yield _named(session, chosen.q, Signal.id if chosen.run_id else Candidate.signal_id)


def _named(session: Session, text: str, signal_id: Any) -> ColumnElement[bool]:
    """By star, by candidate ("247887989.02") or by known name ("K2-133 d", "TOI-123")."""
    number = re.fullmatch(r"(.*)\.(0[1-9]|[1-9][0-9])\s*", text, flags=re.S)
    # Only where no name begins with these whole words will a part of one do.
    in_part = select(KnownMatch.signal_id).where(
        name_matches(KnownMatch.name, text), ~signals_named(text).exists()
    )
    known: CompoundSelect = union_all(*selects_named(text), in_part.correlate(None))
    is_star_named = name_matches(Star.name, number[1] if number else text)
    hosts = select(Signal.star_id).where(Signal.id.in_(known)).correlate(None)
    # The stars first, since an index leads from them and they are fewer to read.
    stars = select(Star.id).where(is_star_named | Star.id.in_(hosts)).correlate(None)
    # No database can guess how many stars a text names, and the best plan depends on that.
    some = session.scalars(stars.limit(FEW + 1)).all()
    is_named: ColumnElement[bool]
    if number:
        joined = select(Candidate.joined_to_id).where(
            Candidate.joined_to_id > 0, name_matches(Candidate.name, text)
        )
        is_named = name_matches(Candidate.name, text) | Candidate.id.in_(joined.correlate(None))
    else:
        # A candidate's name begins with its star's, so only a host that is not named has others.
        is_named = Candidate.star_id.not_in(hosts.join(Star).where(~is_star_named))
    return Candidate.star_id.in_(stars if len(some) > FEW else some) & (
        is_named | signal_id.in_(known)
    )


def _on_signal(chosen: CandidateFilter) -> Conditions:
    if chosen.verdict:
        yield Signal.verdict.in_(sorted(set(chosen.verdict)))
    if chosen.kind:
        yield Signal.kind == chosen.kind
    if chosen.paper_cuts is not None:
        yield Signal.passes_cuts == chosen.paper_cuts
    if chosen.known is not None:
        yield _whether(chosen.known, Signal.id, select(KnownMatch.signal_id))


def _on_metrics(session: Session, chosen: CandidateFilter) -> Conditions:
    ranges = [list(_in_range(chosen, name, getattr(Signal, name))) for name in METRICS]
    ranges = [bounds for bounds in ranges if bounds]
    for bounds in ranges:
        # SQLite cannot tell that a range is wide, and would follow its index all over the table.
        far_in = select(Signal.id).where(*bounds).offset(WIDE_RANGE_ROWS).limit(1)
        is_wide = len(ranges) > 1 and is_sqlite(session) and session.scalar(far_in)
        yield from map(_unindexed, bounds) if is_wide else bounds


def _unindexed(condition: ColumnElement[bool]) -> ColumnElement[bool]:
    return Grouping(condition).is_(true())


def _on_fit(chosen: CandidateFilter) -> Conditions:
    fits = select(StoredFit.signal_id)
    if chosen.fitted is not None:
        yield _whether(chosen.fitted, Signal.id, fits.where(StoredFit.radius_ratio.is_not(None)))
    wanted = [
        getattr(StoredFit, name) == value
        for name in ("times_vary", "density_conflict")
        if (value := getattr(chosen, name)) is not None
    ]
    for name in LISTED:
        wanted += _in_range(chosen, f"fit_{name}", getattr(StoredFit, name))
    if wanted:
        yield _whether(True, Signal.id, fits.where(*wanted))


def _in_range(chosen: CandidateFilter, name: str, column: Any) -> Conditions:
    low, high = getattr(chosen, f"{name}_min"), getattr(chosen, f"{name}_max")
    if name in WHOLE_METRICS:
        # Whole bounds, or PostgreSQL would round them and could not use the index.
        low = low if low is None else int(min(max(-(-low // 1), -1), MAX_ID))
        high = high if high is None else int(min(max(high // 1, -1), MAX_ID))
    if low is not None:
        yield column >= low
    if high is not None:
        yield column <= high


def _on_checks(session: Session, chosen: CandidateFilter, row_by_row: bool) -> Conditions:
    rarest_first = [
        *((name, "fail") for name in chosen.failed),
        *((name, "not_evaluated") for name in chosen.not_evaluated),
        *((name, "pass") for name in chosen.passed),
    ]
    checks = known_checks(session) if rarest_first else []

    def having(name: str, outcome: str) -> Select:
        check = Check.__table__.alias().c
        its_kind = check.kind == check_kind(checks, name)
        return select(check.signal_id).where(check.name == name, its_kind, check.outcome == outcome)

    def holds(ids: Select, signal_id: Any) -> ColumnElement[bool]:
        own = ids.selected_columns[0]
        # As a range, SQLite takes the index that holds the outcome too, and reads no row.
        is_same = own.between(signal_id, signal_id) if is_sqlite(session) else own == signal_id
        return ids.where(is_same).correlate_except(own.table).exists()

    lists = [having(*each) for each in rarest_first]
    if row_by_row:
        yield from (holds(ids, Signal.id) for ids in lists)
    elif lists:
        # One list to start from is enough; each further one would be built in full.
        first, *others = lists
        in_all = first.where(*(holds(ids, first.selected_columns[0]) for ids in others))
        yield Signal.id.in_(in_all.correlate(None))


def _on_record(chosen: CandidateFilter, user: User | None) -> Conditions:
    if chosen.vote:
        yield _labelled(standing_votes(user), chosen.vote)
    if chosen.my_vote:
        votes = standing_votes(user)
        yield _labelled(votes, chosen.my_vote, votes.c.user_id == user.id if user else false())
    if chosen.decision:
        yield _labelled(standing_decisions(user), chosen.decision)
    if chosen.priority:
        decisions = standing_decisions(user).c
        ranked = select(decisions.candidate_id).where(decisions.priority.in_(chosen.priority))
        yield Candidate.id.in_(ranked)
    for name in chosen.tag:
        yield Candidate.id.in_(select(Tag.candidate_id).where(Tag.name == name, tags.seen_by(user)))
    if chosen.changed is not None:
        yield _whether(chosen.changed, Candidate.id, select(changed_candidates(user).subquery()))


def _labelled(entries: Any, labels: Sequence[str], *whose: Any) -> ColumnElement[bool]:
    ids = select(entries.c.candidate_id).where(*whose)
    options: list[ColumnElement[bool]] = []
    if named := [label for label in labels if label != "none"]:
        options.append(Candidate.id.in_(ids.where(entries.c.label.in_(named))))
    if "none" in labels:
        its_own = ids.where(entries.c.candidate_id == Candidate.id).correlate(Candidate)
        options.append(~its_own.exists())
    return or_(*options)


def _whether(wanted: bool, column: Any, ids: Select) -> ColumnElement[bool]:
    ids = ids.correlate(None)
    return column.in_(ids) if wanted else column.not_in(ids)
