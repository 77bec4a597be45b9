"""Planted planets and inverted light curves, stored like real results for a team to vote on."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet_server.db.models.runs import Alteration, Analysis, Run
from dipvet_server.db.models.signals import Signal
from dipvet_server.services.runs.injections import start_injection_run


@dataclass(frozen=True)
class CalibrationItem:
    candidate_id: int
    alteration: Alteration
    truth: dict[str, Any] | None  # the planted transit


def start_calibration(
    session: Session, run_id: int, *, injected: int, inverted: int, seed: int
) -> Run:
    """Queue the analyses ahead of batch work. `calibration_items` lists what they gave."""
    return start_injection_run(
        session, run_id, trials=injected, inverted=inverted, seed=seed, kind="calibration"
    )


def calibration_items(session: Session, run_id: int) -> list[CalibrationItem]:
    """The planted planets that the search found, and each inverted star's strongest signal."""
    items: dict[int, CalibrationItem] = {}
    for analysis, signal in session.execute(
        select(Analysis, Signal)
        .join(Signal, Signal.analysis_id == Analysis.id)
        .join(Analysis.run)
        .where(Run.id == run_id, Run.kind == "calibration")
        .order_by(Analysis.id, Signal.rank)
    ):
        truth = analysis.truth
        if analysis.alteration and signal.candidate_id and (not truth or _is_it(signal, truth)):
            item = CalibrationItem(signal.candidate_id, analysis.alteration, truth)
            items.setdefault(analysis.id, item)
    return list(items.values())


def _is_it(signal: Signal, truth: dict[str, Any]) -> bool:
    planted = Ephemeris(truth["period_days"], truth["epoch_bjd"], truth["duration_hours"] / 24)
    return Ephemeris.of(signal).match(planted) is not None
