"""One signal's fit as the API gives it."""

from collections.abc import Iterator

from pydantic import Field
from sqlalchemy import select
from sqlalchemy.orm import Session, undefer

from dipvet.exports.tables import write_samples, write_times
from dipvet.results.fits import Fit, FitReport, Posterior, Timing, TransitTime, why_not_fitted
from dipvet_server.db.models.fits import StoredFit
from dipvet_server.db.models.jobs import Job, JobState
from dipvet_server.db.models.signals import Signal
from dipvet_server.services.errors import NotFound
from dipvet_server.services.fits.storage import read_posterior
from dipvet_server.services.shapes import Shape, Utc


class FitView(Shape):
    """The latest job, and the latest fit that was finished."""

    state: JobState | None = Field(default=None, description="Null if no fit was ever asked for.")
    progress: float = Field(default=0, description="From 0 to 1.")
    message: str | None = Field(default=None, description="Why it failed, or why none can be made.")
    fitted_at: Utc | None = None
    values: Fit | None = None
    report: FitReport | None = None
    timing: Timing | None = None
    transit_times: list[TransitTime] = Field(default_factory=list)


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
    if posterior := read_posterior(row, with_samples=False):
        view.values, view.report, view.timing = posterior.fit, posterior.report, posterior.timing
        view.transit_times = list(posterior.transit_times)
    return view


def samples_as_csv(session: Session, signal: Signal) -> Iterator[str]:
    return write_samples([(signal.star.name, signal.rank, _finished(session, signal).samples)])


def times_as_csv(session: Session, signal: Signal) -> Iterator[str]:
    return write_times(_finished(session, signal).transit_times)


def _finished(session: Session, signal: Signal) -> Posterior:
    row = session.get(StoredFit, signal.id)
    if not (posterior := row and read_posterior(row, with_samples=True)):
        raise NotFound("This signal has no fit yet.")
    return posterior
