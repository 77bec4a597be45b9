"""Limb-darkened fits of stored signals: queuing them, storing their posteriors, showing them.

Each signal has one fit and at most one job at a time. A fit follows its candidate to a new signal.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import asdict, replace

import numpy as np
from pydantic import Field, TypeAdapter, computed_field
from sqlalchemy import Select, bindparam, delete, func, select
from sqlalchemy.orm import Session, aliased, undefer

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.characterise.planet import catalogued_density, with_star
from dipvet.exports.tables import write_samples, write_times
from dipvet.figures.star import SearchedStar
from dipvet.results import signals as results
from dipvet.results.fits import (
    MAX_DILUTION,
    MAX_SEED,
    Fit,
    FitReport,
    Posterior,
    Timing,
    TransitTime,
    best_values,
    why_not_fitted,
)
from dipvet.results.signals import with_posterior
from dipvet_server.db import blobs
from dipvet_server.db.engine import commit_in_batches
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.jobs import UNFINISHED_STATES, Job, JobState
from dipvet_server.db.models.signals import FIT_MEDIANS, Candidate, Signal, StoredFit
from dipvet_server.db.models.stars import Star
from dipvet_server.queue import claims, dispatch
from dipvet_server.services.errors import Conflict, NotFound
from dipvet_server.services.inputs import Inputs, changed, digests
from dipvet_server.services.schemas import Input, Schema, Utc
from dipvet_server.services.stars.observations import observations_in_use
from dipvet_server.services.stars.parameters import pipeline_star

_JOB_KIND = "fit"
# A fit that is slow to converge, of a star with years of data, outlasts that star's search.
_TIME_FACTOR = 3

_TIMES = TypeAdapter(tuple[TransitTime, ...])
# Each takes a few hundredths of a second, during which SQLite's other writers wait.
_RENEWED_AT_ONCE = 10
_SUMMARIES = select(StoredFit.signal_id, StoredFit.summary).where(
    is_one_of(StoredFit.signal_id, "ids")
)
_OF_ANALYSIS = (
    select(Signal.rank, StoredFit)
    .join_from(StoredFit, Signal)
    .where(Signal.analysis_id == bindparam("analysis"))
    .options(undefer(StoredFit.events))
)
_STALE = "Changed since this fit: its {}. A new one has been queued."
_INPUTS = ("kind", "period_days", "epoch_bjd", "duration_hours", "depth_ppm")
_FITTED_STARS = (
    select(Signal.star_id).join(StoredFit).where(is_one_of(Signal.star_id, "ids")).distinct()
)
_current = aliased(Signal)
# Each current signal with its candidate's fits: the latest last, and its own after all.
_OF_CANDIDATES = (
    select(_current, Signal, StoredFit, Job)
    .select_from(Candidate)
    .join(_current, _current.id == Candidate.signal_id)
    .join(Signal, Signal.candidate_id == Candidate.id)
    .join(StoredFit, StoredFit.signal_id == Signal.id)
    .join(Job, Job.id == StoredFit.job_id)
    .where(is_one_of(Candidate.star_id, "ids"))
    .where(
        (Signal.id == _current.id)
        | ~select(aliased(StoredFit)).filter_by(signal_id=_current.id).exists()
    )
    .where(StoredFit.summary.is_not(None) | Job.state.in_(UNFINISHED_STATES))
    .order_by(Job.id)
    .execution_options(populate_existing=True)
)


class FitRequest(Input):
    seed: int = Field(0, ge=0, le=MAX_SEED, description="The same seed gives the same samples.")
    dilution: float = Field(
        0,
        ge=0,
        le=MAX_DILUTION,
        description="Other stars' fraction of the light, beyond the light curve's own correction.",
    )
    dilution_err: float = Field(0, ge=0, le=1, description="One sigma of that fraction.")


class Queued(Schema):
    queued: int
    already: int = Field(description="Left alone: they have a fit, or this very one is under way.")
    too_weak: int = Field(description="Their MES is under 4.")


class FitProgress(Schema):
    """The latest job of each signal."""

    queued: int = 0
    running: int = 0
    done: int = 0
    failed: int = 0
    cancelled: int = 0


class FitSummary(Schema):
    """A fit without its events and samples."""

    values: Fit
    report: FitReport
    timing: Timing

    @computed_field  # type: ignore[prop-decorator]
    @property
    def best(self) -> dict[str, float]:
        """Its values that are shown in place of the search's, by their keys."""
        return best_values(self.values, self.report)


