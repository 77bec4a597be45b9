"""The meeting. All of its state is in the database, so any web process can answer any browser."""

from datetime import timedelta
from typing import Annotated, Literal

from pydantic import Field, FiniteFloat
from sqlalchemy import delete, func, select
from sqlalchemy.orm import Session

from dipvet_server.db.engine import upsert
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.record import Decision
from dipvet_server.db.models.triage import Attendance, Triage, TriageItem, TriageState
from dipvet_server.services.errors import Conflict, Invalid
from dipvet_server.services.record.shapes import Person
from dipvet_server.services.shapes import Input, Shape
from dipvet_server.services.triage.agenda import end_voting
from dipvet_server.services.triage.items import find_item
from dipvet_server.services.triage.sessions import lock_in_state, require_state

_HEARTBEAT_TIMEOUT = timedelta(seconds=20)  # after which somebody no longer counts as present


class Attendee(Person):
    is_following: bool


class LeaderView(Input):
    """How the leader looks at the item under discussion."""

    tab: str = Field(max_length=20, description="The key that opens it.")
    page: int | None = Field(None, ge=1, le=100_000, description="Of a tab that has several.")
    period_days: FiniteFloat | None = Field(None, gt=0, description="The trial period, if any.")
    flux: Literal["evidence", "model"] = "evidence"
    zoom: list[tuple[int, Annotated[str, Field(max_length=10)], FiniteFloat, FiniteFloat]] = Field(
        [], max_length=200, description="Each a plot's place on screen, an axis and its range."
    )


class MeetingState(Shape):
    state: TriageState
    current: str | None = Field(description="The token of the item under discussion.")
    leader: Person | None = Field(description="The one who may move everybody.")
    view: LeaderView | None = None
    present: list[Attendee]
    decisions: int = Field(description="Grows with every decision; then read the agenda again.")


def start_meeting(session: Session, triage: Triage, lead: User) -> None:
    lock_in_state(session, triage, "voting", "meeting")
    if triage.state == "voting":
        end_voting(session, triage, lead)
        triage.state, triage.leader_id = "meeting", lead.id
    session.commit()


def take_lead(session: Session, triage: Triage, lead: User) -> None:
    lock_in_state(session, triage, "meeting")
    triage.leader_id = lead.id
    session.commit()


def give_up_lead(session: Session, triage: Triage, lead: User) -> None:
    lock_in_state(session, triage, "meeting")
    if triage.leader_id == lead.id:
        triage.leader_id = None
    session.commit()


def go_to(session: Session, triage: Triage, lead: User, token: str) -> None:
    item = find_item(session, triage, token)
    _lock_as_leader(session, triage, lead)
    if item.agenda_position is None:
        raise Invalid("This item is not on the agenda.")
    triage.current_item_id, triage.leader_view = item.id, None
    session.commit()


def share_view(session: Session, triage: Triage, lead: User, token: str, view: LeaderView) -> None:
    item = find_item(session, triage, token)
    _lock_as_leader(session, triage, lead)
    if item.id == triage.current_item_id:  # or it has crossed the leader's next move
        triage.leader_view = view.model_dump(include=set(LeaderView.model_fields))
    session.commit()


def _lock_as_leader(session: Session, triage: Triage, lead: User) -> None:
    lock_in_state(session, triage, "meeting")
    if triage.leader_id != lead.id:
        raise Conflict("You are not leading this meeting. Take the lead first.", code="not_leading")


def close(session: Session, triage: Triage, lead: User) -> None:
    """Without a meeting, what is unanimous is still settled and the rest stays undecided."""
    lock_in_state(session, triage, "preparing", "voting", "meeting", "closed")
    if triage.voting_ended_at is None:
        end_voting(session, triage, lead)
    if triage.state != "closed":
        triage.state, triage.closed_at = "closed", utc_now()
        session.execute(delete(Attendance).filter_by(triage_id=triage.id))
    session.commit()


def attend(session: Session, triage: Triage, user: User, is_following: bool) -> None:
    # A browser's last heartbeat can cross the closing of the session.
    if triage.state == "closed":
        return
    require_state(triage, "meeting")
    beat = {"seen_at": utc_now(), "is_following": is_following}
    row = upsert(session, Attendance).values(triage_id=triage.id, user_id=user.id, **beat)
    session.execute(row.on_conflict_do_update(index_elements=["triage_id", "user_id"], set_=beat))
    session.commit()


def meeting_state(session: Session, triage: Triage) -> MeetingState:
    """Each web process reads this a few times a second, so it stays small."""
    if triage.state != "meeting":
        return MeetingState(state=triage.state, current=None, leader=None, present=[], decisions=0)
    present = (
        select(User.id, User.name, Attendance.is_following)
        .join(Attendance)
        .where(
            Attendance.triage_id == triage.id, Attendance.seen_at > utc_now() - _HEARTBEAT_TIMEOUT
        )
        .order_by(User.name_key)
    )
    decisions = (
        select(func.count())
        .join_from(TriageItem, Decision, Decision.candidate_id == TriageItem.candidate_id)
        .where(TriageItem.triage_id == triage.id, TriageItem.agenda_position.is_not(None))
    )
    return MeetingState(
        state=triage.state,
        current=session.scalar(select(TriageItem.token).filter_by(id=triage.current_item_id)),
        leader=_leader(triage),
        view=LeaderView.model_validate(triage.leader_view) if triage.leader_view else None,
        present=[Attendee.model_validate(row) for row in session.execute(present)],
        decisions=session.execute(decisions).scalar_one(),
    )


def _leader(triage: Triage) -> Person | None:
    leader = triage.leader
    may_lead = leader is not None and leader.is_active and leader.may_act_as("lead")
    return Person.model_validate(leader) if may_lead else None
