"""Follow-up: the board, a candidate's observations and disposition, observatories and plans."""

from typing import Annotated

from fastapi import APIRouter, Form, Query, Request, Response, UploadFile

from dipvet_server.api.dependencies import Db, Id, Lead, Vetter, Viewer
from dipvet_server.api.responses import download, page, returns
from dipvet_server.services.candidates.filter import CandidateFilter
from dipvet_server.services.follow_up import board, observations, observatories, plan_exports
from dipvet_server.services.follow_up.observatories import NewObservatory, ObservatoryView
from dipvet_server.services.follow_up.plans import Plan, PlanQuery, make_plan
from dipvet_server.services.paging import Page, PageQuery, page_by_index
from dipvet_server.services.record import dispositions

router = APIRouter(tags=["follow-up"])

_ANY_FILE = "application/octet-stream"


class ObservationForm(observations.NewObservation):
    file: UploadFile | None = None


@router.get("/follow-up")
def read_board(
    session: Db, user: Viewer, chosen: Annotated[CandidateFilter, Query()]
) -> list[board.BoardRow]:
    """The state and next step of a filter's candidates, up to 1000; with no filter, of all that
    the team has decided are planet candidates.
    """
    return board.board(session, chosen, user)


@router.get("/candidates/{candidate_id}/follow-up")
def read_follow_up(session: Db, user: Viewer, candidate_id: Id) -> board.FollowUpView:
    """Its observations, what they show, and the scenarios behind its planet probability."""
    return board.view_follow_up(session, user, candidate_id)


@router.post("/candidates/{candidate_id}/observations", status_code=201)
def add_observation(
    session: Db,
    user: Vetter,
    candidate_id: Id,
    form: Annotated[ObservationForm, Form(media_type="multipart/form-data")],
) -> observations.ObservationRecord:
    """A night, contrast curve, companion, table of velocities, or any file or remark.

    A file holds up to 50 MiB. The workers then judge it: poll `/follow-up` until `summary.is_stale`
    is false.
    """
    file = (form.file.filename, form.file.file) if form.file and form.file.filename else None
    return observations.ObservationRecord.model_validate(
        observations.add_observation(session, user, candidate_id, form, file)
    )


@router.get("/candidates/{candidate_id}/observations/{observation_id}/file", **returns(_ANY_FILE))
def download_observation(
    session: Db, user: Viewer, candidate_id: Id, observation_id: Id
) -> Response:
    """As it was given, and always as a download."""
    row = observations.find_observation(session, user, candidate_id, observation_id)
    name, content = observations.file_of(session, row)
    return download(name, _ANY_FILE, content)


@router.post("/candidates/{candidate_id}/observations/{observation_id}/withdraw", status_code=204)
def withdraw_observation(
    session: Db, user: Vetter, candidate_id: Id, observation_id: Id, body: observations.Withdrawal
) -> None:
    """Your own, or as a lead anybody's. It stays in the history, and counts no more."""
    observations.withdraw(
        session,
        user,
        observations.find_observation(session, user, candidate_id, observation_id),
        body,
    )


@router.post("/candidates/{candidate_id}/dispositions", status_code=201)
def set_disposition(
    session: Db, user: Lead, candidate_id: Id, body: dispositions.NewDisposition
) -> dispositions.SignedDisposition:
    """Say what follow-up made of a decided candidate. The decision stays as it is."""
    return dispositions.SignedDisposition.model_validate(
        dispositions.set_disposition(session, user, candidate_id, body)
    )


@router.put("/candidates/{candidate_id}/assignment", status_code=204)
def assign(session: Db, user: Lead, candidate_id: Id, body: dispositions.NewAssignment) -> None:
    """Set its next step and its owner."""
    dispositions.assign(session, user, candidate_id, body)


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


@router.get("/exports/plan", **returns(*plan_exports.MEDIA_TYPES.values()))
def export_plan(
    session: Db, user: Viewer, query: Annotated[plan_exports.PlanExportQuery, Query()]
) -> Response:
    """That plan as CSV or as an iCalendar file."""
    export = plan_exports.export_plan(session, query, user)
    return download(export.file_name, export.media_type, export.chunks)
