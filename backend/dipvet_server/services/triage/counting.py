"""Which votes count in a session."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

from sqlalchemy import ColumnElement, Subquery, exists, func, select, true

from dipvet_server.db.models.record import Label, Retraction, Vote
from dipvet_server.db.models.triage import Triage, TriageItem, TriageMember

_vote = Vote.__table__.alias("counted_vote")
_later_vote = Vote.__table__.alias("later_counted_vote")
_item = TriageItem.__table__.alias("counted_item")
_member = TriageMember.__table__.alias("counted_member")


def counted_votes(triage: Triage) -> Subquery:
    """Each member's last vote on each item, with the item's id as `item_id`.

    A vote counts wherever it was cast, if that was while the session was voting. What is changed or
    undone afterwards leaves the session's result alone. The blind rule is not applied.
    """
    is_replaced = exists().where(
        _later_vote.c.candidate_id == _vote.c.candidate_id,
        _later_vote.c.user_id == _vote.c.user_id,
        _later_vote.c.id > _vote.c.id,
        is_live(triage, _later_vote),
    )
    return (
        select(_vote, _item.c.id.label("item_id"))
        .join(_item, _item.c.candidate_id == _vote.c.candidate_id)
        .where(_item.c.triage_id == triage.id, _counts(triage), ~is_replaced)
        .subquery()
    )


def voters_on_item(triage: Triage) -> ColumnElement[int]:
    """For a query of items: how many members have a vote on it."""
    voters = select(func.count(_vote.c.user_id.distinct()))
    on_item = _vote.c.candidate_id == TriageItem.candidate_id
    return voters.where(on_item, _counts(triage)).correlate(TriageItem).scalar_subquery()


def has_voted_on_item(triage: Triage, user_id: int | ColumnElement[int]) -> ColumnElement[bool]:
    """For a query of items: whether this member has a vote on it."""
    on_item = _vote.c.candidate_id == TriageItem.candidate_id
    mine = exists().where(on_item, _vote.c.user_id == user_id, is_live(triage, _vote))
    return mine.correlate(TriageItem)


def while_voting(triage: Triage, created_at: Any) -> ColumnElement[bool]:
    if triage.voting_ended_at is None:
        return created_at >= triage.created_at
    return created_at.between(triage.created_at, triage.voting_ended_at)


def tallies(votes: Iterable[Any]) -> defaultdict[int, Counter[Label]]:
    """Rows of `counted_votes`, counted by item id and label."""
    by_item: defaultdict[int, Counter[Label]] = defaultdict(Counter)
    for vote in votes:
        by_item[vote.item_id][vote.label] += 1
    return by_item


def _counts(triage: Triage) -> ColumnElement[bool]:
    members = select(_member.c.user_id).where(_member.c.triage_id == triage.id).correlate(None)
    # Inside IS it cannot become a join, in which a database probes the votes once for each member.
    return is_live(triage, _vote) & _vote.c.user_id.in_(members).is_(true())


def is_live(triage: Triage, vote: Any) -> ColumnElement[bool]:
    is_undone = exists().where(
        Retraction.vote_id == vote.c.id, while_voting(triage, Retraction.created_at)
    )
    return while_voting(triage, vote.c.created_at) & ~is_undone
