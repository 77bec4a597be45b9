"""Hands a session's items out to its members.

Nothing is assigned in advance. A member gets the first item whose votes, together with the
colleagues who have it on screen, fall short of the number needed. What they skip returns when
nothing else is left.
"""

import threading
from collections import Counter
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic import Field
from sqlalchemy import BindParameter, Select, bindparam, delete, insert, select, update
from sqlalchemy.orm import Session

from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.record import Vote
from dipvet_server.db.models.triage import Triage, TriageItem, TriageMember, TriageVisit
from dipvet_server.services.errors import Conflict, Forbidden
from dipvet_server.services.record.schemas import Ballot, OwnVote
from dipvet_server.services.record.snapshots import lock_sessions_of, snapshot
from dipvet_server.services.record.votes import append_vote, find_retried_vote
from dipvet_server.services.schemas import Schema
from dipvet_server.services.triage.counting import counted_votes, has_voted_on_item, voters_on_item
from dipvet_server.services.triage.sessions import find_item, lock_in_state, require_state

# For this long, an item on a member's screen counts as a vote to come.
HOLD_TIME = timedelta(minutes=5)
# SQLite's waiters poll for its lock with backoff, so under load some starve. This queues the
# threads of one process first; correctness rests on the database's lock.
_thread_lock = threading.Lock()

# Composed once: composing takes longer than running, and would happen under the lock.
_TRIAGE: BindParameter[int] = bindparam("triage")
_USER: BindParameter[int] = bindparam("user")
_ITEM: BindParameter[int] = bindparam("item")
_IS_MINE = (TriageVisit.triage_id == _TRIAGE) & (TriageVisit.user_id == _USER)
_IS_THIS = (TriageVisit.item_id == _ITEM) & (TriageVisit.user_id == _USER)
_HERE = select(TriageVisit.id).where(_IS_THIS).correlate(None).scalar_subquery()
_A_VISIT = select(TriageVisit).where(_IS_MINE).limit(1)

_LAST_VISIT = _A_VISIT.order_by(TriageVisit.id.desc())
_VISIT_BEFORE = _LAST_VISIT.where(TriageVisit.id < _HERE)
_VISIT_AFTER = _A_VISIT.where(TriageVisit.id > _HERE).order_by(TriageVisit.id)
_PRELOADED_BY_OTHERS = select(TriageMember.upcoming_item_id).where(
    TriageMember.triage_id == _TRIAGE, TriageMember.user_id != _USER
)
_HELD_BY_OTHERS = select(TriageVisit.item_id).where(
    TriageVisit.triage_id == _TRIAGE,
    TriageVisit.held_until > bindparam("now"),
    TriageVisit.user_id != _USER,
)

# On the table, since no loaded visit is read after these.
_VISITS: Any = TriageVisit.__table__
_RELEASE = update(_VISITS).values(held_until=None)
_RELEASE_ITEM = _RELEASE.where(_IS_THIS)
_RELEASE_ALL = _RELEASE.where(_IS_MINE, TriageVisit.held_until.is_not(None))
_FORGET_VISIT = delete(_VISITS).where(_IS_THIS)
_HOLD = insert(_VISITS).values(
    triage_id=_TRIAGE, user_id=_USER, item_id=_ITEM, held_until=bindparam("until")
)


class QueueItem(Schema):
    token: str = Field(description="Names the item in this session's routes.")
    key: str = Field(description="For /signals/{key}: the token if identities are hidden.")
    upcoming_key: str | None = Field(description="The key that will probably come next.")
    my_vote: OwnVote | None


class QueueStep(Schema):
    item: QueueItem | None = Field(description="Null if there is nothing to hand out now.")


class _QueueQueries(NamedTuple):
    fresh: Select[Any]  # the first items that need this member's vote, of those never seen
    skipped: Select[Any]  # and of those skipped
    room: Select[int, int]  # how many more voters each item can take, if this member may be one
    my_vote: Select[Any]


def membership(session: Session, triage: Triage, user: User) -> TriageMember:
    member = session.get(TriageMember, (triage.id, user.id))
    if member is None or member.left_at:
        raise Forbidden("You are not a member of this session. A lead can add you.")
    return member


def next_item(
    session: Session, triage: Triage, member: TriageMember, after: str | None
) -> TriageItem | None:
    """The item after this one, skipping it if it has no vote; without one, where they stopped."""
    require_state(triage, "voting")
    left_id = None
    if after is not None:
        left_id = find_item(session, triage, after).id
        # They went back, or the reply to their last request was lost.
        if retraced := _visited_item(session, member, left_id, is_forward=True):
            return retraced
    chosen_id = _assign_item(session, triage, member, left_id)
    return None if chosen_id is None else session.get_one(TriageItem, chosen_id)


def previous_item(
    session: Session, triage: Triage, member: TriageMember, before: str | None
) -> TriageItem | None:
    """The item that the member saw before this one; without one, the last that they saw."""
    require_state(triage, "voting")
    item_id = find_item(session, triage, before).id if before else None
    return _visited_item(session, member, item_id, is_forward=False)


