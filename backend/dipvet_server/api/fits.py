"""Limb-darkened fits, which the workers make. Their figures are among the signal's."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from dipvet_server.api.dependencies import Db, SignalById, Vetter, Viewer
from dipvet_server.api.responses import archive, download, returns
from dipvet_server.services import fits
from dipvet_server.services.candidates import bulk
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.fits import (
    FitProgress,
    FitRequest,
    FitView,
    Queued,
    samples_as_csv,
    times_as_csv,
    view_fit,
)
from dipvet_server.services.follow_up.papers import paper_of

router = APIRouter(tags=["fits"])


@router.get("/signals/{signal_id}/fit")
def read_fit(session: Db, signal: SignalById) -> FitView:
    """The fit's values with their errors, its transit times, and the progress of its job."""
    return view_fit(session, signal)


@router.post("/signals/{signal_id}/fit", status_code=202)
def start_fit(
    session: Db, _user: Vetter, signal: SignalById, body: FitRequest | None = None
) -> FitView:
    """Queue a fit ahead of batch work. An earlier fit is kept until this one is done."""
    fits.request_fit(session, signal, body or FitRequest.model_validate({}))
    return view_fit(session, signal)


@router.post("/signals/{signal_id}/fit/cancel")
def cancel_fit(session: Db, _user: Vetter, signal: SignalById) -> FitView:
    fits.cancel_fits(session, [signal.id])
    return view_fit(session, signal)


@router.get("/signals/{signal_id}/fit/samples.csv", **returns("text/csv"))
def export_samples(session: Db, signal: SignalById) -> Response:
    """The posterior samples, with a column for each quantity."""
    table = "".join(samples_as_csv(session, signal))
    return download(f"signal-{signal.id}-samples.csv", "text/csv", table)


@router.get("/signals/{signal_id}/fit/times.csv", **returns("text/csv"))
def export_times(session: Db, signal: SignalById) -> Response:
    """The individual mid-transit times and their errors."""
    table = "".join(times_as_csv(session, signal))
    return download(f"signal-{signal.id}-times.csv", "text/csv", table)


@router.get("/signals/{signal_id}/fit/paper.zip", **returns("application/zip"))
def export_paper(session: Db, user: Viewer, signal: SignalById) -> Response:
    """The system's LaTeX table and paragraph of method, and its figures as PDF and SVG."""
    return archive(*paper_of(session, user, signal))


@router.post("/fits", status_code=202)
def start_fits(session: Db, user: Vetter, body: bulk.BulkFit) -> Queued:
    """Queue a fit for each candidate that a filter selects, up to 5000."""
    return bulk.fit_many(session, body, user)


@router.get("/fits/progress")
def read_progress(
    session: Db, user: Viewer, chosen: Annotated[CandidateFilter, Query()]
) -> FitProgress:
    """How many fits of these candidates are in each state."""
    return bulk.progress_of_many(session, chosen, user)


@router.post("/fits/cancel")
def cancel_fits(session: Db, user: Vetter, body: CandidateFilter) -> FitProgress:
    """Cancel the unfinished fits of the candidates that this filter selects."""
    return bulk.cancel_many(session, body, user)
