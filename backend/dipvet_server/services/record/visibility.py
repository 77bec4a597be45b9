"""The one rule for who may see whose votes, comments, tags and decisions, as SQL.

While a blind session is voting on a candidate, everybody, whatever their role, sees only their own
entries on it. A member sees the others' once they have voted on it since the session began; a
vote that does not count in the session lifts nothing.

A session with calibration is under embargo while it votes: voting lifts nothing, and its votes are
kept from every list, even their author's, since finding one there would show the item to be real.

`user=None` is the terminal, which can read the database anyway and sees everything.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from sqlalchemy import ColumnElement, Select, Subquery, exists, false, func, or_, select, true
from sqlalchemy.orm import Session

from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.follow_up import Observation
from dipvet_server.db.models.record import Assignment, Decision, Disposition, Retraction, Vote
from dipvet_server.db.models.signals import Candidate
from dipvet_server.db.models.triage import Triage, TriageItem, TriageMember

# Aliases, so that these clauses can be nested in any query of the same tables.
_triage = Triage.__table__.alias("blind_triage")
_item = TriageItem.__table__.alias("blind_item")
_member = TriageMember.__table__.alias("blind_member")
_joined = Candidate.__table__.alias("joined_candidate")
_own_vote = Vote.__table__.alias("own_vote")
_vote = Vote.__table__.alias("standing_vote")
_later_vote = Vote.__table__.alias("later_vote")
_retraction = Retraction.__table__.alias("undoing")
_decision = Decision.__table__.alias("standing_decision")
_later_decision = Decision.__table__.alias("later_decision")

_embargoed = Triage.__table__.alias("embargoed_triage")
_EMBARGOED_IDS = select(_embargoed.c.id).where(
    _embargoed.c.has_calibration, _embargoed.c.voting_ended_at.is_(None)
)


def is_blind(user: User | None, candidate_id: Any) -> ColumnElement[bool]:
    """Whether other people's entries on this candidate are hidden from the user."""
    if user is None:
        return false()
    has_voted = (
        exists()
        .where(
            _own_vote.c.candidate_id == _item.c.candidate_id,
            _own_vote.c.user_id == user.id,
            _own_vote.c.created_at >= _triage.c.created_at,
            ~_is_retracted(_own_vote.c.id),
        )
        .correlate_except(_own_vote)
    )
    is_member = (
        exists()
        .where(_member.c.triage_id == _triage.c.id, _member.c.user_id == user.id)
        .correlate_except(_member)
    )
    return (
        exists()
        .where(
            _item.c.candidate_id == candidate_id,
            _item.c.triage_id == _triage.c.id,
            _triage.c.is_blind,
            _triage.c.voting_ended_at.is_(None),
            _triage.c.has_calibration | ~has_voted | ~is_member,
        )
        .correlate_except(_item, _triage)
    )


def blind_among(
    session: Session, user: User | None, candidate_ids: Iterable[int | None]
) -> set[int]:
    ids = [each for each in candidate_ids if each]
    return set(
        session.scalars(
            select(Candidate.id).where(is_one_of(Candidate.id, ids), is_blind(user, Candidate.id))
        )
    )


def visible(user: User | None, candidate_id: Any, author_id: Any) -> ColumnElement[bool]:
    """Whether the user may see what this author said about this candidate."""
    if user is None:
        return true()
    return or_(author_id == user.id, ~is_blind(user, candidate_id))


def is_outside_embargo(triage_id: Any) -> ColumnElement[bool]:
    """Whether a vote cast in this session, or in none, may be shown outside it."""
    return or_(triage_id.is_(None), triage_id.not_in(_EMBARGOED_IDS))


def standing_votes(user: User | None) -> Subquery:
    """Each person's latest vote that was not undone, as far as the user may see them."""
    return _visible_entries(
        _PRESENT_VOTES if user is None else PRESENT_OPEN_VOTES, user and user.id
    )


def live_votes(user: User | None) -> Subquery:
    """All votes that were not undone. Cheaper than `standing_votes` for asking who has voted."""
    return _visible_entries(_LIVE_VOTES if user is None else _LIVE_OPEN_VOTES, user and user.id)