class FitView(Schema):
    """The latest job, and the latest fit that was finished."""

    state: JobState | None = Field(default=None, description="Null if no fit was ever asked for.")
    progress: float = Field(default=0, description="From 0 to 1.")
    message: str | None = Field(default=None, description="Why it failed, or why none can be made.")
    fitted_at: Utc | None = None
    values: Fit | None = None
    report: FitReport | None = None
    timing: Timing | None = None
    transit_times: list[TransitTime] = Field(default_factory=list)


def request_fit(session: Session, signal: Signal, request: FitRequest) -> None:
    """Ahead of batch work. An earlier fit is shown until this one is done."""
    if reason := why_not_fitted(signal.mes):
        raise Conflict(f"This cannot be fitted: {reason}", code="too_weak")
    request_fits(session, [signal.id], request, again=True, is_interactive=True)


def request_fits(
    session: Session,
    signal_ids: Sequence[int],
    request: FitRequest,
    *,
    again: bool,
    is_interactive: bool = False,
) -> Queued:
    """Commits. Without `again`, a signal that has a fit or waits for one is left alone."""
    signals = select(Signal.id, Signal.mes).where(Signal.id.in_(signal_ids)).order_by(Signal.id)
    strengths = session.execute(signals.with_for_update(key_share=True)).all()
    jobs = select(StoredFit, Job).join(Job).where(StoredFit.signal_id.in_(signal_ids))
    jobs = jobs.execution_options(populate_existing=True)
    earlier = {row.signal_id: (row, job) for row, job in session.execute(jobs)}
    strong = [key for key, mes in strengths if not why_not_fitted(mes)]
    new = {}
    for key in strong:
        arguments = {"signal_id": key, "settings": request.model_dump()}
        row, job = earlier.get(key, (None, None))
        if row and job and job.state in UNFINISHED_STATES:
            # One that waits behind a campaign is asked for anew when somebody waits for it.
            is_in_time = job.state == "running" or job.is_interactive >= is_interactive
            if not again or (job.arguments == arguments and is_in_time):
                continue
        elif row and row.fitted_at and not again:
            continue
        new[key] = dispatch.add_job(
            session, _JOB_KIND, arguments, interactive=is_interactive, time_factor=_TIME_FACTOR
        )
    _replace_jobs(session, new, {key: earlier[key][0] for key in new if key in earlier})
    session.commit()
    dispatch.dispatch(session)
    return Queued(
        queued=len(new), already=len(strong) - len(new), too_weak=len(strengths) - len(strong)
    )


def fit_inputs(session: Session, signal: Signal) -> Inputs:
    rows = session.scalars(
        select(Signal).filter_by(analysis_id=signal.analysis_id).order_by(Signal.rank)
    )
    is_candidate, star = signal.verdict == "candidate", pipeline_star(signal.star)
    siblings = [
        row for row in rows if is_candidate and row.verdict == "candidate" and row is not signal
    ]
    return digests(
        signal=[getattr(signal, name) for name in _INPUTS],
        light_curves=sorted(signal.analysis.light_curve_ids),
        observations=list(
            observations_in_use(session, signal.star_id, "companion", "night", "velocities")
        ),
        other_candidates=sorted(row.period_days for row in siblings),
        star=(is_candidate and catalogued_density(star), star.teff_k),
    )


