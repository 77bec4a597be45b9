"""What became of each real candidate of a session: the agenda, the summary and its export."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, Literal

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session, aliased, joinedload

from dipvet.exports.tables import Column, write_csv
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.record import LABELS, Decision, Label, Vote
from dipvet_server.db.models.triage import AgendaReason, Triage, TriageItem, TriageMember
from dipvet_server.services.paging import PageQuery, page_by_id
from dipvet_server.services.record.schemas import SignedDecision, SignedVote
from dipvet_server.services.record.visibility import is_blind, surviving_id
from dipvet_server.services.schemas import Schema
from dipvet_server.services.triage.counting import counted_votes
from dipvet_server.services.triage.sessions import require_state

Status = Literal["settled", "decided", "undecided", "hidden"]

_COLUMNS = (
    Column("candidate", str),
    Column("period_days", float),
    Column("depth_ppm", float),
    *(
        Column(name, str)
        for name in ("status", "decision", "priority", "reason", "decided_by", "agenda_reasons")
    ),
    *(Column(f"votes_{label}", int) for label in LABELS),
    Column("voted_periods_days", str),
)


class OutcomeQuery(PageQuery):
    part: Literal["agenda", "settled", "hidden"] = Field(
        default="agenda", description="`hidden` has those that are now in a blind vote."
    )


class CountedVote(SignedVote):
    period_days: float = Field(description="What was on the voter's screen.")


class Outcome(Schema):
    token: str
    candidate_id: int
    name: str
    signal_id: int | None = Field(
        description="What the meeting shows; null once its run is deleted."
    )
    period_days: float | None = Field(description="As it was decided, or else as it was shown.")
    depth_ppm: float | None
    status: Status = Field(description="`decided` needs a decision taken after voting ended.")
    agenda_reasons: list[AgendaReason]
    tally: dict[Label, int]
    votes: list[CountedVote]
    decision: SignedDecision | None = Field(description="Standing now, or when the session closed.")
    is_deleted: bool = Field(default=False, description="The candidate is gone; it is listed last.")


def list_outcomes(
    session: Session, user: User | None, triage: Triage, query: OutcomeQuery
) -> tuple[list[Outcome], str | None]:
    """What a later blind session hides is a part of its own: a place on the agenda tells votes."""
    require_state(triage, "meeting", "closed")
    items = (
        select(TriageItem)
        .where(TriageItem.triage_id == triage.id, TriageItem.alteration.is_(None))
        .options(joinedload(TriageItem.candidate))
    )
    is_hidden = is_blind(user, surviving_id(TriageItem.candidate_id))
    if query.part == "hidden":
        hidden = items.where(is_hidden)
        rows, cursor = page_by_id(session, hidden, TriageItem.candidate_id, query, descending=False)
        return [_hidden_outcome(item) for item in rows], cursor
    on_agenda = TriageItem.agenda_position.is_not(None)
    place: Any = TriageItem.agenda_position if query.part == "agenda" else TriageItem.id
    items = items.where(~is_hidden, on_agenda if query.part == "agenda" else ~on_agenda)
    rows, cursor = page_by_id(session, items, place, query, descending=False)
    deleted = [] if cursor else _deleted_outcomes(session, triage, query.part)
    return [*_outcomes(session, triage, rows), *deleted], cursor


def keep_summaries(session: Session) -> None:
    """Before a deletion, copy closed sessions' outcomes, which would go with their candidates."""
    unkept = select(Triage).where(Triage.state == "closed", Triage.kept_outcomes.is_(None))
    for triage in session.scalars(unkept).all():
        triage.kept_outcomes = {
            part: [
                each.model_dump(mode="json")
                for each in _every_outcome(session, None, triage, [part])
            ]
            for part in ("agenda", "settled")
        }
        session.commit()


def _deleted_outcomes(session: Session, triage: Triage, part: str) -> list[Outcome]:
    if not triage.kept_outcomes:
        return []
    present = set(session.scalars(select(TriageItem.token).filter_by(triage_id=triage.id)))
    return [
        Outcome.model_validate(each | {"signal_id": None, "is_deleted": True})
        for each in triage.kept_outcomes[part]
        if each["token"] not in present
    ]


