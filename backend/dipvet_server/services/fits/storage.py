"""A posterior as a row, and back."""

from collections.abc import Collection, Iterable
from dataclasses import asdict, replace

from pydantic import TypeAdapter
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session, undefer

from dipvet.characterise.planet import with_star
from dipvet.figures.star import SearchedStar
from dipvet.results import signals as results
from dipvet.results.fits import Fit, FitReport, Posterior, Timing, TransitTime
from dipvet.results.signals import with_posterior
from dipvet_server.db import blobs
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.fits import LISTED, StoredFit
from dipvet_server.db.models.signals import Signal
from dipvet_server.db.models.stars import Star
from dipvet_server.db.turns import in_turns
from dipvet_server.services.catalogues.parameters import pipeline_star
from dipvet_server.services.shapes import Shape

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


class FitSummary(Shape):
    """A fit without its events and samples."""

    values: Fit
    report: FitReport
    timing: Timing


def write_posterior(row: StoredFit, posterior: Posterior) -> None:
    fit, report, timing = posterior.fit, posterior.report, posterior.timing
    row.summary = FitSummary(values=fit, report=report, timing=timing).model_dump(mode="json")
    row.events = {
        "transit_times": [asdict(each) for each in posterior.transit_times],
        "lined_up_bjd": list(posterior.lined_up_bjd),
    }
    row.samples = blobs.pack(posterior.samples)
    row.times_vary = timing.varies
    row.density_conflict = None if report.density_sigma is None else "density" in report.warnings
    for name in LISTED:
        setattr(row, name, (value := getattr(fit, name)) and value.median)


def read_posterior(row: StoredFit, *, with_samples: bool) -> Posterior | None:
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
    session: Session, analysis_id: int, samples_of: int | None = None
) -> dict[int, Posterior]:
    """By rank. Only the rank `samples_of` has its samples."""
    return {
        rank: posterior
        for rank, row in session.execute(_OF_ANALYSIS, {"analysis": analysis_id}).all()
        if (posterior := read_posterior(row, with_samples=rank == samples_of))
    }


def with_fits(
    session: Session, star: SearchedStar, analysis_id: int, samples_of: int | None = None
) -> SearchedStar:
    """The star with its signals' fits, and so with their events lined up where the times vary."""
    found = posteriors_of(session, analysis_id, samples_of)
    samples = {rank: posterior.samples for rank, posterior in found.items()}
    return replace(star, signals=with_posteriors(star.signals, found), samples=samples)


def with_posteriors(
    signals: Iterable[results.Signal], by_rank: dict[int, Posterior]
) -> list[results.Signal]:
    return [with_posterior(s, by_rank[s.rank]) if s.rank in by_rank else s for s in signals]


def follow_stars(session: Session, star_ids: Collection[int]) -> None:
    """Derive the fitted planets' sizes and orbits again from these stars' parameters. Commits."""
    fitted = select(StoredFit.signal_id).join(Signal).where(is_one_of(Signal.star_id, star_ids))
    for batch in in_turns(session, session.scalars(fitted).all(), _RENEWED_AT_ONCE):
        rows = select(StoredFit, Star).select_from(StoredFit).join(Signal).join(Signal.star)
        rows = rows.where(StoredFit.signal_id.in_(batch)).order_by(StoredFit.signal_id)
        locked = rows.with_for_update(of=StoredFit).execution_options(populate_existing=True)
        for row, star in session.execute(locked).all():
            if posterior := read_posterior(row, with_samples=True):
                write_posterior(row, with_star(posterior, pipeline_star(star)))
    session.commit()
