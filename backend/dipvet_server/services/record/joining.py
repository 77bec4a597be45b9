"""Joining two candidates that are the same object.

The record is append-only, so the joined candidate keeps its entries and the history shows both.
Its standing votes and decision are entered again on the one that remains, with their `origin_id`.
"""

from typing import Any

from sqlalchemy import Subquery, insert, select
from sqlalchemy.orm import Session

from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.record import Act, Assignment, Decision, Disposition, Tag, Vote
from dipvet_server.db.models.signals import Candidate
from dipvet_server.services.assessments import renew_results
from dipvet_server.services.errors import Conflict, Invalid
from dipvet_server.services.record.schemas import NewJoin
from dipvet_server.services.record.snapshots import lock_sessions_of, real_candidate
from dipvet_server.services.record.tags import add_tags
from dipvet_server.services.record.visibility import (
    standing_assignments,
    standing_decisions,
    standing_dispositions,
    standing_votes,
)
from dipvet_server.services.signals import identity

_NOT_CARRIED = ("id", "created_at", "triage_id", "request_key")


def join(session: Session, lead: User, candidate_id: int, wanted: NewJoin) -> None:
    """The first keeps its name. Joining twice is joining once."""
    kept, other = (real_candidate(session, key) for key in (candidate_id, wanted.candidate_id))
    if candidate_id == wanted.candidate_id:
        raise Invalid("A candidate cannot be joined with itself.")
    if kept is not other:
        join_candidates(session, lead, kept, other, wanted.reason)
        session.commit()


def join_candidates(
    session: Session, lead: User, kept: Candidate, other: Candidate, reason: str
) -> None:
    """Does not commit."""
    if kept.star_id != other.star_id:
        raise Invalid(f"{kept.name} and {other.name} belong to different stars.")
    # A session's queue and counts are fixed by candidate.
    for triage in lock_sessions_of(session, [kept.id, other.id]):
        raise Conflict(f"The triage session “{triage.name}” has one of them. Close it first.")
    identity.merge(session, kept, other)
    renew_results(session, [kept.star_id])
    _carry_decision(session, kept, other)
    _carry_votes(session, kept, other)
    _carry_later(session, Disposition, standing_dispositions(None), kept, other)
    _carry_later(session, Assignment, standing_assignments(None), kept, other)
    for tag in session.scalars(select(Tag).filter_by(candidate_id=other.id)).all():
        add_tags(session, session.get_one(User, tag.user_id), [kept.id], [tag.name])
        session.delete(tag)
    signed = {"candidate_id": kept.id, "user_id": lead.id, "reason": reason}
    session.add(Act(**signed, kind="join", subject=other.name))


def _carry_votes(session: Session, kept: Candidate, other: Candidate) -> None:
    """Whoever voted on both keeps their later vote."""
    votes = standing_votes(None)
    both = select(votes).where(votes.c.candidate_id.in_([kept.id, other.id]))
    oldest_first = sorted(session.execute(both), key=lambda vote: vote.origin_id or vote.id)
    for vote in {vote.user_id: vote for vote in oldest_first}.values():
        if vote.candidate_id == other.id:
            session.execute(insert(Vote).values(_carried(vote, kept)))


def _carry_decision(session: Session, kept: Candidate, other: Candidate) -> None:
    decisions = standing_decisions(None)
    ours, theirs = (
        session.execute(select(decisions).filter_by(candidate_id=each.id)).first()
        for each in (kept, other)
    )
    if ours and theirs and ours.label != theirs.label:
        labels = [each.label.replace("_", " ") for each in (ours, theirs)]
        raise Conflict(
            f"{kept.name} is decided as {labels[0]}, and {other.name} as {labels[1]}. "
            "Replace one of those decisions first.",
            code="decisions_differ",
        )
    if theirs and (not ours or (theirs.origin_id or theirs.id) > (ours.origin_id or ours.id)):
        number = ours.number + 1 if ours else 1
        session.execute(insert(Decision).values(_carried(theirs, kept) | {"number": number}))


def _carry_later(
    session: Session, model: Any, standing: Subquery, kept: Candidate, other: Candidate
) -> None:
    """Of the two candidates' standing entries, the later one stands."""
    both = session.execute(select(standing).where(standing.c.candidate_id.in_([kept.id, other.id])))
    later = max(both, key=lambda entry: entry.origin_id or entry.id, default=None)
    if later and later.candidate_id == other.id:
        session.execute(insert(model).values(_carried(later, kept)))


def _carried(entry: Any, kept: Candidate) -> dict[str, Any]:
    values = {name: value for name, value in entry._asdict().items() if name not in _NOT_CARRIED}
    return values | {"candidate_id": kept.id, "origin_id": entry.origin_id or entry.id}
