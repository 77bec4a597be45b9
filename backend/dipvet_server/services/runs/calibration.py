"""Planted planets and inverted light curves, stored like real results for a team to vote on."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet_server.db.models.runs import Alteration, Analysis, Run
from dipvet_server.db.models.signals import Signal


@dataclass(frozen=True)
class CalibrationItem:
    candidate_id: int
    alteration: Alteration
    truth: dict[str, Any] | None  # the injected transit


def calibration_items(session: Session, run_id: int) -> list[CalibrationItem]:
    """The injected planets that the search found, and each inverted star's strongest signal."""
    items: dict[int, CalibrationItem] = {}
    for analysis, signal in session.execute(
        select(Analysis, Signal)
        .join(Signal, Signal.analysis_id == Analysis.id)
        .join(Analysis.run)
        .where(Run.id == run_id, Run.kind == "calibration")
        .order_by(Analysis.id, Signal.rank)
    ):
        truth = analysis.truth
        if (
            analysis.alteration
            and signal.candidate_id
            and (not truth or _is_recovered(signal, truth))
        ):
            item = CalibrationItem(signal.candidate_id, analysis.alteration, truth)
            items.setdefault(analysis.id, item)
    return list(items.values())


def _is_recovered(signal: Signal, truth: dict[str, Any]) -> bool:
    injected = Ephemeris(truth["period_days"], truth["epoch_bjd"], truth["duration_hours"] / 24)
    return Ephemeris.of(signal).match(injected) is not None