def standing_decisions(user: User | None) -> Subquery:
    """Each candidate's standing decision, its latest, as far as the user may see them."""
    return _visible_entries(PRESENT_DECISIONS, user and user.id)


def standing_dispositions(user: User | None) -> Subquery:
    """The same of dispositions. One without a label has reopened its candidate."""
    return _visible_entries(PRESENT_DISPOSITIONS, user and user.id)


def standing_assignments(user: User | None) -> Subquery:
    return _visible_entries(_PRESENT_ASSIGNMENTS, user and user.id)


def observations_of(user: User | None, candidate: Candidate) -> Select[Any]:
    """Its star's data and its own attachments, as far as the user may see them, oldest first."""
    is_its_own = (
        (Observation.kind != "attachment")
        | Observation.candidate_id.is_(None)
        | (surviving_id(Observation.candidate_id) == candidate.id)
    )
    shown = (
        visible(user, each, Observation.user_id)
        for each in (candidate.id, Observation.candidate_id)
    )
    return (
        select(Observation)
        .filter_by(star_id=candidate.star_id)
        .where(is_its_own, *shown)
        .order_by(Observation.id)
    )


@lru_cache(maxsize=1024)
def _visible_entries(entries: Select[Any], user_id: int | None) -> Subquery:
    """Cached, because composing the blind rule takes longer than running it."""
    user, entry = None if user_id is None else User(id=user_id), entries.selected_columns
    return entries.where(visible(user, entry.candidate_id, entry.user_id)).subquery()


def candidates_in_triage(triage_id: int) -> Select[Any]:
    """The ids of a session's real candidates; none during its embargo."""
    return select(surviving_id(_item.c.candidate_id)).where(
        _item.c.triage_id == triage_id,
        _item.c.alteration.is_(None),
        is_outside_embargo(_item.c.triage_id),
    )


def surviving_id(candidate_id: Any) -> ColumnElement[int]:
    """The id under which a candidate is known today, since it may have been joined to another."""
    today = select(func.coalesce(_joined.c.joined_to_id, _joined.c.id))
    return today.where(_joined.c.id == candidate_id).correlate_except(_joined).scalar_subquery()


def _is_retracted(vote_id: Any) -> ColumnElement[bool]:
    return exists().where(_retraction.c.vote_id == vote_id).correlate_except(_retraction)


def _votes(*, with_embargoed: bool) -> tuple[Select[Any], Select[Any]]:
    """The votes that were not undone, and of those each person's last on each candidate."""

    def counts(vote: Any) -> ColumnElement[bool]:
        is_open = true() if with_embargoed else is_outside_embargo(vote.c.triage_id)
        # NOT IN, since PostgreSQL then reads the few retractions once, and not for each vote.
        return is_open & vote.c.id.not_in(select(_retraction.c.vote_id).correlate(None))

    is_replaced = exists().where(
        _later_vote.c.candidate_id == _vote.c.candidate_id,
        _later_vote.c.user_id == _vote.c.user_id,
        _later_vote.c.id > _vote.c.id,
        counts(_later_vote),
    )
    live = select(_vote).where(counts(_vote))
    return live, live.where(~is_replaced)


def _latest(model: Any) -> Select[Any]:
    entry, later = (
        model.__table__.alias(f"{word}_{model.__tablename__}") for word in ("standing", "later")
    )
    return select(entry).where(
        ~exists().where(later.c.candidate_id == entry.c.candidate_id, later.c.id > entry.c.id)
    )


# These still lack the blind rule: filter them by `visible` before anybody sees them.
_LIVE_VOTES, _PRESENT_VOTES = _votes(with_embargoed=True)
_LIVE_OPEN_VOTES, PRESENT_OPEN_VOTES = _votes(with_embargoed=False)
PRESENT_DECISIONS = select(_decision).where(
    ~exists().where(
        _later_decision.c.candidate_id == _decision.c.candidate_id,
        _later_decision.c.number > _decision.c.number,
    )
)
PRESENT_DISPOSITIONS, _PRESENT_ASSIGNMENTS = _latest(Disposition), _latest(Assignment)
