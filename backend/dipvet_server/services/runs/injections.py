"""Injection runs: injected transits and inverted light curves, under a search's own settings."""

import itertools
import json
import random
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from pydantic import TypeAdapter
from sqlalchemy import select, update
from sqlalchemy.orm import Session, joinedload

from dipvet import lightcurve
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.occurrence.sample import NO_RADIUS, sample_star
from dipvet.results import signals as results
from dipvet.results.signals import SENSITIVITY_HOURS, Sensitivity
from dipvet.results.surveys import Searched, SurveyDesign, Trial, TrialKind
from dipvet.simulate.injection_recovery import (
    RecoverySummary,
    default_count,
    judge_trials,
    plan_trials,
    summarise,
)
from dipvet_server.db.engine import commit_in_batches
from dipvet_server.db.models.runs import Alteration, Analysis, Run, RunKind, StoredSurvey
from dipvet_server.db.models.signals import Signal
from dipvet_server.db.models.stars import Star
from dipvet_server.services.errors import Conflict, Invalid, NotFound
from dipvet_server.services.runs.lifecycle import add_run, commit_and_enqueue
from dipvet_server.services.runs.settings import settings_of
from dipvet_server.services.stars.parameters import pipeline_star

MAX_TRIALS = 100_000
_DESIGN, _TRIAL = TypeAdapter(SurveyDesign), TypeAdapter(Trial)
_SIGNALS = TypeAdapter(tuple[results.Signal, ...])


@dataclass(frozen=True)
class CalibrationItem:
    candidate_id: int
    alteration: Alteration
    truth: dict[str, Any] | None  # the injected transit


def start_injection_run(
    session: Session,
    run_id: int,
    design: SurveyDesign,
    counts: Mapping[TrialKind, int | None],
    seed: int,
    created_by: str,
) -> Run:
    """Queue a survey's trials. A count of None is the default for the size of its sample."""
    search = _search(session, run_id)
    done = (
        select(Analysis)
        .filter_by(run_id=run_id)
        .options(joinedload(Analysis.star))
        .order_by(Analysis.id)
    )
    rows = session.scalars(done.where(Analysis.state.in_(("done", "failed")))).all()
    stars = [sample_star(pipeline_star(row.star), _sensitivity(row), design) for row in rows]
    # Without any radius there is no survey, but trials still show how truly dips are measured.
    hosts = [row for row, star in zip(rows, stars, strict=True) if not star.left_out] or [
        row
        for row, star in zip(rows, stars, strict=True)
        if star.left_out == NO_RADIUS and row.state == "done"
    ]
    if not hosts:
        raise Conflict(
            "No finished star of this run passes the cuts, so there is none to inject into."
        )
    quiet = {each["star_id"] for each in _hosts(session, run_id)}
    wanted = {
        kind: default_count(kind, len(hosts)) if count is None else count
        for kind, count in counts.items()
    }
    _check_count(wanted.values())
    plan, repeats = (
        plan_trials(hosts, [row for row in hosts if row.star_id in quiet], wanted, seed),
        defaultdict[int, Iterator[int]](itertools.count),
    )
    jobs = [
        {
            "star_id": row.star_id,
            "light_curve_ids": row.light_curve_ids,
            "repeat": next(repeats[row.star_id]),
            "alteration": kind,
            "seed": own,
        }
        for row, kind, own in plan
    ]
    add_run(session, run := _derived(search, "injection", created_by), jobs)
    ids = [row.star_id for row in rows]
    session.add(
        StoredSurvey(
            run_id=run.id, design=asdict(design), stars=list(map(asdict, stars)), star_ids=ids
        )
    )
    return commit_and_enqueue(session, run)


def _sensitivity(row: Analysis) -> Sensitivity | None:
    """An earlier release kept only the white noise, to which the trials then fit the model."""
    if row.sensitivity:
        return Sensitivity(**row.sensitivity)
    if row.state != "done" or not (row.cdpp_ppm and row.max_period_days):
        return None
    noise = tuple(row.cdpp_ppm * (6.5 / hours) ** 0.5 for hours in SENSITIVITY_HOURS)
    return Sensitivity(
        span_days=row.max_period_days, observed_days=row.max_period_days, noise_ppm=noise
    )


