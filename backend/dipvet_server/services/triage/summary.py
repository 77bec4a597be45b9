"""A session's result as one table."""

from collections.abc import Iterator
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.exports.tables import Column, write_csv
from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.record import LABELS
from dipvet_server.db.models.triage import Triage, TriageMember
from dipvet_server.services.triage.outcomes import Outcome, OutcomeQuery, list_outcomes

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


def summary_csv(session: Session, user: User, triage: Triage) -> str:
    """The agenda, the settled, then the hidden. The limit on a queue keeps it to a few MB."""
    members = select(User.name).join(TriageMember).where(TriageMember.triage_id == triage.id)
    names = session.scalars(members.order_by(User.name_key))
    columns = [*_COLUMNS, *(Column(f"vote_of_{name}", str) for name in names)]
    return "".join(write_csv(columns, map(_csv_record, _every_outcome(session, user, triage))))


def _every_outcome(session: Session, user: User, triage: Triage) -> Iterator[Outcome]:
    for part in ("agenda", "settled", "hidden"):
        query = OutcomeQuery(part=part, limit=200, cursor=None)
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
    # What stands on an undecided candidate was decided before this meeting.
    if outcome.status != "undecided" and (decision := outcome.decision):
        record |= decision.model_dump(include={"priority", "reason"})
        record |= {"decision": decision.label, "decided_by": decision.user.name}
    return record
