"""How the team did on the simulated items."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet_server.db.models.record import Label
from dipvet_server.db.models.runs import Alteration
from dipvet_server.db.models.signals import Signal
from dipvet_server.db.models.triage import Triage, TriageItem
from dipvet_server.services.shapes import Shape
from dipvet_server.services.triage.counting import tallies


class Rate(Shape):
    hits: int
    trials: int
    share: float | None
    low: float | None = Field(description="With `high`, the 68% Wilson interval.")
    high: float | None


class MemberRates(Shape):
    user_id: int
    completeness: Rate
    false_alarm_rate: Rate


class PlantedItem(Shape):
    alteration: Alteration
    period_days: float | None
    depth_ppm: float | None
    mes: float | None
    tally: dict[Label, int]


class CalibrationResult(Shape):
    """An item counts as called a planet if more than half of its votes say so."""

    completeness: Rate = Field(description="Injected planets called planets, of those voted on.")
    false_alarm_rate: Rate = Field(description="The same for inverted light curves.")
    members: list[MemberRates] = Field(description="The same for each member's own votes.")
    items: list[PlantedItem]


def calibration_result(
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
        items=[PlantedItem(**row._asdict(), tally=by_item[row.id]) for row in simulated],
    )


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


def _rates(votes: Sequence[Any]) -> dict[str, Any]:
    def called_planets(alteration: Alteration) -> Rate:
        by_item = tallies(vote for vote in votes if vote.alteration == alteration)
        return rate(2 * tally["planet_candidate"] > tally.total() for tally in by_item.values())

    return {
        "completeness": called_planets("injected"),
        "false_alarm_rate": called_planets("inverted"),
    }
