"""The snapshot of a signal that each vote, comment and decision keeps.

It is taken under the locks of the candidate and its open sessions. Comparing it with the current
signal tells whether the entry is about something that has since changed.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Double, Select, bindparam, exists, func, or_, select, union
from sqlalchemy.orm import Session

from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.record import Decision, Vote
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.db.models.triage import Triage, TriageItem
from dipvet_server.services.errors import Conflict, Invalid, not_found
from dipvet_server.services.record.visibility import standing_decisions, standing_votes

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

# Selected from Signal, these are the columns of a `Snapshot`.
SNAPSHOT_COLUMNS = (
    Signal.id.label("signal_id"),
    Signal.period_days,
    Signal.epoch_bjd,
    Signal.depth_ppm,
    Signal.duration_hours,
    Signal.verdict,
)
_SNAPSHOT = select(Signal.candidate_id, *SNAPSHOT_COLUMNS).where(
    Signal.id == bindparam("signal"), Signal.candidate_id == bindparam("candidate")
)

# Fractions of the value that was on screen.
_TOLERANCES = {"period_days": 0.005, "depth_ppm": 0.25, "duration_hours": 0.5}

# A team saw the same thing, so this is far shorter than the record.
_DISTINCT_SNAPSHOTS = union(
    *(
        select(model.candidate_id, *(getattr(model, each.key) for each in SNAPSHOT_COLUMNS))
        for model in (Vote, Decision)
    )
).subquery()


def real_candidate(session: Session, candidate_id: int) -> Candidate:
    """The id of a joined candidate leads to the one that remains."""
    candidate = session.get(Candidate, candidate_id)
    if candidate is None or not candidate.is_real:
        raise not_found(Candidate, candidate_id)
    return (
        session.get_one(Candidate, candidate.joined_to_id) if candidate.joined_to_id else candidate
    )


def lock_candidate(session: Session, candidate_id: int) -> Candidate:
    """Until the commit, its sessions keep their state and it is neither joined nor deleted."""
    while True:
        candidate = real_candidate(session, candidate_id)
        lock_sessions_of(session, [candidate.id])
        locked = select(Candidate).filter_by(id=candidate.id, joined_to_id=None)
        locked = locked.with_for_update(read=True, key_share=True)
        if session.scalar(locked.execution_options(populate_existing=True)):
            return candidate
        session.rollback()  # it was joined or deleted while we waited


def lock_sessions_of(session: Session, candidate_ids: Sequence[int]) -> Sequence[Triage]:
    """Lock these candidates' open sessions until the commit, always in one order.

    A session counts entries by their time. So an entry takes that time, and commits, under this
    lock, and a session ends its voting or closes only under the same lock.
    """
    return session.scalars(_LOCK_SESSIONS, {"ids": list(candidate_ids)}).all()


def snapshot(session: Session, candidate: Candidate, signal_id: int | None) -> dict[str, Any]:
    """The columns of an entry about this candidate, with its current signal by default."""
    signal_id = signal_id or candidate.signal_id
    if signal_id is None:
        raise Conflict(
            "Every run that found this candidate was deleted; there is nothing to judge."
        )
    row = session.execute(_SNAPSHOT, {"signal": signal_id, "candidate": candidate.id}).first()
    if row is None:
        raise Invalid(f"Signal {signal_id} is not one of this candidate's, or was deleted.")
    return row._asdict()


def material_changes(seen: Any) -> dict[str, ColumnElement[bool]]:
    """Conditions by name, for a query that joins `seen` to Candidate and its current Signal.

    `seen` has the columns of a `Snapshot`. Judging the same signal anew with other thresholds is no
    change, since the plots stay the same.
    """
    changes = {
        name: func.abs(getattr(Signal, name) - getattr(seen, name))
        > tolerance * func.abs(getattr(seen, name))
        for name, tolerance in _TOLERANCES.items()
    }
    return {
        "lost": Candidate.is_lost | Candidate.signal_id.is_(None),
        **changes,
        "epoch_bjd": ~changes["period_days"] & _misses_the_transit(seen),
        "verdict": (Signal.id != seen.signal_id) & (Signal.verdict != seen.verdict),
    }


def has_changed(seen: Any) -> ColumnElement[bool]:
    """Whether any of the `material_changes` holds. A signal that is as seen needs no arithmetic."""
    changes = material_changes(seen)
    differs = [getattr(Signal, name) != getattr(seen, name) for name in changes if name != "lost"]
    return changes.pop("lost") | (or_(*differs) & or_(*changes.values()))


def _misses_the_transit(seen: Any) -> ColumnElement[bool]:
    """Whether the signal predicts no transit at the epoch that was on screen."""
    gap = seen.epoch_bjd - Signal.epoch_bjd
    cycles = func.round(gap / func.nullif(Signal.period_days, 0, type_=Double), type_=Double)
    error = 3 * func.coalesce(Signal.period_err_days, 0.0)
    drift = func.abs(cycles) * (error + func.abs(Signal.period_days - seen.period_days))
    miss = func.coalesce(func.abs(gap - cycles * Signal.period_days) - drift, 0.0)
    return 24 * miss > Signal.duration_hours


def changed_among(entries: Any, signal_ids: Sequence[int] | None = None) -> Select[Any]:
    """The candidate ids of those votes or decisions whose signal has changed materially.

    They are compared with each candidate's current signal, or with these signals.
    """
    ids = select(entries.c.candidate_id).join(Candidate, Candidate.id == entries.c.candidate_id)
    if signal_ids is None:
        ids = ids.outerjoin(Signal, Signal.id == Candidate.signal_id)
    else:
        ids = ids.join(Signal, Signal.candidate_id == Candidate.id).where(Signal.id.in_(signal_ids))
    return ids.where(has_changed(entries.c)).correlate(None)


_EVER_CHANGED = changed_among(_DISTINCT_SNAPSHOTS).distinct()


def changed_candidates(session: Session, user: User | None) -> set[int]:
    """The ids of candidates with a visible standing vote or decision on a signal since changed."""
    # Few signals change, and only for those is it worth asking which entries are standing.
    suspects = session.scalars(_EVER_CHANGED).all()
    if not suspects:
        return set()
    parts = (
        changed_among(entries).where(is_one_of(entries.c.candidate_id, suspects))
        for entries in (standing_votes(user), standing_decisions(user))
    )
    return set(session.scalars(union(*parts)))
