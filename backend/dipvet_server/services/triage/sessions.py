"""Creating a session with its members and items, and showing it.

With calibration, the workers first make injected and inverted items, which are shuffled among the
real ones.
"""

import secrets
from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field, StringConstraints
from sqlalchemy import bindparam, func, insert, select, update
from sqlalchemy.orm import Session

from dipvet_server.db.engine import upsert
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.runs import ACTIVE_RUN_STATES, Alteration, Analysis, Run
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.db.models.triage import Triage, TriageItem, TriageMember, TriageState
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.candidates.query import select_candidates, signals_meeting
from dipvet_server.services.errors import Conflict, Invalid, NotFound
from dipvet_server.services.paging import PageQuery, page_by_id
from dipvet_server.services.record.schemas import Person
from dipvet_server.services.runs.deletion import lock_against_deletion
from dipvet_server.services.runs.injections import calibration_items, start_calibration_run
from dipvet_server.services.schemas import Input, RowId, Schema, Utc
from dipvet_server.services.triage.counting import has_voted_on_item, voters_on_item

MAX_CANDIDATES = 20_000
MAX_MEMBERS = 200

MemberIds = Annotated[list[RowId], Field(min_length=1, max_length=MAX_MEMBERS)]

_STAGES: dict[TriageState, str] = {
    "preparing": "is still preparing its calibration",
    "voting": "is still voting",
    "meeting": "has finished voting and is in its meeting",
    "closed": "is closed",
}

_BY_TOKEN = select(TriageItem).filter_by(triage_id=bindparam("triage"), token=bindparam("token"))


class CalibrationRequest(Input):
    injected: int = Field(
        default=0, ge=0, le=500, description="Stars to be given an injected planet."
    )
    inverted: int = Field(
        default=0, ge=0, le=500, description="Stars whose flux is to be inverted."
    )


class NewTriage(Input):
    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]
    filter: CandidateFilter = Field(description="Read once; its order is the queue's.")
    member_ids: MemberIds
    votes_needed: int = Field(ge=1, le=MAX_MEMBERS, description="For each candidate.")
    is_blind: bool = True
    calibration: CalibrationRequest = CalibrationRequest()


class TriageFacts(Schema):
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


def create_triage(session: Session, lead: User, wanted: NewTriage) -> Triage:
    """Freeze the filter's candidates, in its order, as the session's queue."""
    members = _voters(session, wanted.member_ids)
    if wanted.votes_needed > len(members):
        raise Invalid(f"{wanted.votes_needed} votes for each candidate need that many members.")
    injected, inverted = wanted.calibration.injected, wanted.calibration.inverted
    has_calibration = injected + inverted > 0
    if has_calibration and not wanted.is_blind:
        raise Invalid("A session with calibration must be blind.")
    queue = _queue(session, lead, wanted.filter)
    _refuse_overlap(session, {row.candidate_id for row in queue}, wanted.is_blind)
    held = _held_stars(session, has_calibration)
    if other := next((held[row.star_id] for row in queue if row.star_id in held), None):
        raise Conflict(
            f"Some of these stars are in the session {other.name!r}, and one with calibration "
            "hides its stars while it votes. Close that session first, or narrow the filter.",
            {"triage_id": other.id},
            "sessions_overlap",
        )

    calibration_run_id = None
    if has_calibration:
        [(run_id, _)] = Counter(row.run_id for row in queue).most_common(1)
        calibration_run_id = start_calibration_run(
            session,
            session.get_one(Run, run_id).parent_id or run_id,
            trials=injected,
            inverted=inverted,
            seed=_secret_seed(),
            without_stars=held.keys(),
        ).id
    lock_against_deletion(session, {row.run_id for row in queue})
    triage = Triage(
        name=wanted.name,
        state="preparing" if has_calibration else "voting",
        filter=wanted.filter.model_dump(mode="json", exclude_defaults=True),
        votes_needed=wanted.votes_needed,
        is_blind=wanted.is_blind,
        has_calibration=has_calibration,
        calibration_run_id=calibration_run_id,
        created_by_id=lead.id,
    )
    session.add(triage)
    session.flush()
    _enrol(session, triage, members)
    _add_items(session, triage, [(row.candidate_id, row.signal_id, None) for row in queue])
    session.commit()
    return triage


