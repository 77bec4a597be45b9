"""The signal on screen when somebody spoke, which the record keeps a copy of."""

from typing import Any

from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.services.errors import Conflict, Invalid
from dipvet_server.services.lookup import missing
from dipvet_server.services.record.locks import lock_sessions_of

# Selected from Signal, these are the columns of a `Snapshot`.
SIGHTING_COLUMNS = (
    Signal.id.label("signal_id"),
    Signal.period_days,
    Signal.epoch_bjd,
    Signal.depth_ppm,
    Signal.duration_hours,
    Signal.verdict,
)
_SNAPSHOT = select(Signal.candidate_id, *SIGHTING_COLUMNS).where(
    Signal.id == bindparam("signal"), Signal.candidate_id == bindparam("candidate")
)


def real_candidate(session: Session, candidate_id: int) -> Candidate:
    """The id of a joined candidate leads to the one that remains."""
    candidate = session.get(Candidate, candidate_id)
    if candidate is None or not candidate.is_real:
        raise missing(Candidate, candidate_id)
    return (
        session.get_one(Candidate, candidate.joined_to_id) if candidate.joined_to_id else candidate
    )


def sighting(session: Session, candidate: Candidate, signal_id: int | None) -> dict[str, Any]:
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


def candidate_to_speak_on(session: Session, candidate_id: int) -> Candidate:
    """Until the commit its sessions do not move on, and it is neither joined nor deleted."""
    while True:
        candidate = real_candidate(session, candidate_id)
        lock_sessions_of(session, [candidate.id])
        held = select(Candidate).filter_by(id=candidate.id, joined_to_id=None)
        held = held.with_for_update(read=True, key_share=True)
        if session.scalar(held.execution_options(populate_existing=True)):
            return candidate
        session.rollback()  # it was joined or deleted while we waited
