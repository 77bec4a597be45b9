"""Sharing the work out.

Nothing is assigned in advance. A member gets the first item whose votes, together with the
colleagues who have it on screen, fall short of the number needed. What they skip returns when
nothing else is left.
"""

import threading
from collections import Counter
from datetime import timedelta

from sqlalchemy.orm import Session

from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.record import Vote
from dipvet_server.db.models.triage import Triage, TriageItem, TriageMember
from dipvet_server.services.errors import Conflict, Forbidden
from dipvet_server.services.record.locks import lock_sessions_of
from dipvet_server.services.record.shapes import Ballot
from dipvet_server.services.record.sightings import sighting
from dipvet_server.services.record.votes import already_saved, append_vote
from dipvet_server.services.triage.items import find_item
from dipvet_server.services.triage.queue_queries import (
    FORGET_VISIT,
    HELD_BY_OTHERS,
    HOLD,
    LAST_VISIT,
    PRELOADED_BY_OTHERS,
    RELEASE,
    RELEASE_ALL,
    VISIT_AFTER,
    VISIT_BEFORE,
    counting,
)
from dipvet_server.services.triage.sessions import lock_in_state, require_state

HOLD_TIME = timedelta(minutes=5)
# SQLite's waiters poll for its lock with backoff, so under load some starve. This queues the
# threads of one process first; correctness rests on the database's lock.
_thread_lock = threading.Lock()


def membership(session: Session, triage: Triage, user: User) -> TriageMember:
    member = session.get(TriageMember, (triage.id, user.id))
    if member is None:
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
    if saved := already_saved(session, user, item.candidate_id, ballot):
        return saved
    require_state(triage, "voting")
    if item.signal_id is None:
        raise Conflict("This item's run was deleted; there is nothing to judge.")
    seen = sighting(session, item.candidate, item.signal_id)
    with _thread_lock:
        if triage not in lock_sessions_of(session, [item.candidate_id]):
            session.refresh(triage)
        require_state(triage, "voting")
        vote = append_vote(session, user, seen, ballot, triage)
        session.execute(RELEASE, _member_parameters(member) | {"item": item.id})
        session.commit()
    return vote


def _member_parameters(member: TriageMember) -> dict[str, int]:
    return {"triage": member.triage_id, "user": member.user_id}


def _visited_item(
    session: Session, member: TriageMember, item_id: int | None, *, is_forward: bool
) -> TriageItem | None:
    adjacent = VISIT_AFTER if is_forward else VISIT_BEFORE
    query = LAST_VISIT if item_id is None else adjacent
    visit = session.scalar(query, _member_parameters(member) | {"item": item_id})
    return visit.item if visit else None


def _assign_item(
    session: Session, triage: Triage, member: TriageMember, left_id: int | None
) -> int | None:
    """Release what the member held, and hold the best item that has room for their vote."""
    mine, queries = (
        _member_parameters(member),
        counting(triage.id, triage.created_at, triage.votes_needed),
    )
    last = session.scalar(LAST_VISIT, mine) if left_id is None else None
    resumed = [last.item_id] if last and last.held_until else []
    preferred = resumed + ([member.upcoming_item_id] if member.upcoming_item_id else [])
    # Each colleague can block the item on their screen and the one that they preload.
    size = 2 * len(session.scalars(PRELOADED_BY_OTHERS, mine).all()) + 10
    while True:
        # The long search runs before the lock is taken, and only its result is checked under it.
        fresh, skipped = (
            session.scalars(query, mine | {"size": size}).all()
            for query in (queries.fresh, queries.skipped)
        )
        listed = [key for key in dict.fromkeys([*preferred, *fresh, *skipped]) if key != left_id]
        with _thread_lock:
            lock_in_state(session, triage, "voting")
            room = Counter(dict(session.execute(queries.room, mine | {"items": listed}).all()))
            room.subtract(session.scalars(HELD_BY_OTHERS, mine | {"now": utc_now()}))
            free = [key for key in listed if room[key] > 0]
            room.subtract(session.scalars(PRELOADED_BY_OTHERS, mine))
            free.sort(key=lambda key: () if key in preferred else (key in skipped, room[key] <= 0))
            member.upcoming_item_id = next((key for key in free[1:] if key in fresh), None)
            _hold(session, member, free[0] if free else None)
            session.commit()
        if free or max(len(fresh), len(skipped)) < size:
            return free[0] if free else None
        size *= 2


def _hold(session: Session, member: TriageMember, item_id: int | None) -> None:
    session.execute(RELEASE_ALL, _member_parameters(member))
    if item_id is not None:
        # A skipped item that returns moves to the end of the member's history.
        visit = _member_parameters(member) | {"item": item_id}
        session.execute(FORGET_VISIT, visit)
        session.execute(HOLD, visit | {"until": utc_now() + HOLD_TIME})
