"""Turns a candidate filter into SQL that is fast on both databases."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sqlalchemy import (
    ColumnElement,
    CompoundSelect,
    Grouping,
    Select,
    and_,
    exists,
    false,
    func,
    intersect,
    literal_column,
    or_,
    select,
    true,
    union_all,
)
from sqlalchemy.orm import Session

from dipvet_server.db.engine import is_sqlite
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.catalogues import KnownMatch
from dipvet_server.db.models.record import Tag
from dipvet_server.db.models.runs import Run
from dipvet_server.db.models.signals import (
    FIT_MEDIANS,
    Candidate,
    Check,
    DataChange,
    RetiredNumber,
    Signal,
    SignalOrigin,
    StoredFit,
)
from dipvet_server.db.models.stars import Star
from dipvet_server.services.candidates.filter import CandidateFilter, order_for
from dipvet_server.services.catalogues.matching import selects_named, signals_named
from dipvet_server.services.record import tags
from dipvet_server.services.record.embargo import embargoed_sessions, withheld_stars
from dipvet_server.services.record.snapshots import changed_candidates
from dipvet_server.services.record.visibility import (
    candidates_in_triage,
    live_votes,
    standing_decisions,
    standing_dispositions,
    standing_votes,
)
from dipvet_server.services.schemas import MAX_ID
from dipvet_server.services.signals.glossary import (
    INTEGER_METRICS,
    METRICS,
    check_kind,
    known_checks,
)
from dipvet_server.services.signals.news import NEWS, changes_in
from dipvet_server.services.stars.names import present_id
from dipvet_server.services.stars.search import is_called, name_matches, place_conditions

# Up to this many rows are fetched sooner by their ids than by scanning an index.
FEW = 1500
# Reading so many signals out of order takes about as long as reading a campaign's in order.
WIDE_RANGE_ROWS = 10_000
_LOST = select(Candidate.id).where(Candidate.is_lost).correlate(None)


@dataclass(frozen=True)
class _InAll:
    """The condition that an id is in each of these lists, which may be long."""

    key: Any
    lists: Sequence[Select]

    def as_set(self, for_sqlite: bool) -> ColumnElement[bool]:
        first, *others = (ids.correlate(None) for ids in self.lists)
        if for_sqlite and others:
            # SQLite merges lists that must come in order, and only a limit makes it keep the order.
            common = intersect(first, *others).order_by(literal_column("1")).limit(MAX_ID)
            return self.key.in_(common)
        return self.key.in_(first.where(*(first.selected_columns[0].in_(ids) for ids in others)))

    def as_lookups(self) -> ColumnElement[bool]:
        def holds(ids: Select) -> ColumnElement[bool]:
            own = ids.selected_columns[0]
            # As a range, SQLite takes the index that holds a test's outcome too, and reads no row.
            return ids.where(own.between(self.key, self.key)).correlate_except(own.table).exists()

        return and_(*map(holds, self.lists))


Conditions = Iterator[ColumnElement[bool] | _InAll]


def select_candidates(session: Session, chosen: CandidateFilter, user: User | None) -> Select:
    """Rows of (Candidate, Signal, Star), in order. Without a user, nothing is hidden."""
    order = order_for(session, chosen.sort, user)
    first, second = (
        each.desc() if chosen.sort[0] == "-" else each.asc() for each in (order.value, order.tie)
    )
    rows = matching(session, chosen, user, Candidate, Signal, Star)
    rows = order.outer_joined(rows.join(Star, Star.id == Signal.star_id))
    return rows.order_by(first.nulls_last() if order.is_nullable else first, second)


def signals_meeting(session: Session, chosen: CandidateFilter, run_id: int) -> Select:
    """The ids of a run's signals that meet what the filter asks of a signal's own numbers."""
    own = chosen.model_copy(update={"run_id": run_id})
    checks = (
        each.as_lookups() if isinstance(each, _InAll) else each
        for each in _on_checks(session, own, Signal.id)
    )
    conditions: list[Any] = [*_on_signal(own), *_on_metrics(session, own), *checks]
    magnitudes = _in_range(own, "magnitude", Star.magnitude)
    return select(Signal.id).join(Signal.star).where(*conditions, *magnitudes)


def matching(session: Session, chosen: CandidateFilter, user: User | None, *columns: Any) -> Select:
    """These columns of the matching candidates and their signals, in no order."""
    return Matching(session, chosen, user).select(*columns)


class Matching:
    """A filter as SQL. Making one asks the database how wide it is, so a request makes only one.

    A run's list leads from its signals, and any other from the candidates. The second table is
    joined only if a column or condition needs it: in a count, that join is most of the work.
    """

    def __init__(self, session: Session, chosen: CandidateFilter, user: User | None) -> None:
        self._is_of_run, self._for_sqlite = bool(chosen.run_id), is_sqlite(session)
        self.signal_id: Any = Signal.id if chosen.run_id else Candidate.signal_id
        self.embargoed = embargoed_sessions(session, user)
        on_signal = [*_on_signal(chosen), *_on_metrics(session, chosen)]
        on_candidate = [
            *_on_identity(chosen),
            *_on_star(session, chosen, self.signal_id),
            *_on_record(session, chosen, user),
            *_on_new_data(chosen, user),
        ]
        if user and self.embargoed:
            on_candidate.append(_not_withheld(user.id, self._for_sqlite))
        on_signal_id = [
            *_on_origin(chosen, self.signal_id),
            *_on_fit(chosen, self.signal_id),
            *_on_checks(session, chosen, self.signal_id),
        ]
        self._conditions = [*on_signal, *on_signal_id, *on_candidate]
        if chosen.run_id:
            self._needs_both = bool(on_candidate) or not _has_its_candidates(session, chosen.run_id)
        else:
            self._needs_both = bool(on_signal)

    def select(self, *columns: Any) -> Select:
        """These columns of the matches, in no order."""
        conditions = [
            each.as_set(self._for_sqlite) if isinstance(each, _InAll) else each
            for each in self._conditions
        ]
        return self._rows(columns, conditions)

    def row_by_row(self, *columns: Any) -> Select:
        """The same for SQLite, with no condition that an index could answer.

        That leaves it free to scan the index of the sort, and to stop when the page is full.
        """
        conditions = [
            each.as_lookups() if isinstance(each, _InAll) else _unindexed(each)
            for each in self._conditions
        ]
        return self._rows(columns, conditions, is_real=_unindexed(Candidate.is_real == true()))

    def among(self, signal_ids: Sequence[int], *columns: Any) -> Select:
        """The same, once the matching signals are known."""
        return self._rows(columns, [is_one_of(self.signal_id, signal_ids)])

    def counts(self) -> Select:
        """How many match, and how many of those are lost."""
        is_lost = Signal.candidate_id.in_(_LOST) if self._is_of_run else Candidate.is_lost
        return self.select(func.count(), func.count().filter(is_lost))

    def _rows(
        self, columns: Sequence[Any], conditions: Sequence[Any], is_real: Any = Candidate.is_real
    ) -> Select:
        rows = select(*columns)
        second = Candidate if self._is_of_run else Signal
        if self._needs_both or second.__table__ in rows.columns_clause_froms:
            is_its_own = (
                Candidate.id == Signal.candidate_id
                if self._is_of_run
                else Candidate.signal_id == Signal.id
            )
            return rows.join_from(Signal, Candidate, is_its_own).where(is_real, *conditions)
        if self._is_of_run:
            return rows.select_from(Signal).where(_is_set(Signal.candidate_id), *conditions)
        return rows.select_from(Candidate).where(_is_set(Candidate.signal_id), is_real, *conditions)


def _has_its_candidates(session: Session, run_id: int) -> bool:
    """Whether each candidate that the run's signals name is there, and real."""
    run = session.get(Run, run_id)
    # A run that is being deleted has failed, and loses its candidates before its signals.
    return run is not None and run.is_real and run.state != "failed"


