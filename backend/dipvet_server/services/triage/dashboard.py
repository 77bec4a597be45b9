"""How a session is going: progress for each member, and agreement."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from pydantic import Field
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.record import Label, Vote
from dipvet_server.db.models.triage import Triage, TriageItem, TriageMember, TriageVisit
from dipvet_server.services.record.shapes import Person
from dipvet_server.services.record.visibility import is_blind, remaining
from dipvet_server.services.shapes import Shape, Utc
from dipvet_server.services.triage.agreement import Agreement, agreement
from dipvet_server.services.triage.calibration import CalibrationResult, calibration_result
from dipvet_server.services.triage.counting import counted_votes, tallies, while_voting
from dipvet_server.services.triage.views import TriageView, triage_view


class MemberProgress(Person):
    is_active: bool
    votes: int
    skipped: int = Field(description="Items seen and left without a vote.")
    revised: int = Field(description="Votes that were undone or replaced.")
    last_vote_at: Utc | None


class Dashboard(Shape):
    triage: TriageView
    members: list[MemberProgress]
    labels: dict[Label, int] = Field(description="Votes on real candidates that you may see.")
    agreement: Agreement | None = Field(description="Of those same votes.")
    is_partial: bool = Field(description="Blind voting keeps some votes out of those two.")
    calibration: CalibrationResult | None = Field(description="Once voting has ended.")


def dashboard(session: Session, user: User, triage: Triage) -> Dashboard:
    counted = counted_votes(triage)
    columns = (counted.c.item_id, counted.c.user_id, counted.c.label, counted.c.created_at)
    is_hidden = is_blind(user, remaining(TriageItem.candidate_id)).label("is_hidden")
    votes = session.execute(
        select(*columns, TriageItem.alteration, is_hidden)
        .join(TriageItem, TriageItem.id == counted.c.item_id)
        .order_by(counted.c.id)
    ).all()
    shown = [vote for vote in votes if vote.alteration is None and not vote.is_hidden]
    return Dashboard(
        triage=triage_view(session, user, triage),
        members=_members(session, triage, votes),
        labels=Counter(vote.label for vote in shown),
        agreement=agreement(tallies(shown).values()),
        is_partial=triage.is_embargoed or any(vote.is_hidden for vote in votes),
        calibration=calibration_result(session, triage, votes),
    )


def _members(session: Session, triage: Triage, votes: Sequence[Any]) -> list[MemberProgress]:
    standing = Counter(vote.user_id for vote in votes)
    latest = {vote.user_id: vote.created_at for vote in votes}
    ever_cast = (
        select(Vote.user_id, func.count())
        .join(TriageItem, TriageItem.candidate_id == Vote.candidate_id)
        .where(TriageItem.triage_id == triage.id, while_voting(triage, Vote.created_at))
        .group_by(Vote.user_id)
    )
    cast: dict[int, int] = dict(session.execute(ever_cast).all())
    left = select(TriageVisit.user_id, TriageVisit.item_id).filter_by(
        triage_id=triage.id, held_until=None
    )
    voted = {(vote.user_id, vote.item_id) for vote in votes}
    skipped = Counter(row.user_id for row in session.execute(left) if tuple(row) not in voted)
    members = select(User).join(TriageMember).where(TriageMember.triage_id == triage.id)
    return [
        MemberProgress(
            id=member.id,
            name=member.name,
            is_active=member.is_active,
            votes=standing[member.id],
            skipped=skipped[member.id],
            revised=cast.get(member.id, 0) - standing[member.id],
            last_vote_at=latest.get(member.id),
        )
        for member in session.scalars(members.order_by(User.name_key))
    ]
