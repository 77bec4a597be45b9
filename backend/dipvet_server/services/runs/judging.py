"""Judges stored signals again, without searching any star.

That happens when a run ends, its thresholds change, a star is edited or pixels arrive later.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import ColumnElement, bindparam, delete, insert, select, update
from sqlalchemy.orm import Session, joinedload

from dipvet import lightcurve
from dipvet.analysis.centroids import with_centroid_statistics
from dipvet.results import signals
from dipvet.results.difference_images import CentroidAnalysis
from dipvet.vetting.across_stars import compare_stars
from dipvet.vetting.verdict import judge
from dipvet_server.db.engine import commit_in_batches
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.jobs import UNFINISHED_STATES, Job
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.db.models.signals import Check, Signal, SignalOrigin, StoredCentroids
from dipvet_server.db.models.stars import Star
from dipvet_server.queue.claims import is_still_claimed
from dipvet_server.queue.dispatch import add_job
from dipvet_server.services.assessments import renew_results
from dipvet_server.services.fits import update_fits
from dipvet_server.services.runs.injections import judge_trials_of
from dipvet_server.services.runs.settings import parse_settings
from dipvet_server.services.signals.storage import (
    check_values,
    detail_values,
    signal_values,
    signal_without_checks,
    store_centroids,
)
from dipvet_server.services.stars.light_curves import curves_with_pixels
from dipvet_server.services.stars.names import lock_stars
from dipvet_server.services.stars.parameters import dump_estimates_used, pipeline_star

_WITH_STAR_AND_DETAIL = (
    joinedload(Signal.star, innerjoin=True),
    joinedload(Signal.detail, innerjoin=True),
)

_CENTROID_JOB = "pixels"


def judge_run(session: Session, run: Run) -> None:
    """Make the tests across stars, then judge every signal. Stops if the job is taken away."""
    if run.kind == "injection":
        real = _stars_and_signals(session, Signal.run_id == run.parent_id)
        judge_trials_of(session, run, list(real.values()))
        return
    own = _stars_and_signals(session, Signal.run_id == run.id)
    others = {}
    if own and run.parent_id:
        # A rerun is compared with the search that it came from, less its own star.
        own_stars = select(Signal.star_id).where(Signal.run_id == run.id).correlate(None)
        others = _stars_and_signals(
            session, Signal.run_id == run.parent_id, Signal.star_id.not_in(own_stars)
        )
    # A held signal, such as one copied from another run, keeps the comparison that it has.
    copies = (
        select(Signal.id).join(SignalOrigin).where(Signal.run_id == run.id, SignalOrigin.is_held)
    )
    held = set(session.scalars(copies)) & own.keys()
    session.commit()
    compared = compare_stars([*own.values(), *others.values()]) if own else []
    # Only what the comparison adds, since other jobs may add statistics of their own meanwhile.
    added = {
        key: dict(signal.evidence.items() - own[key][1].evidence.items())
        for key, signal in zip(own, compared, strict=False)
        if key not in held
    }

    def with_comparison(signal_id: int, signal: signals.Signal) -> signals.Signal:
        return replace(signal, evidence=signal.evidence | added.get(signal_id, {}))

    for batch in commit_in_batches(session, list(own)):
        if not is_still_claimed(session, run):
            return
        judge_signals(session, batch, with_comparison)


def rejudge_stars(session: Session, star_ids: Iterable[int]) -> None:
    """Bring these stars' signals and fits in line with their radius and mass. Commits."""
    stars = list(star_ids)
    signal_ids = session.scalars(select(Signal.id).where(is_one_of(Signal.star_id, stars))).all()
    for batch in commit_in_batches(session, signal_ids):
        judge_signals(session, batch)
    update_fits(session, stars)


def judge_signals(
    session: Session,
    ids: Sequence[int],
    amend: Callable[[int, signals.Signal], signals.Signal] = lambda _, signal: signal,
) -> None:
    """Judge and store these signals under their stars' locks. Does not commit.

    `amend` takes a signal's id and its stored form, and adds any new measurements.
    """
    lock_stars(session, select(Signal.star_id).where(Signal.id.in_(ids)))
    query = select(Signal).where(Signal.id.in_(ids)).options(*_WITH_STAR_AND_DETAIL)
    rows = session.scalars(query.execution_options(populate_existing=True)).all()
    runs = select(Run.id, Run.settings).where(Run.id.in_({row.run_id for row in rows}))
    settings = {run_id: parse_settings(values) for run_id, values in session.execute(runs)}
    checks = []
    for row in rows:
        measured = amend(row.id, signal_without_checks(row))
        judged = judge(measured, pipeline_star(row.star), settings[row.run_id])
        for name, value in signal_values(judged).items():
            setattr(row, name, value)
        for name, value in detail_values(judged).items():
            setattr(row.detail, name, value)
        checks += check_values(row, judged)
    _replace_checks(session, ids, checks)
    _record_estimates_used(session, {row.analysis_id: row.star for row in rows})
    renew_results(session, {row.star_id for row in rows})


