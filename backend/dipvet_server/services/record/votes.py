"""Casting and undoing votes, and recording decisions. All three only append to the record."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import bindparam, insert, select
from sqlalchemy.orm import Session

from dipvet_server.db.engine import upsert
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.record import Decision, Label, Retraction, Tag, Vote
from dipvet_server.db.models.signals import Signal
from dipvet_server.db.models.triage import Triage, TriageItem
from dipvet_server.services.errors import Conflict, NotFound
from dipvet_server.services.record.schemas import (
    Ballot,
    NewDecision,
    NewVote,
    OwnVote,
    SignedDecision,
)
from dipvet_server.services.record.snapshots import (
    SNAPSHOT_COLUMNS,
    lock_candidate,
    lock_sessions_of,
    real_candidate,
    snapshot,
)
from dipvet_server.services.record.tags import add_tags, remove_tags
from dipvet_server.services.record.visibility import is_blind, standing_votes

_SAVED = select(Vote).filter_by(user_id=bindparam("user"), request_key=bindparam("key"))


def cast_vote(session: Session, user: User, candidate_id: int, ballot: NewVote) -> Vote:
    candidate = lock_candidate(session, candidate_id)
    if saved := find_retried_vote(session, user, candidate.id, ballot):
        session.commit()
        return saved
    vote = append_vote(session, user, snapshot(session, candidate, ballot.signal_id), ballot)
    session.commit()
    return vote


def find_retried_vote(
    session: Session, user: User, candidate_id: int, ballot: Ballot
) -> Vote | None:
    """The vote that an earlier try of this request stored."""
    if ballot.request_key is None:
        return None
    vote = session.scalar(_SAVED, {"user": user.id, "key": ballot.request_key})
    sent = (candidate_id, ballot.label, ballot.reasons, ballot.tags, ballot.comment)
    if vote and (vote.candidate_id, vote.label, vote.reasons, vote.tags, vote.comment) != sent:
        raise Conflict("This request_key belongs to a different vote.", code="request_key_used")
    return vote


def append_vote(
    session: Session, user: User, seen: dict[str, Any], ballot: Ballot, triage: Triage | None = None
) -> Vote:
    """Does not commit. Under an embargo, the vote's tags wait until voting ends."""
    candidate_id = seen["candidate_id"]
    new_tags = []
    if ballot.tags:
        mine = select(Tag.name).filter_by(candidate_id=candidate_id, user_id=user.id)
        new_tags = sorted(set(ballot.tags) - set(session.scalars(mine)))
    row = upsert(session, Vote).values(
        **seen,
        **ballot.model_dump(include=set(Ballot.model_fields)),
        new_tags=new_tags,
        user_id=user.id,
        triage_id=triage and triage.id,
    )
    vote = session.scalar(row.on_conflict_do_nothing().returning(Vote))
    if vote is None:  # a retry overtook its original
        vote = find_retried_vote(session, user, candidate_id, ballot)
        assert vote is not None
    elif new_tags and not (triage and triage.is_embargoed):
        add_tags(session, user, [candidate_id], new_tags)
    return vote


def cast_votes(
    session: Session, user: User, pairs: Sequence[tuple[int, int]], label: Label, comment: str = ""
) -> int:
    """One vote on each (candidate id, signal id) that does not have it already; how many."""
    standing = standing_votes(user)
    same = select(standing.c.candidate_id, standing.c.signal_id).filter_by(
        user_id=user.id, label=label, comment=comment
    )
    cast = {tuple(pair) for pair in session.execute(same)}
    signal_ids = [pair[1] for pair in pairs if tuple(pair) not in cast]
    common = {"user_id": user.id, "label": label, "comment": comment}
    seen = select(Signal.candidate_id, *SNAPSHOT_COLUMNS).where(is_one_of(Signal.id, signal_ids))
    if rows := [row._asdict() | common for row in session.execute(seen)]:
        lock_sessions_of(session, [pair[0] for pair in pairs])
        session.execute(insert(Vote), rows)
        session.commit()
    return len(rows)


def undo_vote(session: Session, user: User, vote_id: int) -> None:
    """The user's vote before it, if any, stands again. Undoing twice is undoing once."""
    vote = session.get(Vote, vote_id)
    if vote is None or vote.user_id != user.id:
        raise NotFound(f"You cast no vote {vote_id}.")
    # A vote that a join carried over is one vote, under two ids.
    first = vote.origin_id or vote.id
    carried = select(Vote).filter_by(user_id=user.id, origin_id=first)
    same = [session.get_one(Vote, first), *session.scalars(carried)]
    lock_sessions_of(session, [each.candidate_id for each in same])
    for each in same:
        retraction = upsert(session, Retraction).values(
            vote_id=each.id, candidate_id=each.candidate_id, user_id=user.id
        )
        is_new = session.scalar(retraction.on_conflict_do_nothing().returning(Retraction.id))
        if is_new and each.new_tags:
            remove_tags(session, user, [each.candidate_id], each.new_tags)
    session.commit()


def my_vote(session: Session, user: User, candidate_id: int) -> OwnVote | None:
    candidate_id = real_candidate(session, candidate_id).id
    mine = select(standing_votes(user)).filter_by(candidate_id=candidate_id, user_id=user.id)
    row = session.execute(mine).first()
    return None if row is None else OwnVote.model_validate(row)


def decide(session: Session, user: User, candidate_id: int, wanted: NewDecision) -> Decision:
    """Refused unless it names the standing decision, so that none is replaced unseen."""
    candidate = lock_candidate(session, candidate_id)
    candidate_id = candidate.id
    in_meeting = select(TriageItem.signal_id).filter_by(
        triage_id=wanted.triage_id, candidate_id=candidate_id
    )
    seen = snapshot(session, candidate, wanted.signal_id or session.scalar(in_meeting))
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
