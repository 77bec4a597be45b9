"""A candidate's history: its votes, comments, decisions, joins and follow-up."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from sqlalchemy import Select, select
from sqlalchemy.orm import Session, aliased, joinedload

from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.record import (
    Act,
    Assignment,
    Comment,
    Decision,
    Disposition,
    Retraction,
    Vote,
)
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.db.models.triage import Triage
from dipvet_server.services.record.embargo import withholding_session
from dipvet_server.services.record.schemas import History, HistoryEntry, NewComment, SignedDecision
from dipvet_server.services.record.snapshots import material_changes, real_candidate, snapshot
from dipvet_server.services.record.visibility import (
    is_blind,
    is_outside_embargo,
    observations_of,
    visible,
)


def add_comment(session: Session, user: User, candidate_id: int, wanted: NewComment) -> Comment:
    seen = snapshot(session, real_candidate(session, candidate_id), wanted.signal_id)
    comment = Comment(**seen, user_id=user.id, text=wanted.text)
    session.add(comment)
    session.commit()
    return comment


def history_of(session: Session, user: User, candidate_id: int) -> History:
    """Includes the entries of the candidates that were joined to this one."""
    candidate = real_candidate(session, candidate_id)
    candidate_id = candidate.id
    if withholding_session(session, user, "candidate", candidate_id):
        return History(is_blind=True, tally=None, decision=None, entries=[])
    votes = list(_entries(session, user, candidate_id, Vote, is_outside_embargo(Vote.triage_id)))
    decisions = list(_entries(session, user, candidate_id, Decision))
    undoings = select(Retraction).where(Retraction.vote_id.in_([vote.id for vote, _ in votes]))
    undone = {retraction.vote_id: retraction for retraction in session.scalars(undoings)}
    own_votes = (vote for vote, _ in votes if vote.candidate_id == candidate_id)
    standing = {vote.user_id: vote for vote in own_votes if vote.id not in undone}
    own_decisions = [row for row, _ in decisions if row.candidate_id == candidate_id]
    decision = own_decisions[-1] if own_decisions else None

    entries = [
        _entry("comment", comment, **seen, text=comment.text)
        for comment, seen in _entries(session, user, candidate_id, Comment)
    ]
    # What a join carried over is shown once, where and when it was entered.
    standing_ids = {vote.origin_id or vote.id for vote in standing.values()}
    for vote, seen in (each for each in votes if each[0].origin_id is None):
        status = "standing" if vote.id in standing_ids else "replaced"
        content = {"text": vote.comment, "reasons": vote.reasons, "tags": vote.tags}
        if vote.id in undone:
            status = "undone"
            entries.append(_entry("retraction", undone[vote.id], label=vote.label))
        entries.append(_entry("vote", vote, **seen, **content, **_judgement(vote, status)))
    for row, seen in (each for each in decisions if each[0].origin_id is None):
        content = {"text": row.reason, "priority": row.priority}
        is_standing = decision is not None and row.id == (decision.origin_id or decision.id)
        status = "standing" if is_standing else "replaced"
        entries.append(_entry("decision", row, **seen, **content, **_judgement(row, status)))
    entries += (*_acts(session, user, candidate_id), *_follow_up(session, user, candidate))

    sessions = select(Triage.id, Triage.name).where(
        Triage.id.in_({entry.triage_id for entry in entries} - {None})
    )
    names: dict[int | None, str] = {row.id: row.name for row in session.execute(sessions)}
    for entry in entries:
        entry.triage_name = names.get(entry.triage_id)

    blind = bool(session.scalar(select(is_blind(user, candidate_id))))
    return History(
        is_blind=blind,
        tally=None if blind else Counter(vote.label for vote in standing.values()),
        decision=None if blind or not decision else SignedDecision.model_validate(decision),
        entries=sorted(entries, key=lambda entry: entry.created_at),
    )


def _entries(
    session: Session, user: User, candidate_id: int, model: Any, *conditions: Any
) -> Iterator[tuple[Any, dict[str, Any]]]:
    """The visible rows of one table, each with what was seen and how that has changed."""
    changes, entered_on = material_changes(model), aliased(Candidate)
    rows = (
        select(model, entered_on.name, *changes.values())
        .join(entered_on, entered_on.id == model.candidate_id)
        .join(Candidate, Candidate.id == candidate_id)
        .outerjoin(Signal, Signal.id == Candidate.signal_id)
        .where(model.candidate_id.in_(_with_joined(candidate_id)))
        .where(visible(user, Candidate.id, model.user_id), *conditions)
        .options(joinedload(model.user))
        .order_by(model.id)
    )
    for row, name, *flags in session.execute(rows):
        changed = [change for change, flag in zip(changes, flags, strict=True) if flag]
        joined_name = None if row.candidate_id == candidate_id else name
        yield row, {"seen": row, "changes": changed, "joined_name": joined_name}


def _acts(session: Session, user: User, candidate_id: int) -> Iterator[HistoryEntry]:
    # A tag that was taken off tells what its owner thought, so the blind rule covers both people.
    is_own = (Act.user_id == user.id) & (Act.owner_id == user.id)
    acts = (
        select(Act, User)
        .outerjoin(User, User.id == Act.owner_id)
        .where(Act.candidate_id.in_(_with_joined(candidate_id)))
        .where(is_own | ~is_blind(user, candidate_id))
        .options(joinedload(Act.user))
    )
    for act, owner in session.execute(acts):
        subject = {"joined_name": act.subject} if act.kind == "join" else {"tags": [act.subject]}
        yield _entry(act.kind, act, text=act.reason, owner=owner, **subject)


def _follow_up(session: Session, user: User, candidate: Candidate) -> Iterator[HistoryEntry]:
    blind = session.scalar(select(is_blind(user, candidate.id)))
    for row in session.scalars(observations_of(user, candidate)):
        subject = ", ".join(filter(None, (row.kind, row.file_name, row.telescope, row.band)))
        yield (added := _entry("observation", row, text=row.remark, subject=subject))
        if row.withdrawn_by and (not blind or row.withdrawn_by_id == user.id):
            signed = {"user": row.withdrawn_by, "created_at": row.withdrawn_at}
            yield HistoryEntry.model_validate(
                dict(added) | signed | {"kind": "withdrawal", "text": row.withdrawal_reason}
            )

    def entered(model: Any) -> list[Any]:
        rows = select(model).where(
            model.candidate_id.in_(_with_joined(candidate.id)), model.origin_id.is_(None)
        )
        return list(session.scalars(rows.where(visible(user, candidate.id, model.user_id))))

    for row in entered(Disposition):
        yield _entry(
            "disposition",
            row,
            text=row.reason,
            disposition=row.label,
            observation_ids=row.observation_ids,
        )
    for row in entered(Assignment):
        yield _entry(
            "assignment",
            row,
            text=row.next_step,
            owner=row.owner_id and session.get(User, row.owner_id),
        )


def _with_joined(candidate_id: int) -> Select[Any]:
    is_it = (Candidate.id == candidate_id) | (Candidate.joined_to_id == candidate_id)
    return select(Candidate.id).where(is_it).correlate(None)


def _judgement(row: Vote | Decision, status: str) -> dict[str, Any]:
    return {"label": row.label, "triage_id": row.triage_id, "status": status}


def _entry(kind: str, row: Any, **content: Any) -> HistoryEntry:
    signed = {"kind": kind, "id": row.id, "user": row.user, "created_at": row.created_at}
    return HistoryEntry.model_validate(signed | content)
