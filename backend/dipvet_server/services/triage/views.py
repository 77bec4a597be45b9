"""A session and a member's turn in it, as the API shows them."""

from typing import Any

from pydantic import Field
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.triage import Triage, TriageItem, TriageMember, TriageState
from dipvet_server.services.paging import PageQuery, by_id
from dipvet_server.services.record.shapes import OwnVote, Person
from dipvet_server.services.shapes import Shape, Utc
from dipvet_server.services.triage.counting import has_voted_on_item, voters_on_item
from dipvet_server.services.triage.planting import mix_in_when_ready
from dipvet_server.services.triage.queue_queries import counting


class TriageFacts(Shape):
    id: int
    name: str
    state: TriageState
    filter: dict[str, Any]
    votes_needed: int
    is_blind: bool
    has_calibration: bool
    created_by: Person
    created_at: Utc
    voting_ended_at: Utc | None
    closed_at: Utc | None


class TriageView(TriageFacts):
    is_member: bool
    items: int = Field(description="In the queue, calibration items included.")
    complete: int = Field(description="Items that have all the votes needed.")
    my_votes: int
    waiting: int = Field(description="Items that still need a vote and do not have yours.")


class Turn(Shape):
    token: str = Field(description="Names the item in this session's routes.")
    key: str = Field(description="For /signals/{key}: the token if identities are hidden.")
    upcoming_key: str | None = Field(description="The key that will probably come next.")
    my_vote: OwnVote | None


class QueueStep(Shape):
    item: Turn | None = Field(description="Null if there is nothing to hand out now.")


def list_triages(
    session: Session, user: User, query: PageQuery, state: TriageState | None
) -> tuple[list[TriageView], str | None]:
    for preparing in session.scalars(select(Triage).filter_by(state="preparing")).all():
        mix_in_when_ready(session, preparing)
    wanted = select(Triage).filter_by(state=state) if state else select(Triage)
    triages, cursor = by_id(session, wanted, Triage.id, query)
    return [triage_view(session, user, triage) for triage in triages], cursor


def triage_view(session: Session, user: User, triage: Triage) -> TriageView:
    is_complete = voters_on_item(triage) >= triage.votes_needed
    per_item = select(
        is_complete.label("complete"), has_voted_on_item(triage, user.id).label("mine")
    )
    rows = per_item.select_from(TriageItem).where(TriageItem.triage_id == triage.id).subquery()
    grouped = select(rows, func.count()).group_by(*rows.c)
    groups = session.execute(grouped).all()
    is_member = session.get(TriageMember, (triage.id, user.id)) is not None
    is_voting = is_member and triage.state == "voting"
    return TriageView(
        **dict(TriageFacts.model_validate(triage)),
        is_member=is_member,
        items=sum(count for _, _, count in groups),
        complete=sum(count for complete, _, count in groups if complete),
        my_votes=sum(count for _, mine, count in groups if mine and is_member),
        waiting=sum(
            count for complete, mine, count in groups if is_voting and not (complete or mine)
        ),
    )


def queue_step(
    session: Session, triage: Triage, member: TriageMember, item: TriageItem | None
) -> QueueStep:
    if item is None:
        return QueueStep(item=None)
    mine = counting(triage.id, triage.created_at, triage.votes_needed).my_vote
    vote = session.execute(mine, {"item": item.id, "user": member.user_id}).first()
    upcoming = session.get(TriageItem, member.upcoming_item_id) if member.upcoming_item_id else None
    view = Turn(
        token=item.token,
        key=_key(triage, item),
        upcoming_key=_key(triage, upcoming) if upcoming else None,
        my_vote=OwnVote.model_validate(vote) if vote else None,
    )
    return QueueStep(item=view)


def _key(triage: Triage, item: TriageItem) -> str:
    return item.token if triage.has_calibration else str(item.signal_id)
