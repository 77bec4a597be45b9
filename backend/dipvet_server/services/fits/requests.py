"""Ask the workers for fits, follow them, and withdraw them. Each signal has one job at a time."""

from collections.abc import Sequence

from pydantic import Field
from sqlalchemy import Select, delete, func, select
from sqlalchemy.orm import Session

from dipvet.results.fits import MAX_DILUTION, MAX_SEED, why_not_fitted
from dipvet_server.db.models.fits import StoredFit
from dipvet_server.db.models.jobs import UNFINISHED_STATES, Job
from dipvet_server.db.models.signals import Signal
from dipvet_server.queue import claims, dispatch
from dipvet_server.services.errors import Conflict
from dipvet_server.services.shapes import Input, Shape

_JOB_KIND = "fit"
# A fit that is slow to converge, of a star with years of data, outlasts that star's search.
_TIME_FACTOR = 3


class FitRequest(Input):
    seed: int = Field(0, ge=0, le=MAX_SEED, description="The same seed gives the same samples.")
    dilution: float = Field(
        0,
        ge=0,
        le=MAX_DILUTION,
        description="Other stars' fraction of the light, beyond the light curve's own correction.",
    )
    dilution_err: float = Field(0, ge=0, le=1, description="One sigma of that fraction.")


class Queued(Shape):
    queued: int
    already: int = Field(description="Left alone: they have a fit, or this very one is under way.")
    too_weak: int = Field(description="Their MES is under 4.")


class FitProgress(Shape):
    """The latest job of each signal."""

    queued: int = 0
    running: int = 0
    done: int = 0
    failed: int = 0
    cancelled: int = 0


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


def cancel_fits(session: Session, signal_ids: Sequence[int] | Select) -> None:
    claims.cancel(
        session, _JOB_KIND, select(StoredFit.job_id).where(StoredFit.signal_id.in_(signal_ids))
    )
    session.commit()


def progress_of(session: Session, signal_ids: Select) -> FitProgress:
    states = select(Job.state, func.count()).join_from(StoredFit, Job).group_by(Job.state)
    counts = session.execute(states.where(StoredFit.signal_id.in_(signal_ids))).all()
    return FitProgress.model_validate(dict(counts))
