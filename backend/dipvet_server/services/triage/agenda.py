"""The end of voting: what is settled, and what goes to the meeting."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from sqlalchemy import bindparam, insert, select, update
from sqlalchemy.orm import Session

from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.record import Decision, Label, Retraction, Vote
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.db.models.triage import AgendaReason, Triage, TriageItem
from dipvet_server.services.record.changes import changed_among
from dipvet_server.services.record.sightings import SIGHTING_COLUMNS
from dipvet_server.services.record.tags import add_tags
from dipvet_server.services.record.visibility import standing_decisions
from dipvet_server.services.triage.counting import counted_votes, tallies

_SHOWN = ("signal_id", "period_days", "depth_ppm")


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


def end_voting(session: Session, triage: Triage, lead: User) -> None:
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
        select(TriageItem.id, TriageItem.candidate_id, *SIGHTING_COLUMNS)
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
    return {column.key: getattr(vote, column.key) for column in SIGHTING_COLUMNS} | {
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
