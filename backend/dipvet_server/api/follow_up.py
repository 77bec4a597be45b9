"""The team's observatories, and the upcoming transits that they can see."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from dipvet_server.api.dependencies import Db, Id, Lead, Viewer
from dipvet_server.api.responses import download, page, returns
from dipvet_server.services.follow_up import observatories, plans
from dipvet_server.services.follow_up.observatories import NewObservatory, ObservatoryView
from dipvet_server.services.follow_up.plans import Plan, PlanQuery, make_plan
from dipvet_server.services.paging import Page, PageQuery, page_by_index

router = APIRouter(tags=["follow-up"])


@router.get("/observatories")
def list_observatories(
    request: Request, session: Db, _user: Viewer, query: Annotated[PageQuery, Query()]
) -> Page[ObservatoryView]:
    """By name."""
    return page(request, *page_by_index(observatories.list_observatories(session), query))


@router.post("/observatories", status_code=201)
def add_observatory(session: Db, _user: Lead, body: NewObservatory) -> ObservatoryView:
    return ObservatoryView.model_validate(observatories.save_observatory(session, body))


@router.put("/observatories/{observatory_id}")
def change_observatory(
    session: Db, _user: Lead, observatory_id: Id, body: NewObservatory
) -> ObservatoryView:
    saved = observatories.save_observatory(session, body, observatory_id)
    return ObservatoryView.model_validate(saved)


@router.delete("/observatories/{observatory_id}", status_code=204)
def remove_observatory(session: Db, _user: Lead, observatory_id: Id) -> None:
    observatories.remove_observatory(session, observatory_id)


@router.get("/plan")
def read_plan(session: Db, user: Viewer, query: Annotated[PlanQuery, Query()]) -> Plan:
    """The observable transits of a filter's candidates; with no filter, of all that the team has
    decided are planet candidates.
    """
    return make_plan(session, query, user)


@router.get("/exports/plan", **returns(*plans.MEDIA_TYPES.values()))
def export_plan(
    session: Db, user: Viewer, query: Annotated[plans.PlanExportQuery, Query()]
) -> Response:
    """That plan as CSV or as an iCalendar file."""
    export = plans.export_plan(session, query, user)
    return download(export.file_name, export.media_type, export.chunks)
