"""How a session is going: each member's progress, inter-rater agreement, and the calibration."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from pydantic import Field
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from dipvet_server.db.models.accounts import User
from dipvet_server.db.models.record import Label, Vote
from dipvet_server.db.models.runs import Alteration
from dipvet_server.db.models.signals import Signal
from dipvet_server.db.models.triage import Triage, TriageItem, TriageMember, TriageVisit
from dipvet_server.services.record.schemas import Person
from dipvet_server.services.record.visibility import is_blind, surviving_id
from dipvet_server.services.schemas import Schema, Utc
from dipvet_server.services.triage.counting import counted_votes, is_live, tallies, while_voting
from dipvet_server.services.triage.sessions import TriageView, triage_view

Tally = Counter[Any]  # one item's votes, by label


class Agreement(Schema):
    statistic: Literal["fleiss_kappa", "krippendorff_alpha"]
    value: float | None = Field(
        description="1 is perfect and 0 is chance. Null if every vote has the same label."
    )
    candidates: int = Field(description="Those with two votes or more, which alone count.")
    unanimous: int


class Rate(Schema):
    hits: int
    trials: int
    share: float | None
    low: float | None = Field(description="With `high`, the 68% Wilson interval.")
    high: float | None


class MemberRates(Schema):
    user_id: int
    completeness: Rate
    false_alarm_rate: Rate


class SimulatedItem(Schema):
    alteration: Alteration
    period_days: float | None
    depth_ppm: float | None
    mes: float | None
    tally: dict[Label, int]


class CalibrationResult(Schema):
    """An item counts as called a planet if more than half of its votes say so."""

    completeness: Rate = Field(description="Injected planets called planets, of those voted on.")
    false_alarm_rate: Rate = Field(description="The same for inverted light curves.")
    members: list[MemberRates] = Field(description="The same for each member's own votes.")
    items: list[SimulatedItem]


class MemberProgress(Person):
    is_active: bool
    has_left: bool = Field(description="No more votes are asked of them.")
    votes: int
    skipped: int = Field(description="Items seen and left without a vote.")
    revised: int = Field(description="Votes that were undone or replaced.")
    last_vote_at: Utc | None


class Dashboard(Schema):
    triage: TriageView
    members: list[MemberProgress]
    labels: dict[Label, int] = Field(description="Votes on real candidates that you may see.")
    agreement: Agreement | None = Field(
        description="Of those same votes, each as it was cast blind."
    )
    is_partial: bool = Field(description="Blind voting keeps some votes out of those two.")
    calibration: CalibrationResult | None = Field(description="Once voting has ended.")


def dashboard(session: Session, user: User, triage: Triage) -> Dashboard:
    counted = counted_votes(triage)
    columns = (counted.c.item_id, counted.c.user_id, counted.c.label, counted.c.created_at)
    is_hidden = is_blind(user, surviving_id(TriageItem.candidate_id)).label("is_hidden")
    votes = session.execute(
        select(*columns, TriageItem.alteration, is_hidden)
        .join(TriageItem, TriageItem.id == counted.c.item_id)
        .order_by(counted.c.id)
    ).all()
    shown = [vote for vote in votes if vote.alteration is None and not vote.is_hidden]
    return Dashboard(
        triage=triage_view(session, user, triage),
        members=_members(session, triage, votes),
        labels=Counter(vote.label for vote in shown),
        agreement=agreement(_blind_tallies(session, triage, shown)),
        is_partial=triage.is_embargoed or any(vote.is_hidden for vote in votes),
        calibration=_calibration_result(session, triage, votes),
    )


def _blind_tallies(session: Session, triage: Triage, counted: Sequence[Any]) -> list[Tally]:
    """Each counted vote as it stood before its author could see another on that item.

    Except with calibration, a member's first vote shows them the others'. One that is undone
    is taken for a slip.
    """
    if not triage.is_blind or triage.has_calibration:
        return list(tallies(counted).values())
    cast = (
        select(TriageItem.id, Vote.user_id, Vote.label)
        .join(Vote, Vote.candidate_id == TriageItem.candidate_id)
        .where(TriageItem.triage_id == triage.id, is_live(triage, Vote.__table__))
        .order_by(Vote.id)
    )
    blind: defaultdict[int, dict[int, Label]] = defaultdict(dict)
    for item_id, user_id, label in session.execute(cast):
        if user_id not in blind[item_id] or len(blind[item_id]) == 1:
            blind[item_id][user_id] = label
    by_item: defaultdict[int, Tally] = defaultdict(Counter)
    for vote in counted:
        by_item[vote.item_id][blind[vote.item_id][vote.user_id]] += 1
    return list(by_item.values())


def agreement(tallies: Iterable[Tally]) -> Agreement | None:
    """Fleiss' kappa if all items have equally many votes, else Krippendorff's alpha."""
    paired = [tally for tally in tallies if tally.total() >= 2]
    if not paired:
        return None
    is_even = len({tally.total() for tally in paired}) == 1
    return Agreement(
        statistic="fleiss_kappa" if is_even else "krippendorff_alpha",
        value=fleiss_kappa(paired) if is_even else krippendorff_alpha(paired),
        candidates=len(paired),
        unanimous=sum(len(+tally) == 1 for tally in paired),
    )


def fleiss_kappa(tallies: Sequence[Tally]) -> float | None:
    """κ = 1 − (mean disagreement within items) / (1 − Σ p²), for the labels' pooled fractions p."""
    pooled: Tally = sum(tallies, Counter())
    if len(pooled) < 2:
        return None
    observed = sum(map(_disagreement, tallies)) / len(tallies)
    by_chance = 1 - sum((count / pooled.total()) ** 2 for count in pooled.values())
    return 1 - observed / by_chance


