"""Starting a session, finding it, and adding members."""

from collections import Counter
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field, StringConstraints
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet_server.db.engine import upsert
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.db.models.triage import Triage, TriageItem, TriageMember, TriageState
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.candidates.query import select_candidates
from dipvet_server.services.errors import Conflict, Invalid, NotFound
from dipvet_server.services.runs.deletion import keep_runs
from dipvet_server.services.shapes import Input, RowId
from dipvet_server.services.triage import planting
from dipvet_server.services.triage.items import add_items

MAX_CANDIDATES = 20_000
MAX_MEMBERS = 200

MemberIds = Annotated[list[RowId], Field(min_length=1, max_length=MAX_MEMBERS)]

_STAGES: dict[TriageState, str] = {
    "preparing": "is still preparing its calibration",
    "voting": "is still voting",
    "meeting": "has finished voting and is in its meeting",
    "closed": "is closed",
}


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


def create_triage(session: Session, lead: User, wanted: NewTriage) -> Triage:
    members = _voters(session, wanted.member_ids)
    if wanted.votes_needed > len(members):
        raise Invalid(f"{wanted.votes_needed} votes for each candidate need that many members.")
    injected, inverted = wanted.calibration.injected, wanted.calibration.inverted
    has_calibration = injected + inverted > 0
    if has_calibration and not wanted.is_blind:
        raise Invalid("A session with calibration must be blind.")
    queue = _queue(session, lead, wanted.filter)
    _refuse_overlap(session, {row.candidate_id for row in queue}, wanted.is_blind)

    calibration_run_id = None
    if has_calibration:
        [(run_id, _)] = Counter(row.run_id for row in queue).most_common(1)
        calibration_run_id = planting._start_calibration_run(session, run_id, injected, inverted).id
    keep_runs(session, {row.run_id for row in queue})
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
    add_items(session, triage, [(row.candidate_id, row.signal_id, None) for row in queue])
    session.commit()
    return triage


def get_triage(session: Session, triage_id: int) -> Triage:
    triage = session.get(Triage, triage_id)
    if triage is None:
        raise NotFound(f"There is no triage session {triage_id}.")
    planting.mix_in_when_ready(session, triage)
    return triage


def require_state(triage: Triage, *states: TriageState) -> None:
    if triage.state not in states:
        raise Conflict(f"This session {_STAGES[triage.state]}.", code=f"session_{triage.state}")


def lock_in_state(session: Session, triage: Triage, *states: TriageState) -> None:
    """Until the commit, nobody else takes an item, votes in the session or moves it on."""
    session.refresh(triage, with_for_update={"key_share": True})
    require_state(triage, *states)


def add_members(session: Session, triage: Triage, user_ids: Sequence[int]) -> None:
    members = _voters(session, user_ids)
    lock_in_state(session, triage, "preparing", "voting")
    _enrol(session, triage, members)
    session.commit()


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
    session.execute(upsert(session, TriageMember).on_conflict_do_nothing(), rows)


def _queue(session: Session, lead: User, wanted: CandidateFilter) -> Sequence[Any]:
    matching = select_candidates(session, wanted, lead).with_only_columns(
        Candidate.id.label("candidate_id"), Signal.id.label("signal_id"), Signal.run_id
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