def add_members(session: Session, triage: Triage, user_ids: Sequence[int]) -> None:
    members = _voters(session, user_ids)
    lock_in_state(session, triage, "preparing", "voting")
    _enrol(session, triage, members)
    session.commit()


def remove_member(session: Session, triage: Triage, user_id: int) -> None:
    """Their votes still count. The session asks no more votes than those who remain can give."""
    lock_in_state(session, triage, "preparing", "voting")
    if (member := session.get(TriageMember, (triage.id, user_id))) is None:
        raise NotFound(f"Account {user_id} is not a member of this session.")
    member.left_at, member.upcoming_item_id = member.left_at or utc_now(), None
    session.flush()
    remaining = select(func.count()).where(
        TriageMember.triage_id == triage.id, TriageMember.left_at.is_(None)
    )
    triage.votes_needed = min(triage.votes_needed, session.scalar(remaining) or 1)
    session.commit()


def remove_if_unable(session: Session, user: User) -> None:
    """No session waits for somebody who was deactivated or made a viewer."""
    if not (user.is_active and user.may_act_as("vetter")):
        theirs = select(Triage).join(TriageMember).where(TriageMember.user_id == user.id)
        for triage in session.scalars(theirs.where(Triage.voting_ended_at.is_(None))).all():
            remove_member(session, triage, user.id)


def lower_votes_needed(session: Session, triage: Triage, votes_needed: int) -> None:
    lock_in_state(session, triage, "preparing", "voting")
    if votes_needed > triage.votes_needed:
        raise Invalid(f"The votes needed can only be lowered, from {triage.votes_needed}.")
    triage.votes_needed = votes_needed
    session.commit()


def _add_items(
    session: Session, triage: Triage, entries: Sequence[tuple[int, int | None, Alteration | None]]
) -> None:
    """Queue each (candidate id, signal id, alteration), in order unless there is calibration."""
    rows = [
        {
            "triage_id": triage.id,
            "token": f"t{secrets.token_urlsafe(15)}",  # never all digits, as a signal's id is
            "position": secrets.randbelow(2**30) if triage.has_calibration else position,
            "candidate_id": candidate_id,
            "signal_id": signal_id,
            "alteration": alteration,
        }
        for position, (candidate_id, signal_id, alteration) in enumerate(entries)
    ]
    if rows:
        session.execute(insert(TriageItem), rows)


def get_triage(session: Session, triage_id: int) -> Triage:
    triage = session.get(Triage, triage_id)
    if triage is None:
        raise NotFound(f"There is no triage session {triage_id}.")
    open_when_prepared(session, triage)
    return triage


def open_when_prepared(session: Session, triage: Triage) -> None:
    """Add the calibration items and open the voting, on the first request after they are made."""
    if triage.state != "preparing":
        return
    run = session.get(Run, triage.calibration_run_id) if triage.calibration_run_id else None
    if run is not None and run.state in ACTIVE_RUN_STATES:
        return
    simulated = []
    if run and run.state == "done":
        # One that the filter would have left out could not be real.
        wanted = signals_meeting(session, CandidateFilter.model_validate(triage.filter), run.id)
        simulated = calibration_items(session, run.id, set(session.scalars(wanted)))
    alterations = {item.candidate_id: item.alteration for item in simulated}
    signals = session.execute(
        select(Candidate.id, Candidate.signal_id).where(Candidate.id.in_(alterations))
    ).all()
    opening = update(Triage).filter_by(id=triage.id, state="preparing").values(state="voting")
    if session.scalar(opening.returning(Triage.id)):
        _add_items(session, triage, [(key, signal, alterations[key]) for key, signal in signals])
    session.commit()
    session.refresh(triage)


def find_item(session: Session, triage: Triage, token: str) -> TriageItem:
    item = session.scalar(_BY_TOKEN, {"triage": triage.id, "token": token})
    if item is None:
        raise NotFound("This session has no such item.")
    return item


def require_state(triage: Triage, *states: TriageState) -> None:
    if triage.state not in states:
        raise Conflict(f"This session {_STAGES[triage.state]}.", code=f"session_{triage.state}")