def renew_fits(session: Session, star_ids: Collection[int]) -> None:
    """Give these stars' current signals the fits that their candidates had. Does not commit.

    A fit whose inputs changed is marked stale and queued again. Until then it stands, unless it
    is of other transits, as after a correction to twice the period.
    """
    session.flush()
    # Most stars have no fit, and PostgreSQL takes milliseconds to plan the whole query.
    if not (fitted := session.scalars(_FITTED_STARS, {"ids": list(star_ids)}).all()):
        return
    rows = session.execute(_OF_CANDIDATES, {"ids": fitted})
    for new, old, fit, job in {row[0].id: row for row in rows}.values():
        # A fit of an earlier release names no inputs, and stands until its signal changes.
        is_pending, inputs = job.state in UNFINISHED_STATES, fit.inputs or fit_inputs(session, old)
        news = changed(inputs, fit_inputs(session, new))
        is_marked = fit.summary and "stale" in fit.summary["report"]["warnings"]
        if new is old and (is_pending or not news or is_marked):
            continue
        posterior, settings = _read_posterior(fit, with_samples=True), job.arguments["settings"]
        if posterior and not is_pending:
            settings = asdict(posterior.report.settings)
        if posterior and news:
            posterior = _as_stale(posterior, Ephemeris.of(old), Ephemeris.of(new), news)
        again = dispatch.add_job(
            session,
            _JOB_KIND,
            {"signal_id": new.id, "settings": settings},
            time_factor=_TIME_FACTOR,
        )
        if posterior and not is_pending and not news:
            again.state, again.progress, again.finished_at = "done", 1.0, fit.fitted_at
        session.flush()
        row = fit if new is old else StoredFit(signal_id=new.id)
        row.job_id = again.id
        session.add(row)
        if posterior:
            write_posterior(row, posterior)
            row.fitted_at, row.inputs = fit.fitted_at, inputs


def _as_stale(
    posterior: Posterior, old: Ephemeris, new: Ephemeris, news: Sequence[str]
) -> Posterior | None:
    if not old.is_same(new):
        return None
    times = posterior.transit_times
    cycles = new.cycle(np.array([each.time_bjd for each in times])).tolist()
    return replace(
        posterior,
        report=replace(
            posterior.report,
            warnings=posterior.report.warnings | {"stale": _STALE.format(" and ".join(news))},
        ),
        transit_times=tuple(replace(t, cycle=c) for t, c in zip(times, cycles, strict=True)),
        lined_up_bjd=(),
    )


def cancel_fits(session: Session, signal_ids: Sequence[int] | Select) -> None:
    claims.cancel(
        session, _JOB_KIND, select(StoredFit.job_id).where(StoredFit.signal_id.in_(signal_ids))
    )
    session.commit()


def fit_progress(session: Session, signal_ids: Select) -> FitProgress:
    states = select(Job.state, func.count()).join_from(StoredFit, Job).group_by(Job.state)
    counts = session.execute(states.where(StoredFit.signal_id.in_(signal_ids))).all()
    return FitProgress.model_validate(dict(counts))


def write_posterior(row: StoredFit, posterior: Posterior) -> None:
    fit, report, timing = posterior.fit, posterior.report, posterior.timing
    summary = FitSummary(values=fit, report=report, timing=timing)
    row.summary = summary.model_dump(mode="json", exclude={"best"})
    row.events = {
        "transit_times": [asdict(each) for each in posterior.transit_times],
        "lined_up_bjd": list(posterior.lined_up_bjd),
    }
    row.samples = blobs.pack(posterior.samples)
    row.times_vary = timing.varies
    row.density_conflict = None if report.density_sigma is None else "density" in report.warnings
    for name in FIT_MEDIANS:
        setattr(row, name, (value := getattr(fit, name)) and value.median)


def _read_posterior(row: StoredFit, *, with_samples: bool) -> Posterior | None:
    if row.summary is None or row.events is None:
        return None
    summary = FitSummary.model_validate(row.summary)
    return Posterior(
        fit=summary.values,
        report=summary.report,
        timing=summary.timing,
        transit_times=_TIMES.validate_python(row.events["transit_times"]),
        lined_up_bjd=tuple(row.events["lined_up_bjd"]),
        samples=blobs.unpack(row.samples) if with_samples and row.samples else {},
    )