def vote_on_item(session: Session, triage: Triage, user: User, token: str, ballot: Ballot) -> Vote:
    member = membership(session, triage, user)
    item = find_item(session, triage, token)
    if saved := find_retried_vote(session, user, item.candidate_id, ballot):
        return saved
    require_state(triage, "voting")
    if item.signal_id is None:
        raise Conflict("This item's run was deleted; there is nothing to judge.")
    seen = snapshot(session, item.candidate, item.signal_id)
    with _thread_lock:
        if triage not in lock_sessions_of(session, [item.candidate_id]):
            session.refresh(triage)
        require_state(triage, "voting")
        vote = append_vote(session, user, seen, ballot, triage)
        session.execute(_RELEASE_ITEM, _member_parameters(member) | {"item": item.id})
        session.commit()
    return vote


def queue_step(
    session: Session, triage: Triage, member: TriageMember, item: TriageItem | None
) -> QueueStep:
    if item is None:
        return QueueStep(item=None)
    mine = _queue_queries(triage.id, triage.created_at, triage.votes_needed).my_vote
    vote = session.execute(mine, {"item": item.id, "user": member.user_id}).first()
    upcoming = session.get(TriageItem, member.upcoming_item_id) if member.upcoming_item_id else None
    view = QueueItem(
        token=item.token,
        key=_key(triage, item),
        upcoming_key=_key(triage, upcoming) if upcoming else None,
        my_vote=OwnVote.model_validate(vote) if vote else None,
    )
    return QueueStep(item=view)


@lru_cache(maxsize=64)
def _queue_queries(triage_id: int, created_at: datetime, votes_needed: int) -> _QueueQueries:
    """For a session that is still voting."""
    triage = Triage(id=triage_id, created_at=created_at)
    voters, lacks_mine = voters_on_item(triage), ~has_voted_on_item(triage, _USER)
    needing = (
        select(TriageItem.id)
        .where(TriageItem.signal_id.is_not(None), voters < votes_needed, lacks_mine)
        .limit(bindparam("size"))
    )
    is_visited = (TriageVisit.item_id == TriageItem.id) & (TriageVisit.user_id == _USER)
    fresh = needing.outerjoin(TriageVisit, is_visited).where(TriageVisit.id.is_(None))
    fresh = fresh.where(TriageItem.triage_id == _TRIAGE)
    # Only the visits name the session. PostgreSQL takes a new one for nearly empty, and would
    # otherwise count all of its items again for each visit.
    skipped = needing.join(TriageVisit, is_visited).where(TriageVisit.triage_id == _TRIAGE)
    is_listed = is_one_of(TriageItem.id, "items")
    return _QueueQueries(
        fresh=fresh.order_by(TriageItem.position),
        skipped=skipped.order_by(TriageVisit.id),
        room=select(TriageItem.id, votes_needed - voters).where(is_listed, lacks_mine),
        my_vote=select(counted_votes(triage)).filter_by(item_id=_ITEM, user_id=_USER),
    )


def _member_parameters(member: TriageMember) -> dict[str, int]:
    return {"triage": member.triage_id, "user": member.user_id}


def _visited_item(
    session: Session, member: TriageMember, item_id: int | None, *, is_forward: bool
) -> TriageItem | None:
    adjacent = _VISIT_AFTER if is_forward else _VISIT_BEFORE
    query = _LAST_VISIT if item_id is None else adjacent
    visit = session.scalar(query, _member_parameters(member) | {"item": item_id})
    return visit.item if visit else None


def _assign_item(
    session: Session, triage: Triage, member: TriageMember, left_id: int | None
) -> int | None:
    """Release what the member held, and hold the best item that has room for their vote."""
    mine, queries = (
        _member_parameters(member),
        _queue_queries(triage.id, triage.created_at, triage.votes_needed),
    )
    last = session.scalar(_LAST_VISIT, mine) if left_id is None else None
    resumed = [last.item_id] if last and last.held_until else []
    preferred = resumed + ([member.upcoming_item_id] if member.upcoming_item_id else [])
    # Each colleague can block the item on their screen and the one that they preload.
    size = 2 * len(session.scalars(_PRELOADED_BY_OTHERS, mine).all()) + 10
    while True:
        # The long search runs before the lock is taken, and only its result is checked under it.
        fresh = session.scalars(queries.fresh, mine | {"size": size}).all()
        is_last = len(fresh) < size
        skipped = session.scalars(queries.skipped, mine | {"size": size}).all() if is_last else []
        listed = [key for key in dict.fromkeys([*preferred, *fresh, *skipped]) if key != left_id]
        with _thread_lock:
            lock_in_state(session, triage, "voting")
            room = Counter(dict(session.execute(queries.room, mine | {"items": listed}).all()))
            room.subtract(session.scalars(_HELD_BY_OTHERS, mine | {"now": utc_now()}))
            free = [key for key in listed if room[key] > 0]
            room.subtract(session.scalars(_PRELOADED_BY_OTHERS, mine))
            free.sort(key=lambda key: () if key in preferred else (key in skipped, room[key] <= 0))
            member.upcoming_item_id = next((key for key in free[1:] if key in fresh), None)
            _hold(session, member, free[0] if free else None)
            session.commit()
        if free or max(len(fresh), len(skipped)) < size:
            return free[0] if free else None
        size *= 2


def _hold(session: Session, member: TriageMember, item_id: int | None) -> None:
    session.execute(_RELEASE_ALL, _member_parameters(member))
    if item_id is not None:
        # A skipped item that returns moves to the end of the member's history.
        visit = _member_parameters(member) | {"item": item_id}
        session.execute(_FORGET_VISIT, visit)
        session.execute(_HOLD, visit | {"until": utc_now() + HOLD_TIME})


def _key(triage: Triage, item: TriageItem) -> str:
    return item.token if triage.has_calibration else str(item.signal_id)