def _is_set(key: Any) -> ColumnElement[bool]:
    return _unindexed(key.is_not(None))


@lru_cache(maxsize=256)
def _not_withheld(user_id: int, for_sqlite: bool) -> ColumnElement[bool]:
    if for_sqlite:
        return Candidate.star_id.not_in(withheld_stars(user_id))
    # PostgreSQL prices NOT IN anew for each row looked up, and so would read every candidate.
    withheld = withheld_stars(user_id).subquery()
    return ~exists().where(withheld.c[0] == Candidate.star_id).correlate(Candidate)


def _on_identity(chosen: CandidateFilter) -> Conditions:
    if chosen.id:
        yield is_one_of(Candidate.id, chosen.id)
    if chosen.star_id:
        yield Candidate.star_id == present_id(chosen.star_id)
    if chosen.triage_id:
        yield Candidate.id.in_(candidates_in_triage(chosen.triage_id))
    if chosen.lost is not None:
        yield Candidate.is_lost == chosen.lost


def _on_star(session: Session, chosen: CandidateFilter, signal_id: Any) -> Conditions:
    on_star = [*place_conditions(chosen), *_in_range(chosen, "magnitude", Star.magnitude)]
    if chosen.q and chosen.q.strip():
        has_name, is_named = _name_conditions(chosen.q, signal_id)
        on_star.append(has_name)
        yield is_named
    if on_star:
        stars = select(Star.id).where(*on_star).correlate(None)
        # No database can guess how many stars a text or a cone holds, and the best plan needs that.
        some = session.connection().scalars(stars.limit(FEW + 1)).all()
        is_few = len(some) <= FEW
        yield is_one_of(Candidate.star_id, some) if is_few else _InAll(Candidate.star_id, [stars])


