"""The end of voting, which settles what is unanimous, and the meeting that decides the rest.

All of a meeting's state is in the database, so any web process can answer any browser.
"""

from collections import Counter
from collections.abc import Sequence
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import Field, FiniteFloat
from sqlalchemy import bindparam, delete, func, insert, select, update
from sqlalchemy.orm import Session

from dipvet_server.db.engine import upsert
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.record import Decision, Label, Retraction, Vote
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.db.models.triage import AgendaReason, Attendance, Triage, TriageItem, TriageState
from dipvet_server.services.errors import Conflict, Invalid
from dipvet_server.services.record.schemas import Person
from dipvet_server.services.record.snapshots import SNAPSHOT_COLUMNS, changed_among
from dipvet_server.services.record.tags import add_tags
from dipvet_server.services.record.visibility import standing_decisions
from dipvet_server.services.schemas import Input, Schema
from dipvet_server.services.triage.counting import counted_votes, tallies
from dipvet_server.services.triage.sessions import find_item, lock_in_state, require_state

_SHOWN = ("signal_id", "period_days", "depth_ppm")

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


class MeetingState(Schema):
    state: TriageState
    current: str | None = Field(description="The token of the item under discussion.")
    leader: Person | None = Field(description="The one who may move everybody.")
    view: LeaderView | None = None
    present: list[Attendee]
    decisions: int = Field(description="Grows with every decision; then read the agenda again.")


def start_meeting(session: Session, triage: Triage, lead: User) -> None:
    lock_in_state(session, triage, "voting", "meeting")
    if triage.state == "voting":
        _end_voting(session, triage, lead)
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


def close(session: Session, triage: Triage, lead: User) -> None:
    """Without a meeting, what is unanimous is still settled and the rest stays undecided."""
    lock_in_state(session, triage, "preparing", "voting", "meeting", "closed")
    if triage.voting_ended_at is None:
        _end_voting(session, triage, lead)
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


def agenda_reasons(
    tally: Counter[Label], votes_needed: int, *, has_changed: bool, decided: Label | None
) -> list[AgendaReason]:
    """Why a candidate goes to the meeting. One with no reason is settled by its votes."""
    applies: dict[AgendaReason, bool] = {
        "planet_vote": tally["planet_candidate"] > 0,
        "disagreement": len(tally) > 1,
        "unsure": tally["unsure"] > 0,
        "too_few_votes": tally.total() < votes_needed,
        "signal_changed": has_changed,
        "other_decision": len(tally) == 1 and decided is not None and decided not in tally,
    }
    return [reason for reason, holds in applies.items() if holds]


def _end_voting(session: Session, triage: Triage, lead: User) -> None:
    """Unblind, settle what is unanimous and fix the agenda. The caller locks and commits."""
    if triage.is_embargoed:
        _apply_waiting_tags(session, triage)
    triage.voting_ended_at = utc_now()
    votes = counted_votes(triage)
    counted = session.execute(select(votes).order_by(votes.c.id)).all()
    by_item, last_vote = tallies(counted), {vote.item_id: vote for vote in counted}
    changed = set(session.scalars(changed_among(votes)))
    outdated = set(session.scalars(changed_among(standing_decisions(None))))

    agenda, settled, shown = [], [], []
    for item in _real_items(session, triage):
        tally, vote = by_item[item.id], last_vote.get(item.id)
        has_changed = item.candidate_id in changed
        reasons = agenda_reasons(
            tally, triage.votes_needed, has_changed=has_changed, decided=item.decided
        )
        # The votes need not be on the queue's signal: the candidate's page shows the current one.
        seen = vote if vote and not has_changed else item
        shown.append({"id": item.id, **{name: getattr(seen, name) for name in _SHOWN}})
        if reasons:
            agenda.append({"id": item.id, "agenda_reasons": reasons})
        elif item.decided is None or item.candidate_id in outdated:
            settled.append(_unanimous_decision(triage, lead, vote, tally, (item.number or 0) + 1))
    _freeze_signals(session, shown)

    # The most promising first, and those that nobody has seen last; otherwise the queue's order.
    agenda.sort(key=lambda row: -_planet_fraction(by_item[row["id"]]))
    if agenda:
        numbered = [row | {"agenda_position": n} for n, row in enumerate(agenda, start=1)]
        session.execute(update(TriageItem), numbered)
        triage.current_item_id = agenda[0]["id"]
    if settled:
        session.execute(insert(Decision), settled)


def _real_items(session: Session, triage: Triage) -> Sequence[Any]:
    """Each with its candidate's current signal and standing decision."""
    decisions = standing_decisions(None).c
    standing = select(decisions.label).where(decisions.candidate_id == TriageItem.candidate_id)
    number = standing.with_only_columns(decisions.number).scalar_subquery().label("number")
    return session.execute(
        select(TriageItem.id, TriageItem.candidate_id, *SNAPSHOT_COLUMNS)
        .add_columns(standing.scalar_subquery().label("decided"), number)
        .select_from(TriageItem)
        .join(TriageItem.candidate)
        .outerjoin(Signal, Signal.id == Candidate.signal_id)
        .where(TriageItem.triage_id == triage.id, TriageItem.alteration.is_(None))
        .order_by(TriageItem.position)
    ).all()


def _freeze_signals(session: Session, shown: list[dict[str, Any]]) -> None:
    """From here on the meeting and the summary show these, whatever becomes of the candidates."""
    if shown:
        still_there = select(Signal.id).where(Signal.id == bindparam("seen")).scalar_subquery()
        fix = update(TriageItem).filter_by(id=bindparam("item")).values(signal_id=still_there)
        rows = [{"item": row.pop("id"), "seen": row.pop("signal_id"), **row} for row in shown]
        session.connection().execute(fix, rows)


def _unanimous_decision(
    triage: Triage, lead: User, vote: Any, tally: Counter[Label], number: int
) -> dict[str, Any]:
    votes = "its one vote" if tally.total() == 1 else f"{tally.total()} unanimous votes"
    return {column.key: getattr(vote, column.key) for column in SNAPSHOT_COLUMNS} | {
        "candidate_id": vote.candidate_id,
        "user_id": lead.id,
        "number": number,
        "label": vote.label,
        "reason": f"Settled by {votes} in “{triage.name}”.",
        "triage_id": triage.id,
    }


def _planet_fraction(tally: Counter[Label]) -> float:
    return tally["planet_candidate"] / tally.total() if tally else -1


def _apply_waiting_tags(session: Session, triage: Triage) -> None:
    on_real_items = (
        select(Vote)
        .join(TriageItem, TriageItem.candidate_id == Vote.candidate_id)
        .outerjoin(Retraction, Retraction.vote_id == Vote.id)
        .where(Vote.triage_id == triage.id, TriageItem.triage_id == triage.id)
        .where(TriageItem.alteration.is_(None), Retraction.id.is_(None))
    )
    for vote in session.scalars(on_real_items).all():
        if vote.tags:
            add_tags(session, vote.user, [vote.candidate_id], vote.tags)


def _lock_as_leader(session: Session, triage: Triage, lead: User) -> None:
    lock_in_state(session, triage, "meeting")
    if triage.leader_id != lead.id:
        raise Conflict("You are not leading this meeting. Take the lead first.", code="not_leading")


def _leader(triage: Triage) -> Person | None:
    leader = triage.leader
    may_lead = leader is not None and leader.is_active and leader.may_act_as("lead")
    return Person.model_validate(leader) if may_lead else None