def lock_in_state(session: Session, triage: Triage, *states: TriageState) -> None:
    """Until the commit, nobody else takes an item, votes in the session or moves it on."""
    session.refresh(triage, with_for_update={"key_share": True})
    require_state(triage, *states)


def list_triages(
    session: Session, user: User, query: PageQuery, state: TriageState | None
) -> tuple[list[TriageView], str | None]:
    for preparing in session.scalars(select(Triage).filter_by(state="preparing")).all():
        open_when_prepared(session, preparing)
    wanted = select(Triage).filter_by(state=state) if state else select(Triage)
    triages, cursor = page_by_id(session, wanted, Triage.id, query)
    return [triage_view(session, user, triage) for triage in triages], cursor


def triage_view(session: Session, user: User, triage: Triage) -> TriageView:
    is_complete = voters_on_item(triage) >= triage.votes_needed
    per_item = select(
        is_complete.label("complete"), has_voted_on_item(triage, user.id).label("mine")
    )
    rows = per_item.select_from(TriageItem).where(TriageItem.triage_id == triage.id).subquery()
    grouped = select(rows, func.count()).group_by(*rows.c)
    groups = session.execute(grouped).all()
    member = session.get(TriageMember, (triage.id, user.id))
    is_member = member is not None and member.left_at is None and user.may_act_as("vetter")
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


def _voters(session: Session, user_ids: Sequence[int]) -> Sequence[User]:
    users = session.scalars(select(User).where(User.id.in_(user_ids))).all()
    if unknown := set(user_ids) - {user.id for user in users}:
        raise Invalid(f"There is no account {min(unknown)}.")
    for user in users:
        if not (user.is_active and user.may_act_as("vetter")):
            state = "a viewer" if user.is_active else "deactivated"
            raise Invalid(f"{user.name} is {state}, and cannot vote.")
    return users


def _enrol(session: Session, triage: Triage, users: Sequence[User]) -> None:
    rows = [{"triage_id": triage.id, "user_id": user.id} for user in users]
    back = upsert(session, TriageMember).on_conflict_do_update(
        index_elements=["triage_id", "user_id"], set_={"left_at": None}
    )
    session.execute(back, rows)


def _queue(session: Session, lead: User, wanted: CandidateFilter) -> Sequence[Any]:
    matching = select_candidates(session, wanted, lead).with_only_columns(
        Candidate.id.label("candidate_id"),
        Signal.id.label("signal_id"),
        Signal.run_id,
        Signal.star_id,
    )
    rows = session.execute(matching.limit(MAX_CANDIDATES + 1)).all()
    if not rows:
        raise Invalid("No candidate matches this filter.")
    if len(rows) > MAX_CANDIDATES:
        raise Invalid(f"A session holds at most {MAX_CANDIDATES:,} candidates. Narrow the filter.")
    return list({row.candidate_id: row for row in rows}.values())


def _refuse_overlap(session: Session, candidate_ids: set[int], is_blind: bool) -> None:
    """One session's agenda would tell what the other, blind one is hiding."""
    running = select(Triage).where(Triage.state != "closed").order_by(Triage.id)
    for other in session.scalars(running).all():
        if not (is_blind or (other.is_blind and other.voting_ended_at is None)):
            continue
        theirs = session.scalars(select(TriageItem.candidate_id).filter_by(triage_id=other.id))
        if candidate_ids.intersection(theirs):
            raise Conflict(
                f"Some of these candidates are in the session {other.name!r}, and a blind session "
                "shares none. Close that session first, or narrow the filter.",
                {"triage_id": other.id},
                "sessions_overlap",
            )


def _held_stars(session: Session, has_calibration: bool) -> dict[int, Triage]:
    """The stars that a new session cannot have, since it or their session would hide them."""
    held: dict[int, Triage] = {}
    for other in session.scalars(select(Triage).where(Triage.state != "closed")).all():
        if has_calibration or other.is_embargoed:
            stars = (
                select(Candidate.star_id).join(TriageItem).where(TriageItem.triage_id == other.id)
            )
            held |= dict.fromkeys(session.scalars(stars), other)
        if other.is_embargoed:
            hosts = select(Analysis.star_id).filter_by(run_id=other.calibration_run_id)
            held |= dict.fromkeys(session.scalars(hosts), other)
    return held


def _secret_seed() -> int:
    return secrets.randbelow(2**30)
