"""The queue's SQL, composed once: composing it takes longer than running it, and under a lock."""

from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from sqlalchemy import BindParameter, Select, bindparam, delete, insert, select, update

from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.triage import Triage, TriageItem, TriageMember, TriageVisit
from dipvet_server.services.triage.counting import counted_votes, has_voted_on_item, voters_on_item

# Composed once: composing takes longer than running, and would happen under the lock.
_TRIAGE: BindParameter[int] = bindparam("triage")
_USER: BindParameter[int] = bindparam("user")
_ITEM: BindParameter[int] = bindparam("item")
_IS_MINE = (TriageVisit.triage_id == _TRIAGE) & (TriageVisit.user_id == _USER)
_IS_THIS = (TriageVisit.item_id == _ITEM) & (TriageVisit.user_id == _USER)
_HERE = select(TriageVisit.id).where(_IS_THIS).correlate(None).scalar_subquery()
_A_VISIT = select(TriageVisit).where(_IS_MINE).limit(1)

LAST_VISIT = _A_VISIT.order_by(TriageVisit.id.desc())
VISIT_BEFORE = LAST_VISIT.where(TriageVisit.id < _HERE)
VISIT_AFTER = _A_VISIT.where(TriageVisit.id > _HERE).order_by(TriageVisit.id)
PRELOADED_BY_OTHERS = select(TriageMember.upcoming_item_id).where(
    TriageMember.triage_id == _TRIAGE, TriageMember.user_id != _USER
)
HELD_BY_OTHERS = select(TriageVisit.item_id).where(
    TriageVisit.triage_id == _TRIAGE,
    TriageVisit.held_until > bindparam("now"),
    TriageVisit.user_id != _USER,
)

# On the table, since no loaded visit is read after these.
_VISITS: Any = TriageVisit.__table__
_RELEASE = update(_VISITS).values(held_until=None)
RELEASE = _RELEASE.where(_IS_THIS)
RELEASE_ALL = _RELEASE.where(_IS_MINE, TriageVisit.held_until.is_not(None))
FORGET_VISIT = delete(_VISITS).where(_IS_THIS)
HOLD = insert(_VISITS).values(
    triage_id=_TRIAGE, user_id=_USER, item_id=_ITEM, held_until=bindparam("until")
)


class Counting(NamedTuple):
    fresh: Select[Any]  # the first items that need this member's vote, of those never seen
    skipped: Select[Any]  # and of those skipped
    room: Select[int, int]  # how many more voters each item can take, if this member may be one
    my_vote: Select[Any]


@lru_cache(maxsize=64)
def counting(triage_id: int, created_at: datetime, votes_needed: int) -> Counting:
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
    return Counting(
        fresh=fresh.order_by(TriageItem.position),
        skipped=skipped.order_by(TriageVisit.id),
        room=select(TriageItem.id, votes_needed - voters).where(is_listed, lacks_mine),
        my_vote=select(counted_votes(triage)).filter_by(item_id=_ITEM, user_id=_USER),
    )
