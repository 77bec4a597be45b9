"""Stars and their stored light curves: reading, mending, merging and deleting them."""

import re
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from dipvet.figures.canvas import Figure
from dipvet.figures.series import stored_light_curve
from dipvet_server.api.dependencies import Db, Id, Lead, RequireRole, Viewer
from dipvet_server.api.responses import download, page, returns
from dipvet_server.services.ingest import merging, star_edits
from dipvet_server.services.paging import Page
from dipvet_server.services.runs import analyses, deletion
from dipvet_server.services.runs.analyses import StarDetail, StarQuery
from dipvet_server.services.schemas import Input, RowId
from dipvet_server.services.signals.arrays import CurveData, as_columns, load_curve
from dipvet_server.services.stars.light_curves import kept_file
from dipvet_server.services.stars.views import LightCurveView, StarView
from dipvet_server.services.triage.outcomes import keep_summaries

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
    aliases: list[Annotated[str, Field(max_length=100)]] | None = Field(
        None, max_length=50, description="All its other names."
    )
    position: str | None = Field(None, max_length=100, description="RA and Dec; empty for none.")


class OtherStar(Input):
    star_id: RowId


class NewStar(Input):
    star: str = Field(max_length=100, description="Any name of a stored star, or a new one's.")


class Merged(StarDetail):
    run_id: int | None = Field(description="Analyses all the light curves together.")


DespiteVotes = Annotated[
    bool, Query(description="Go ahead although the star's candidates have been vetted.")
]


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


@router.delete("/stars/{star_id}", status_code=204)
def delete_star(session: Db, user: Lead, star_id: Id, with_votes: bool = False) -> None:
    """With its light curves and results. Gives 409 `has_record` if anyone has vetted it.

    Only an admin may delete those votes, comments, decisions and tags, by `with_votes`.
    """
    if with_votes:
        RequireRole("admin").check(user)
    keep_summaries(session)
    deletion.delete_star(session, star_id, with_votes=with_votes)


@router.get("/merge-offers")
def list_merge_offers(
    request: Request, session: Db, user: Viewer, query: Annotated[merging.OfferQuery, Query()]
) -> Page[merging.MergeOffer]:
    """Up to 100 pairs of stars that may be one."""
    return page(request, merging.merge_offers(session, query, user), None)


@router.post("/stars/{star_id}/merges")
def merge_stars(session: Db, user: Lead, star_id: Id, body: OtherStar) -> Merged:
    """Take in the other star, with its names, light curves, candidates and votes."""
    run = merging.merge_stars(session, user, star_id, body.star_id)
    return Merged(**dict(analyses.star_detail(session, star_id)), run_id=run.id if run else None)


@router.post("/stars/{star_id}/distinctions", status_code=204)
def decline_merge(session: Db, _user: Lead, star_id: Id, body: OtherStar) -> None:
    """Say that these are two stars, so that their merge is not offered again."""
    merging.decline_merge(session, star_id, body.star_id)


@router.patch("/light-curves/{light_curve_id}", response_model=LightCurveView)
def move_light_curve(
    session: Db, user: Lead, light_curve_id: Id, body: NewStar, despite_votes: DespiteVotes = False
) -> Any:
    """Give it to another star. Both are analysed again."""
    return star_edits.move_light_curve(
        session, light_curve_id, body.star, user.name, despite_votes=despite_votes
    )


@router.delete("/light-curves/{light_curve_id}", status_code=204)
def delete_light_curve(
    session: Db, user: Lead, light_curve_id: Id, despite_votes: DespiteVotes = False
) -> None:
    """Its star is analysed again without it. Gives 409 `has_record` if that has been vetted."""
    star_edits.delete_light_curve(session, light_curve_id, user.name, despite_votes=despite_votes)


@router.get("/light-curves/{light_curve_id}/file", **returns("application/octet-stream"))
def read_light_curve_file(session: Db, _user: Viewer, light_curve_id: Id) -> Response:
    """The table that it was read from. Import that with other choices to replace it."""
    name, data = kept_file(session, light_curve_id)
    return download(
        re.sub(r"[^\w.+-]", "_", name, flags=re.ASCII), "application/octet-stream", data
    )


@router.get("/light-curves/{light_curve_id}")
def read_light_curve(session: Db, _user: Viewer, light_curve_id: Id) -> CurveData:
    return as_columns(CurveData, load_curve(session, light_curve_id))


@router.get("/light-curves/{light_curve_id}/figure")
def read_light_curve_figure(session: Db, _user: Viewer, light_curve_id: Id) -> Figure:
    """Available also for a star whose analysis failed."""
    return stored_light_curve(load_curve(session, light_curve_id))
