"""What follows the team's decision: who is to do what next, and the final disposition."""

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.record import Assignment, Disposition, DispositionLabel
from dipvet_server.db.models.signals import Candidate
from dipvet_server.services.errors import Conflict, Invalid, find
from dipvet_server.services.record.schemas import Person, Remark
from dipvet_server.services.record.snapshots import lock_candidate
from dipvet_server.services.record.visibility import (
    is_blind,
    observations_of,
    standing_decisions,
    standing_dispositions,
)
from dipvet_server.services.schemas import Input, RowId, Schema, Utc
from dipvet_server.services.stars.names import lock_stars

# Each label's code in TFOP's subgroups, and the disposition of its working group.
TFOP_CODES: dict[DispositionLabel, tuple[str, str]] = {
    "validated_planet": ("VP", "CP"),
    "confirmed_planet": ("CP", "CP"),
    "nearby_binary": ("NEB", "FP"),
    "blended_binary": ("BEB", "FP"),
    "spectroscopic_binary": ("SB1", "FP"),
    "false_alarm": ("FA", "FA"),
}


class NewDisposition(Input):
    label: DispositionLabel | None = Field(description="Null reopens the candidate.")
    reason: Remark
    observation_ids: list[RowId] = Field(
        [], max_length=200, description="Those that it rests on: at least one."
    )
    replaces: RowId | None = Field(
        None, description="The id of the standing disposition that you saw, or null if none."
    )


class SignedDisposition(Schema):
    id: int
    user: Person
    created_at: Utc
    label: DispositionLabel | None
    reason: str
    observation_ids: list[int]


class NewAssignment(Input):
    next_step: str = Field("", max_length=500, description="Empty leaves the suggested one.")
    owner_id: RowId | None = None


def standing_disposition(
    session: Session, user: User | None, candidate_id: int
) -> Disposition | None:
    key = session.scalar(
        select(standing_dispositions(user).c.id).filter_by(candidate_id=candidate_id)
    )
    return session.get(Disposition, key) if key else None


def set_disposition(
    session: Session, lead: User, candidate_id: int, wanted: NewDisposition
) -> Disposition:
    """Refused unless it names the standing disposition, so that none is replaced unseen."""
    candidate = _lock_if_seen(session, lead, candidate_id)
    lock_stars(session, [candidate.star_id])
    if not session.scalar(
        select(standing_decisions(None).c.id).filter_by(candidate_id=candidate.id)
    ):
        raise Conflict(
            "A disposition follows the team's decision, and there is none yet.", code="undecided"
        )
    standing = standing_disposition(session, None, candidate.id)
    if wanted.replaces != (standing and standing.id):
        shown = standing and SignedDisposition.model_validate(standing).model_dump(mode="json")
        raise Conflict(
            "The disposition has changed since you saw it, so yours was not recorded.",
            {"standing": shown},
            "disposition_conflict",
        )
    live = {
        each.id
        for each in session.scalars(observations_of(lead, candidate))
        if not each.withdrawn_at
    }
    if unknown := set(wanted.observation_ids) - live:
        raise Invalid(
            f"Observation {min(unknown)} is not one of this candidate's, or was withdrawn."
        )
    if wanted.label and not wanted.observation_ids:
        raise Invalid(
            "Cite at least one observation. Where it rests on a paper or on pixels, attach a "
            "remark that says so."
        )
    cited = sorted(set(wanted.observation_ids))
    row = Disposition(
        candidate_id=candidate.id,
        user_id=lead.id,
        label=wanted.label,
        reason=wanted.reason,
        observation_ids=cited,
    )
    session.add(row)
    session.commit()
    return row


def assign(session: Session, lead: User, candidate_id: int, wanted: NewAssignment) -> None:
    candidate = _lock_if_seen(session, lead, candidate_id)
    if wanted.owner_id:
        find(session, User, wanted.owner_id)
    session.add(
        Assignment(
            candidate_id=candidate.id,
            user_id=lead.id,
            next_step=wanted.next_step.strip(),
            owner_id=wanted.owner_id,
        )
    )
    session.commit()


def _lock_if_seen(session: Session, user: User, candidate_id: int) -> Candidate:
    candidate = lock_candidate(session, candidate_id)
    if session.scalar(select(is_blind(user, candidate.id))):
        raise Conflict(
            "This candidate is in a blind vote. Come back once you can see the votes.", code="blind"
        )
    return candidate