def _name_conditions(text: str, signal_id: Any) -> tuple[ColumnElement[bool], ColumnElement[bool]]:
    """By star, by candidate ("247887989.02") or by known name ("K2-133 d", "TOI-123").

    Gives a condition on the stars, and one on those stars' candidates.
    """
    number = re.fullmatch(r"(.*)\.(0[1-9]|[1-9][0-9])\s*", text, flags=re.S)
    # Only where no name begins with these whole words will a part of one do.
    in_part = select(KnownMatch.signal_id).where(
        name_matches(KnownMatch.name, text), ~signals_named(text).exists()
    )
    known: CompoundSelect = union_all(*selects_named(text), in_part.correlate(None))
    is_star_named = is_called(number[1] if number else text)
    hosts = select(Signal.star_id).where(Signal.id.in_(known)).correlate(None)
    is_named: ColumnElement[bool]
    if number:
        is_named = name_matches(Candidate.name, text) | Candidate.id.in_(
            _formerly_called(number[1], int(number[2]))
        )
    else:
        # A candidate's name begins with its star's, so only a host that is not named has others.
        is_named = Candidate.star_id.not_in(hosts.join(Star).where(~is_star_named))
    return is_star_named | Star.id.in_(hosts), is_named | signal_id.in_(known)


def _formerly_called(star: str, number: int) -> Select:
    """The candidates that had this name before a join, a merge or a new name of their star."""
    renamed = select(RetiredNumber.candidate_id).filter_by(number=number)
    renamed = renamed.where(name_matches(RetiredNumber.star_name, star))
    joined = (Candidate.joined_to_id > 0) & name_matches(Candidate.name, f"{star}.{number:02}")
    present = select(func.coalesce(Candidate.joined_to_id, Candidate.id))
    return present.where(joined | Candidate.id.in_(renamed)).correlate(None)


def _on_signal(chosen: CandidateFilter) -> Conditions:
    if chosen.run_id:
        yield Signal.run_id == chosen.run_id
    if chosen.verdict:
        yield Signal.verdict.in_(sorted(set(chosen.verdict)))
    if chosen.kind:
        yield Signal.kind == chosen.kind
    if chosen.paper_cuts is not None:
        yield Signal.passes_cuts == chosen.paper_cuts


def _on_origin(chosen: CandidateFilter, signal_id: Any) -> Conditions:
    if chosen.list_id:
        listed = select(SignalOrigin.signal_id).filter_by(list_id=chosen.list_id)
        yield _in_or_not_in(True, signal_id, listed)
    if chosen.known is not None:
        yield _in_or_not_in(chosen.known, signal_id, select(KnownMatch.signal_id))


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


def _on_fit(chosen: CandidateFilter, signal_id: Any) -> Conditions:
    fits = select(StoredFit.signal_id)
    if chosen.fitted is not None:
        yield _in_or_not_in(
            chosen.fitted, signal_id, fits.where(StoredFit.radius_ratio.is_not(None))
        )
    wanted = [
        getattr(StoredFit, name) == value
        for name in ("times_vary", "density_conflict")
        if (value := getattr(chosen, name)) is not None
    ]
    for name in FIT_MEDIANS:
        wanted += _in_range(chosen, f"fit_{name}", getattr(StoredFit, name))
    if wanted:
        yield _in_or_not_in(True, signal_id, fits.where(*wanted))