def summaries_of(session: Session, signal_ids: Iterable[int]) -> dict[int, FitSummary]:
    """By signal, for those that have a fit."""
    rows = session.execute(_SUMMARIES, {"ids": list(signal_ids)})
    return {key: FitSummary.model_validate(value) for key, value in rows if value}


def posteriors_of(
    session: Session, analysis_id: int, samples_of: Collection[int | None] = ()
) -> dict[int, Posterior]:
    """By rank. Only the ranks in `samples_of` have their samples."""
    return {
        rank: posterior
        for rank, row in session.execute(_OF_ANALYSIS, {"analysis": analysis_id}).all()
        if (posterior := _read_posterior(row, with_samples=rank in samples_of))
    }


def with_fits(
    session: Session, star: SearchedStar, analysis_id: int, samples_of: int | None = None
) -> SearchedStar:
    """The star with its signals' fits, and so with their events lined up where the times vary."""
    found = posteriors_of(session, analysis_id, [samples_of])
    samples = {rank: posterior.samples for rank, posterior in found.items()}
    return replace(star, signals=with_posteriors(star.signals, found), samples=samples)


def with_posteriors(
    signals: Iterable[results.Signal], by_rank: dict[int, Posterior]
) -> list[results.Signal]:
    return [with_posterior(s, by_rank[s.rank]) if s.rank in by_rank else s for s in signals]


def update_fits(session: Session, star_ids: Collection[int]) -> None:
    """Derive the fitted planets' sizes and orbits again from these stars' parameters. Commits."""
    fitted = select(StoredFit.signal_id).join(Signal).where(is_one_of(Signal.star_id, star_ids))
    for batch in commit_in_batches(session, session.scalars(fitted).all(), _RENEWED_AT_ONCE):
        rows = select(StoredFit, Star).select_from(StoredFit).join(Signal).join(Signal.star)
        rows = rows.where(StoredFit.signal_id.in_(batch)).order_by(StoredFit.signal_id)
        locked = rows.with_for_update(of=StoredFit).execution_options(populate_existing=True)
        for row, star in session.execute(locked).all():
            if posterior := _read_posterior(row, with_samples=True):
                write_posterior(row, with_star(posterior, pipeline_star(star)))
    session.commit()


def view_fit(session: Session, signal: Signal) -> FitView:
    query = select(StoredFit, Job).join(Job).where(StoredFit.signal_id == signal.id)
    query = query.options(undefer(StoredFit.events)).execution_options(populate_existing=True)
    if (found := session.execute(query).first()) is None:
        reason = why_not_fitted(signal.mes)
        return FitView(message=reason and f"This cannot be fitted: {reason}")
    row, job = found
    view = FitView(
        state=job.state, progress=job.progress, message=job.message, fitted_at=row.fitted_at
    )
    if posterior := _read_posterior(row, with_samples=False):
        view.values, view.report, view.timing = posterior.fit, posterior.report, posterior.timing
        view.transit_times = list(posterior.transit_times)
    return view


def samples_as_csv(session: Session, signal: Signal) -> Iterator[str]:
    return write_samples([(signal.star.name, signal.rank, _finished(session, signal).samples)])


def times_as_csv(session: Session, signal: Signal) -> Iterator[str]:
    return write_times(_finished(session, signal).transit_times)


def _replace_jobs(session: Session, new: dict[int, Job], rows: dict[int, StoredFit]) -> None:
    replaced = [row.job_id for row in rows.values()]
    # Jobs before fits, which is the order in which a worker locks them.
    claims.cancel(session, _JOB_KIND, replaced)
    session.flush()
    for key, job in new.items():
        if key in rows:
            rows[key].job_id = job.id
        else:
            session.add(StoredFit(signal_id=key, job_id=job.id))
    session.flush()
    # One that a worker still has must stay, for the sweep to stop it.
    session.execute(delete(Job).where(Job.id.in_(replaced), Job.worker.is_(None)))


def _finished(session: Session, signal: Signal) -> Posterior:
    row = session.get(StoredFit, signal.id)
    if not (posterior := row and _read_posterior(row, with_samples=True)):
        raise NotFound("This signal has no fit yet.")
    return posterior