def krippendorff_alpha(tallies: Sequence[Tally]) -> float | None:
    """α = 1 − (disagreement within items, weighted by their votes) / (that of all votes pooled)."""
    pooled: Tally = sum(tallies, Counter())
    if len(pooled) < 2:
        return None
    observed = sum(tally.total() * _disagreement(tally) for tally in tallies) / pooled.total()
    return 1 - observed / _disagreement(pooled)


def _calibration_result(
    session: Session, triage: Triage, votes: Sequence[Any]
) -> CalibrationResult | None:
    """`votes` are the session's counted votes, each with its item's `alteration`."""
    if not triage.has_calibration or triage.is_embargoed:
        return None
    simulated = session.execute(
        select(
            TriageItem.id, TriageItem.alteration, Signal.period_days, Signal.depth_ppm, Signal.mes
        )
        .outerjoin(Signal, Signal.id == TriageItem.signal_id)
        .where(TriageItem.triage_id == triage.id, TriageItem.alteration.is_not(None))
        .order_by(TriageItem.alteration, Signal.mes.desc().nulls_last())
    ).all()
    by_item = tallies(votes)
    return CalibrationResult(
        **_rates(votes),
        members=[
            MemberRates(user_id=user_id, **_rates([v for v in votes if v.user_id == user_id]))
            for user_id in sorted({vote.user_id for vote in votes})
        ],
        items=[SimulatedItem(**row._asdict(), tally=by_item[row.id]) for row in simulated],
    )


def called_planets(session: Session, triage: Triage) -> dict[int, bool]:
    """For each item that has a vote: whether more than half of them call it a planet."""
    by_item = tallies(session.execute(select(counted_votes(triage))).all())
    return {key: _is_planet(tally) for key, tally in by_item.items()}


def _is_planet(tally: Tally) -> bool:
    return 2 * tally["planet_candidate"] > tally.total()


def rate(calls: Iterable[bool]) -> Rate:
    """Wilson's interval at z = 1: (k + ½ ± √(k(n − k)/n + ¼)) / (n + 1), for k hits in n."""
    outcomes = list(calls)
    hits, trials = sum(outcomes), len(outcomes)
    if not trials:
        return Rate(hits=0, trials=0, share=None, low=None, high=None)
    middle = (hits + 0.5) / (trials + 1)
    half_width = math.sqrt(hits * (trials - hits) / trials + 0.25) / (trials + 1)
    return Rate(
        hits=hits,
        trials=trials,
        share=hits / trials,
        low=middle - half_width,
        high=middle + half_width,
    )


def _members(session: Session, triage: Triage, votes: Sequence[Any]) -> list[MemberProgress]:
    standing = Counter(vote.user_id for vote in votes)
    latest = {vote.user_id: vote.created_at for vote in votes}
    ever_cast = (
        select(Vote.user_id, func.count())
        .join(TriageItem, TriageItem.candidate_id == Vote.candidate_id)
        .where(TriageItem.triage_id == triage.id, while_voting(triage, Vote.created_at))
        .group_by(Vote.user_id)
    )
    cast: dict[int, int] = dict(session.execute(ever_cast).all())
    left = select(TriageVisit.user_id, TriageVisit.item_id).filter_by(
        triage_id=triage.id, held_until=None
    )
    voted = {(vote.user_id, vote.item_id) for vote in votes}
    skipped = Counter(row.user_id for row in session.execute(left) if tuple(row) not in voted)
    members = (
        select(User, TriageMember.left_at)
        .join(TriageMember)
        .where(TriageMember.triage_id == triage.id)
    )
    return [
        MemberProgress(
            id=member.id,
            name=member.name,
            is_active=member.is_active,
            has_left=left_at is not None,
            votes=standing[member.id],
            skipped=skipped[member.id],
            revised=cast.get(member.id, 0) - standing[member.id],
            last_vote_at=latest.get(member.id),
        )
        for member, left_at in session.execute(members.order_by(User.name_key))
    ]


def _disagreement(tally: Tally) -> float:
    """The fraction of pairs of votes that differ."""
    votes = tally.total()
    return 1 - sum(count * (count - 1) for count in tally.values()) / (votes * (votes - 1))


def _rates(votes: Sequence[Any]) -> dict[str, Any]:
    def rate_of(alteration: Alteration) -> Rate:
        by_item = tallies(vote for vote in votes if vote.alteration == alteration)
        return rate(map(_is_planet, by_item.values()))

    return {
        "completeness": rate_of("injected"),
        "false_alarm_rate": rate_of("inverted"),
    }