def _in_range(chosen: CandidateFilter, name: str, column: Any) -> Iterator[ColumnElement[bool]]:
    low, high = getattr(chosen, f"{name}_min"), getattr(chosen, f"{name}_max")
    if name in INTEGER_METRICS:
        # Whole bounds, or PostgreSQL would round them and could not use the index.
        low = low if low is None else int(min(max(-(-low // 1), -1), MAX_ID))
        high = high if high is None else int(min(max(high // 1, -1), MAX_ID))
    if low is not None:
        yield column >= low
    if high is not None:
        yield column <= high


def _on_checks(session: Session, chosen: CandidateFilter, signal_id: Any) -> Conditions:
    rarest_first = [
        *((name, "fail") for name in chosen.failed),
        *((name, "not_evaluated") for name in chosen.not_evaluated),
        *((name, "pass") for name in chosen.passed),
    ]
    if not rarest_first:
        return
    checks = known_checks(session)
    lists = [
        select(Check.signal_id).filter_by(name=name, kind=check_kind(checks, name), outcome=outcome)
        for name, outcome in rarest_first
    ]
    yield _InAll(signal_id, lists)


def _on_record(session: Session, chosen: CandidateFilter, user: User | None) -> Conditions:
    if chosen.vote:
        yield _has_label(chosen.vote, select(standing_votes(user)), select(live_votes(user)))
    if chosen.my_vote:
        mine = (
            select(votes).where(votes.c.user_id == user.id if user else false())
            for votes in (standing_votes(user), live_votes(user))
        )
        yield _has_label(chosen.my_vote, *mine)
    if chosen.decision:
        decided = select(standing_decisions(user))
        yield _has_label(chosen.decision, decided, decided)
    if chosen.disposition:
        settled = select(final := standing_dispositions(user)).where(final.c.label.is_not(None))
        yield _has_label(chosen.disposition, settled, settled)
    if chosen.priority:
        decisions = standing_decisions(user).c
        ranked = select(decisions.candidate_id).where(decisions.priority.in_(chosen.priority))
        yield Candidate.id.in_(ranked)
    for name in chosen.tag:
        yield Candidate.id.in_(
            select(Tag.candidate_id).where(Tag.name == name, tags.visible_to(user))
        )
    if chosen.changed is not None:
        is_changed = is_one_of(Candidate.id, changed_candidates(session, user))
        yield is_changed if chosen.changed else ~is_changed


def _on_new_data(chosen: CandidateFilter, user: User | None) -> Conditions:
    changes = select(DataChange.candidate_id).where(changes_in(chosen.news_run_id))
    if chosen.news or chosen.news_run_id:
        yield Candidate.id.in_(changes.where(DataChange.news.in_(chosen.news or NEWS)))
    if chosen.decided_before_data is not None:
        decisions = standing_decisions(user)
        older = changes.join(decisions, decisions.c.candidate_id == DataChange.candidate_id)
        older = older.where(decisions.c.created_at < DataChange.created_at)
        yield _in_or_not_in(chosen.decided_before_data, Candidate.id, older)


def _has_label(labels: Sequence[str], standing: Select, ever: Select) -> ColumnElement[bool]:
    """`ever` also holds replaced entries, and is cheaper for finding candidates with none."""
    options: list[ColumnElement[bool]] = []
    if named := [label for label in labels if label != "none"]:
        entry = standing.selected_columns
        ids = standing.with_only_columns(entry.candidate_id).where(entry.label.in_(named))
        options.append(Candidate.id.in_(ids))
    if "none" in labels:
        candidate_id = ever.selected_columns.candidate_id
        its_own = ever.with_only_columns(candidate_id).where(candidate_id == Candidate.id)
        options.append(~its_own.correlate(Candidate).exists())
    return or_(*options)


def _in_or_not_in(wanted: bool, column: Any, ids: Select) -> ColumnElement[bool]:
    ids = ids.correlate(None)
    return column.in_(ids) if wanted else column.not_in(ids)