def summary_csv(session: Session, user: User, triage: Triage) -> str:
    """The agenda, the settled, then the hidden. The limit on a queue keeps it to a few MB."""
    members = select(User.name).join(TriageMember).where(TriageMember.triage_id == triage.id)
    names = session.scalars(members.order_by(User.name_key))
    columns = [*_COLUMNS, *(Column(f"vote_of_{name}", str) for name in names)]
    return "".join(write_csv(columns, map(_csv_record, _every_outcome(session, user, triage))))


def _hidden_outcome(item: TriageItem) -> Outcome:
    return Outcome(
        token=item.token,
        candidate_id=item.candidate_id,
        name=item.candidate.name,
        signal_id=None,
        period_days=None,
        depth_ppm=None,
        status="hidden",
        agenda_reasons=[],
        tally={},
        votes=[],
        decision=None,
    )


def _outcomes(session: Session, triage: Triage, items: Sequence[TriageItem]) -> list[Outcome]:
    candidate_ids = [item.candidate_id for item in items]
    counted = aliased(Vote, counted_votes(triage))
    wanted = select(counted).where(counted.candidate_id.in_(candidate_ids)).order_by(counted.id)
    votes = defaultdict(list)
    for vote in session.scalars(wanted.options(joinedload(counted.user))):
        votes[vote.candidate_id].append(CountedVote.model_validate(vote))

    taken = select(Decision).where(Decision.candidate_id.in_(candidate_ids))
    if triage.closed_at is not None:
        taken = taken.where(Decision.created_at <= triage.closed_at)
    oldest_first = taken.order_by(Decision.number).options(joinedload(Decision.user))
    decisions = {row.candidate_id: row for row in session.scalars(oldest_first)}

    outcomes = []
    for item in items:
        decision = decisions.get(item.candidate_id)
        tally = Counter(vote.label for vote in votes[item.candidate_id])
        status = _status(triage, item, decision, tally)
        # A decision taken meanwhile, on the candidate's own page, may be about a newer signal.
        seen = decision if decision and status == "decided" else item
        outcomes.append(
            Outcome(
                token=item.token,
                candidate_id=item.candidate_id,
                name=item.candidate.name,
                signal_id=item.signal_id,
                period_days=seen.period_days,
                depth_ppm=seen.depth_ppm,
                status=status,
                agenda_reasons=item.agenda_reasons,
                tally=tally,
                votes=votes[item.candidate_id],
                decision=SignedDecision.model_validate(decision) if decision else None,
            )
        )
    return outcomes


def _status(
    triage: Triage, item: TriageItem, decision: Decision | None, tally: Counter[Label]
) -> Status:
    assert triage.voting_ended_at is not None
    if item.agenda_position is None:
        return "decided" if decision and decision.label not in tally else "settled"
    return "decided" if decision and decision.created_at >= triage.voting_ended_at else "undecided"


def _every_outcome(
    session: Session,
    user: User | None,
    triage: Triage,
    parts: Sequence[str] = ("agenda", "settled", "hidden"),
) -> Iterator[Outcome]:
    for part in parts:
        query = OutcomeQuery.model_validate({"part": part, "limit": 200})
        while True:
            outcomes, query.cursor = list_outcomes(session, user, triage, query)
            yield from outcomes
            if query.cursor is None:
                break


def _csv_record(outcome: Outcome) -> dict[str, Any]:
    if outcome.status == "hidden":
        return {"candidate": outcome.name, "status": outcome.status}
    record = {
        "candidate": outcome.name,
        "period_days": outcome.period_days,
        "depth_ppm": outcome.depth_ppm,
        "status": outcome.status,
        "agenda_reasons": "; ".join(outcome.agenda_reasons),
        **{f"votes_{label}": outcome.tally.get(label, 0) for label in LABELS},
        "voted_periods_days": "; ".join(
            dict.fromkeys(f"{vote.period_days:.5f}" for vote in outcome.votes)
        ),
        **{f"vote_of_{vote.user.name}": vote.label for vote in outcome.votes},
    }
    # Any decision on an undecided candidate predates this meeting.
    if outcome.status != "undecided" and (decision := outcome.decision):
        record |= decision.model_dump(include={"priority", "reason"})
        record |= {"decision": decision.label, "decided_by": decision.user.name}
    return record
