"""Recording decisions, so that none replaces another unseen."""

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet_server.db.engine import upsert
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.record import Decision
from dipvet_server.db.models.triage import Triage, TriageItem
from dipvet_server.services.errors import Conflict
from dipvet_server.services.record.shapes import NewDecision, SignedDecision
from dipvet_server.services.record.sightings import candidate_to_speak_on, sighting
from dipvet_server.services.record.visibility import is_blind


def decide(session: Session, user: User, candidate_id: int, wanted: NewDecision) -> Decision:
    """Refused unless it names the standing decision, so that none is replaced unseen."""
    candidate = candidate_to_speak_on(session, candidate_id)
    candidate_id = candidate.id
    in_meeting = select(TriageItem.signal_id).filter_by(
        triage_id=wanted.triage_id, candidate_id=candidate_id
    )
    seen = sighting(session, candidate, wanted.signal_id or session.scalar(in_meeting))
    if session.scalar(select(is_blind(user, candidate_id))):
        message = "This candidate is in a blind vote. It can be decided once you can see the votes."
        raise Conflict(message, code="blind")
    standing = _standing_decision(session, candidate_id)
    if wanted.replaces == (standing and standing.id):
        if wanted.triage_id is not None:
            _require_meeting(session, wanted.triage_id, candidate_id)
        row = upsert(session, Decision).values(
            **seen,
            **wanted.model_dump(include={"label", "reason", "priority", "triage_id"}),
            user_id=user.id,
            number=standing.number + 1 if standing else 1,
        )
        # Two at once take the same number, and the database lets one through.
        decision = session.scalar(row.on_conflict_do_nothing().returning(Decision))
        session.commit()
        if decision is not None:
            return decision
        standing = _standing_decision(session, candidate_id)
    if standing is not None and _is_retry(standing, user, wanted):
        return standing
    raise _decision_conflict(standing)


def _standing_decision(session: Session, candidate_id: int) -> Decision | None:
    decisions = select(Decision).filter_by(candidate_id=candidate_id)
    return session.scalar(decisions.order_by(Decision.number.desc()).limit(1))


def _require_meeting(session: Session, triage_id: int, candidate_id: int) -> None:
    meeting = select(Triage.id).filter_by(id=triage_id, state="meeting")
    with_candidate = meeting.join(TriageItem).where(TriageItem.candidate_id == candidate_id)
    if session.scalar(with_candidate) is None:
        raise Conflict(f"Session {triage_id} is not meeting over this candidate.")


def _is_retry(standing: Decision, user: User, wanted: NewDecision) -> bool:
    stored = (standing.user_id, standing.label, standing.reason, standing.priority)
    return stored == (user.id, wanted.label, wanted.reason, wanted.priority)


def _decision_conflict(standing: Decision | None) -> Conflict:
    if standing is None:
        message = "This candidate has no decision to replace."
        return Conflict(message, {"standing": None}, "decision_conflict")
    return Conflict(
        f"{standing.user.name} has already decided: {standing.label.replace('_', ' ')}. "
        "Yours was not recorded. Read theirs, and replace it if you still want to.",
        {"standing": SignedDecision.model_validate(standing).model_dump(mode="json")},
        "decision_conflict",
    )
