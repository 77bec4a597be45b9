"""Stars and their stored light curves."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import Field

from dipvet.figures.canvas import Figure
from dipvet.figures.series import stored_light_curve
from dipvet_server.api.dependencies import Db, Id, Lead, Viewer
from dipvet_server.api.responses import page
from dipvet_server.services.ingest import star_edits
from dipvet_server.services.paging import Page
from dipvet_server.services.runs import analyses
from dipvet_server.services.runs.analyses import StarDetail, StarQuery
from dipvet_server.services.schemas import Input
from dipvet_server.services.signals.arrays import CurveData, as_columns, load_curve
from dipvet_server.services.stars.views import StarView

router = APIRouter(tags=["stars"])


class StarChanges(Input):
    """A key left out stays as it is; null clears a parameter."""

    radius_sun: float | None = None
    mass_sun: float | None = None
    teff_k: float | None = None
    radius_err_sun: float | None = Field(None, gt=0)
    mass_err_sun: float | None = Field(None, gt=0)
    teff_err_k: float | None = Field(None, gt=0)
    name: str | None = Field(None, max_length=100, description="Its candidates are renamed too.")
    position: str | None = Field(None, max_length=100, description="RA and Dec.")


@router.get("/stars")
def list_stars(
    request: Request, session: Db, _user: Viewer, query: Annotated[StarQuery, Query()]
) -> Page[StarView]:
    """Search by name, field or cone."""
    return page(request, *analyses.list_stars(session, query))


@router.get("/stars/{star_id}")
def read_star(session: Db, _user: Viewer, star_id: Id) -> StarDetail:
    """The star with its light curves and its results in every run."""
    return analyses.star_detail(session, star_id)


@router.patch("/stars/{star_id}")
def edit_star(session: Db, user: Lead, star_id: Id, body: StarChanges) -> StarDetail:
    """Planet radii, expected durations, tests, verdicts and known names follow at once."""
    star_edits.edit_star(session, star_id, by=user.name, **body.model_dump(exclude_unset=True))
    return analyses.star_detail(session, star_id)


@router.get("/light-curves/{light_curve_id}")
def read_light_curve(session: Db, _user: Viewer, light_curve_id: Id) -> CurveData:
    return as_columns(CurveData, load_curve(session, light_curve_id))


@router.get("/light-curves/{light_curve_id}/figure")
def read_light_curve_figure(session: Db, _user: Viewer, light_curve_id: Id) -> Figure:
    """Available also for a star whose analysis failed."""
    return stored_light_curve(load_curve(session, light_curve_id))
