"""Injection runs: injected transits and inverted light curves, under a search's own settings."""

import random
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.simulate.injection_recovery import RecoverySummary, Trial, summarise
from dipvet_server.db.models.runs import Alteration, Analysis, Run
from dipvet_server.db.models.signals import Signal
from dipvet_server.services.errors import Conflict, Invalid, NotFound
from dipvet_server.services.runs.lifecycle import add_run, commit_and_enqueue

MAX_TRIALS = 100_000


@dataclass(frozen=True)
class CalibrationItem:
    candidate_id: int
    alteration: Alteration
    truth: dict[str, Any] | None  # the injected transit


def start_injection_run(
    session: Session,
    run_id: int,
    *,
    trials: int,
    inverted: int,
    seed: int = 0,
    created_by: str | None = None,
    kind: Literal["injection", "calibration"] = "injection",
    without_stars: Collection[int] = (),
) -> Run:
    """Queue `trials` injections and `inverted` inverted light curves, at most one for each star.

    An `injection` run stores only each trial's outcome. A `calibration` run stores whole results,
    for a team to vote on, and goes ahead of batch work.
    """
    if min(trials, inverted) < 0 or not 1 <= trials + inverted <= MAX_TRIALS:
        raise Invalid(f"Ask for between 1 and {MAX_TRIALS} trials in all.")
    search = session.get(Run, run_id, populate_existing=True)
    if search is None or not search.is_real:
        raise NotFound(f"There is no search {run_id}.")
    if not (hosts := _hosts(session, run_id)):
        raise Conflict("The run has not finished any star yet, so there is none to inject into.")
    if not (hosts := [host for host in hosts if host["star_id"] not in without_stars]):
        raise Conflict("Other open sessions hold every star that could take a calibration item.")
    run = Run(
        name=f"{kind.capitalize()} on {search.name}",
        kind=kind,
        parent_id=search.parent_id or search.id,
        settings=search.settings,
        template_ids=search.template_ids,
        created_by=created_by,
    )
    add_run(session, run, _draw_jobs(hosts, trials, inverted, random.Random(seed)))
    return commit_and_enqueue(session, run)


def injection_run_of(session: Session, run: Run) -> Run:
    """The run itself, or the newest injection run made from it that has any result."""
    if run.kind == "injection":
        return run
    has_result = select(Analysis.id).where(Analysis.run_id == Run.id, Analysis.state == "done")
    newest = session.scalar(
        select(Run)
        .where(Run.parent_id == run.id, Run.kind == "injection", has_result.exists())
        .order_by(Run.id.desc())
        .limit(1)
    )
    if newest is None:
        raise NotFound("Start an injection run to measure this.", code="no_injections")
    return newest


def injection_summary(session: Session, *run_ids: int) -> RecoverySummary:
    """Completeness, accuracy and false alarms of the trials that these runs have finished."""
    stored = session.scalars(
        select(Analysis.truth)
        .join(Analysis.run)
        .where(Run.id.in_(run_ids), Run.kind == "injection", Analysis.state == "done")
        .order_by(Analysis.id)
    )
    return summarise([Trial(**trial) for trial in stored if trial])


def calibration_items(
    session: Session, run_id: int, admitted: Collection[int]
) -> list[CalibrationItem]:
    """Of the `admitted` signals: the injected planets, and each inverted star's strongest."""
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
            and signal.id in admitted
            and (not truth or _is_recovered(signal, truth))
        ):
            item = CalibrationItem(signal.candidate_id, analysis.alteration, truth)
            items.setdefault(analysis.id, item)
    return list(items.values())


def _hosts(session: Session, run_id: int) -> list[dict[str, Any]]:
    """The finished stars; if possible those with no real dip to confuse with an injected one."""
    done = select(Analysis.star_id, Analysis.light_curve_ids).filter_by(run_id=run_id, state="done")
    done = done.order_by(Analysis.id)
    has_dip = select(Signal.id).where(
        Signal.analysis_id == Analysis.id, Signal.verdict != "false_alarm"
    )
    rows = session.execute(done.where(~has_dip.exists())).all() or session.execute(done).all()
    return [row._asdict() for row in rows]


def _draw_jobs(
    hosts: Sequence[dict[str, Any]], trials: int, inverted: int, rng: random.Random
) -> list[dict[str, Any]]:
    """Go round the shuffled stars, so that each is used before any is used twice."""
    order = rng.sample(hosts, len(hosts))
    inverted = min(inverted, len(order))
    jobs = [
        {
            **order[trial % len(order)],
            "repeat": trial // len(order),
            "alteration": "inverted" if trial < inverted else "injected",
            "seed": None if trial < inverted else rng.randrange(2**31),
        }
        for trial in range(inverted + trials)
    ]
    rng.shuffle(jobs)
    return jobs


def _is_recovered(signal: Signal, truth: dict[str, Any]) -> bool:
    injected = Ephemeris(truth["period_days"], truth["epoch_bjd"], truth["duration_hours"] / 24)
    return Ephemeris.of(signal).match(injected) is not None