def start_calibration_run(
    session: Session,
    run_id: int,
    *,
    trials: int,
    inverted: int,
    seed: int,
    without_stars: Collection[int] = (),
) -> Run:
    """Queue items for a team to vote on, ahead of batch work. Whole results are stored."""
    _check_count((trials, inverted))
    search = _search(session, run_id)
    if not (hosts := _hosts(session, run_id)):
        raise Conflict("The run has not finished any star yet, so there is none to inject into.")
    if not (hosts := [host for host in hosts if host["star_id"] not in without_stars]):
        raise Conflict("Other open sessions hold every star that could take a calibration item.")
    run = _derived(search, "calibration", None)
    add_run(session, run, _draw_jobs(hosts, trials, inverted, random.Random(seed)))
    return commit_and_enqueue(session, run)


def _check_count(counts: Collection[int]) -> None:
    if min(counts) < 0 or not 1 <= sum(counts) <= MAX_TRIALS:
        raise Invalid(f"Ask for between 1 and {MAX_TRIALS} trials in all.")


def _search(session: Session, run_id: int) -> Run:
    search = session.get(Run, run_id, populate_existing=True)
    if search is None or not search.is_real:
        raise NotFound(f"There is no search {run_id}.")
    return search


def _derived(search: Run, kind: RunKind, created_by: str | None) -> Run:
    return Run(
        name=f"{kind.capitalize()} on {search.name}",
        kind=kind,
        parent_id=search.parent_id or search.id,
        settings=search.settings,
        template_ids=search.template_ids,
        created_by=created_by,
    )


def design_of(session: Session, run_id: int) -> SurveyDesign:
    """The default, for a run that an earlier release began."""
    stored = session.scalar(select(StoredSurvey.design).filter_by(run_id=run_id))
    return _DESIGN.validate_python(stored or {})


def trial_values(trial: Trial, signals: Sequence[results.Signal] | None = None) -> dict[str, Any]:
    """As columns of its analysis."""
    kept = (
        {} if signals is None else {"trial_signals": json.loads(_SIGNALS.dump_json(tuple(signals)))}
    )
    return {"truth": json.loads(_TRIAL.dump_json(trial))} | kept


def judge_trials_of(
    session: Session, run: Run, real: Sequence[tuple[lightcurve.Star, results.Signal]]
) -> None:
    """By the run's thresholds, and beside the `real` signals of its search. Commits."""
    rows = session.execute(
        select(Analysis.id, Analysis.truth, Analysis.trial_signals, Star)
        .join(Analysis.star)
        .where(Analysis.run_id == run.id, Analysis.trial_signals.is_not(None))
        .order_by(Analysis.id)
    ).all()
    stars = {row.truth["star_id"]: pipeline_star(row.Star) for row in rows}
    session.commit()
    searched = [
        Searched(_TRIAL.validate_python(row.truth), _SIGNALS.validate_python(row.trial_signals))
        for row in rows
    ]
    judged = zip(
        rows,
        searched,
        judge_trials(searched, stars, real, settings_of(run), validate=True),
        strict=True,
    )
    changes = {row.id: new for row, old, new in judged if new != old.trial}
    for batch in commit_in_batches(session, list(changes)):
        for key in batch:
            session.execute(update(Analysis).filter_by(id=key).values(trial_values(changes[key])))


def trials_of(session: Session, run_id: int) -> list[tuple[int, Trial]]:
    """Those that have finished, each with its star's id."""
    done = (
        select(Analysis.star_id, Analysis.truth)
        .filter_by(run_id=run_id, state="done")
        .order_by(Analysis.id)
    )
    return [(key, _TRIAL.validate_python(trial)) for key, trial in session.execute(done) if trial]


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


def injection_summary(session: Session, run_id: int) -> RecoverySummary:
    """How truly the finished trials were measured, and their false alarms."""
    return summarise(trial for _, trial in trials_of(session, run_id))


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