def queue_centroid_jobs(session: Session, star_id: int) -> None:
    """A job for each real result of the star that has not seen all its pixels. Does not commit.

    Whoever stores a star's pixels, a result or a centroid analysis holds the star's lock and calls
    this. So whichever commits last sees the others' work, and none is missed.
    """
    if not (stored := curves_with_pixels(session, star_id)):
        return
    results = session.execute(
        select(Analysis.id, StoredCentroids.light_curve_ids)
        .select_from(Signal)
        .join(Signal.analysis)
        .join(Analysis.run)
        .outerjoin(StoredCentroids, StoredCentroids.signal_id == Signal.id)
        .where(Signal.star_id == star_id, Signal.rank == 1, Run.is_real)
        .order_by(Analysis.is_current.desc(), Analysis.id)
    ).all()
    for analysis_id, seen in results:
        if seen != stored:
            job = last_centroid_job(session, analysis_id)
            if job is None or job.state not in UNFINISHED_STATES:
                add_job(session, _CENTROID_JOB, {"analysis_id": analysis_id})
    session.flush()


def last_centroid_job(session: Session, analysis_id: int) -> Job | None:
    its_own = Job.kind == _CENTROID_JOB, Job.arguments["analysis_id"].as_integer() == analysis_id
    newest = select(Job).where(*its_own).order_by(Job.id.desc()).limit(1)
    return session.scalar(newest.execution_options(populate_existing=True))


def judge_with_centroids(
    session: Session,
    analysis: Analysis,
    centroids: Sequence[CentroidAnalysis],
    curve_ids: Sequence[int],
) -> None:
    """Store each signal's centroid analysis, given in rank order, and judge by it. No commit."""
    lock_stars(session, [analysis.star_id])
    signals = select(Signal.id).filter_by(analysis_id=analysis.id).order_by(Signal.rank)
    # The signals, or the pixels, may have been deleted meanwhile.
    by_signal = dict(zip(session.scalars(signals).all(), centroids, strict=False))
    store_centroids(session, by_signal, curve_ids)
    judge_signals(
        session, list(by_signal), lambda key, old: with_centroid_statistics(old, by_signal[key])
    )
    queue_centroid_jobs(session, analysis.star_id)


def _stars_and_signals(
    session: Session, *conditions: ColumnElement[bool]
) -> dict[int, tuple[lightcurve.Star, signals.Signal]]:
    query = select(Signal).where(*conditions).options(*_WITH_STAR_AND_DETAIL)
    # In an order that does not depend on which worker was quicker.
    query = query.order_by(Signal.analysis_id, Signal.rank).execution_options(yield_per=500)
    return {r.id: (pipeline_star(r.star), signal_without_checks(r)) for r in session.scalars(query)}


def _record_estimates_used(session: Session, stars: Mapping[int, Star]) -> None:
    recorded = select(Analysis.id, Analysis.star_used).where(Analysis.id.in_(stars))
    for analysis_id, before in session.execute(recorded).all():
        if (now := dump_estimates_used(pipeline_star(stars[analysis_id]))) != before:
            session.execute(update(Analysis).filter_by(id=analysis_id).values(star_used=now))


def _replace_checks(session: Session, ids: Sequence[int], checks: list[dict[str, Any]]) -> None:
    """Write only the checks that changed, which most have not."""
    connection = session.connection()
    key_names = ("signal_id", "kind", "name")

    def by_key(values: Iterable[Any]) -> dict[tuple[Any, ...], dict[str, Any]]:
        return {tuple(value[name] for name in key_names): dict(value) for value in values}

    old = by_key(connection.execute(select(Check).where(Check.signal_id.in_(ids))).mappings())
    new = by_key(checks)
    if stale := [check for key, check in old.items() if new.get(key) != check]:
        this_one = delete(Check).filter_by(**{name: bindparam(name) for name in key_names})
        connection.execute(this_one, [{name: c[name] for name in key_names} for c in stale])
    if fresh := [check for key, check in new.items() if old.get(key) != check]:
        connection.execute(insert(Check), fresh)
