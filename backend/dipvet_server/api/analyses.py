"""One star in one run: its results, and the reruns and corrections that may replace them."""

from fastapi import APIRouter, Response
from pydantic import Field

from dipvet.figures.canvas import Figure
from dipvet.figures.star import StarFigureName
from dipvet_server.api.dependencies import Db, Id, Lead, Vetter, Viewer
from dipvet_server.api.responses import download, returns
from dipvet_server.services.errors import Invalid
from dipvet_server.services.exports import export_light_curve
from dipvet_server.services.runs import reruns
from dipvet_server.services.runs.analyses import AnalysisDetail, analysis_details, find_analysis
from dipvet_server.services.runs.reruns import (
    Addition,
    CandidateEffect,
    Correction,
    add_signal,
    adoption_effects,
    correct_signal,
)
from dipvet_server.services.runs.settings import SettingsChanges, apply_changes, settings_of
from dipvet_server.services.schemas import Input, RowId
from dipvet_server.services.signals.arrays import SeriesData, load_star_arrays, series_data

router = APIRouter(tags=["analyses"])


class NewRerun(Input):
    analysis_id: RowId = Field(description="The original, whose settings are the starting point.")
    settings: SettingsChanges | None = Field(None, description="Only what changes.")


@router.get("/analyses/{analysis_id}")
def read_analysis(session: Db, _user: Viewer, analysis_id: Id) -> AnalysisDetail:
    return analysis_details(session, [find_analysis(session, analysis_id)])[0]


@router.get("/analyses/{analysis_id}/series")
def read_series(session: Db, _user: Viewer, analysis_id: Id) -> SeriesData:
    """The light curve at every stage of the detrending, with every point."""
    star = load_star_arrays(session, find_analysis(session, analysis_id))
    return series_data(star)


@router.get("/analyses/{analysis_id}/figures/{name}")
def read_figure(session: Db, _user: Viewer, analysis_id: Id, name: StarFigureName) -> Figure:
    return load_star_arrays(session, find_analysis(session, analysis_id)).figure(name)


@router.get("/analyses/{analysis_id}/light-curve.fits", **returns("application/fits"))
def export_detrended(session: Db, _user: Viewer, analysis_id: Id) -> Response:
    """The detrended light curve, which `lightkurve.read` opens."""
    file_name, data = export_light_curve(session, analysis_id)
    return download(file_name, "application/fits", data)


@router.post("/stars/{star_id}/reruns", status_code=201)
def rerun_star(session: Db, user: Vetter, star_id: Id, body: NewRerun) -> AnalysisDetail:
    """Search this star again, ahead of batch work. Nothing else changes until it is adopted."""
    original = find_analysis(session, body.analysis_id)
    if original.star_id != star_id:
        raise Invalid(f"Analysis {original.id} is of another star.")
    settings = apply_changes(settings_of(original.run), body.settings)
    rerun = reruns.start_rerun(session, original.id, settings, created_by=user.name)
    return analysis_details(session, [rerun])[0]


@router.post("/signals/{signal_id}/corrections", status_code=201)
def correct(session: Db, user: Vetter, signal_id: Id, body: Correction) -> AnalysisDetail:
    """Fit only this signal again, as a rerun. Nothing changes until that is adopted."""
    return analysis_details(session, [correct_signal(session, signal_id, body, user.name)])[0]


@router.post("/analyses/{analysis_id}/signals", status_code=201)
def add(session: Db, user: Vetter, analysis_id: Id, body: Addition) -> AnalysisDetail:
    """Fit a dip that the search missed, as a rerun. Nothing changes until that is adopted."""
    return analysis_details(session, [add_signal(session, analysis_id, body, user.name)])[0]


@router.get("/analyses/{analysis_id}/adoption")
def preview_adoption(session: Db, _user: Viewer, analysis_id: Id) -> list[CandidateEffect]:
    """What adopting this result would do to each candidate of its star."""
    return adoption_effects(session, analysis_id)


@router.post("/analyses/{analysis_id}/adopt")
def adopt_analysis(session: Db, _user: Lead, analysis_id: Id) -> AnalysisDetail:
    """Make this the star's current result. Votes stay; adopting the original undoes it."""
    adopted = reruns.adopt(session, find_analysis(session, analysis_id).id)
    return analysis_details(session, [adopted])[0]
