"""Keeps an entry from crossing the moment at which a session ends its voting or closes.

A session counts entries by their time. So an entry takes that time, and commits, while it holds the
open sessions of its candidate, and a session moves on only while it holds itself.
"""

from collections.abc import Sequence

from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.triage import Triage, TriageItem

_HAS_CANDIDATE = exists().where(
    TriageItem.triage_id == Triage.id, is_one_of(TriageItem.candidate_id, "ids")
)
_LOCK_SESSIONS = (
    select(Triage)
    .where(Triage.state != "closed", _HAS_CANDIDATE)
    .order_by(Triage.id)
    .with_for_update(key_share=True, of=Triage)
    .execution_options(populate_existing=True)
)


def lock_sessions_of(session: Session, candidate_ids: Sequence[int]) -> Sequence[Triage]:
    """Lock these candidates' open sessions until the commit, always in one order.

    A session counts entries by their time. So an entry takes that time, and commits, under this
    lock, and a session ends its voting or closes only under the same lock.
    """
    return session.scalars(_LOCK_SESSIONS, {"ids": list(candidate_ids)}).all()
