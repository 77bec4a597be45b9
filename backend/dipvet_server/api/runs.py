"""Runs: starting, following and deleting them, and their summaries and injection tests."""

from typing import Annotated

from fastapi import APIRouter, Query, Request
from pydantic import Field

from dipvet.figures.canvas import Figure
from dipvet.settings import Settings
from dipvet.simulate.injection_recovery import RecoverySummary
from dipvet_server.api.dependencies import Admin, Db, Id, Lead, Viewer
from dipvet_server.api.responses import page
from dipvet_server.figures import RunFigureName, run_figure
from dipvet_server.services.catalogues.report import KnownReport, known_report
from dipvet_server.services.paging import Page
from dipvet_server.services.record.embargo import withheld_stars
from dipvet_server.services.runs import analyses, deletion, injections, lifecycle, views
from dipvet_server.services.runs.injections import injection_run_of
from dipvet_server.services.runs.settings import (
    JudgingChanges,
    LimitChangeView,
    SettingsChanges,
    apply_changes,
    limit_changes,
    settings_of,
)
from dipvet_server.services.runs.views import (
    RunQuery,
    RunSummary,
    RunView,
    find_run,
    summarise_run,
    view_run,
)
from dipvet_server.services.schemas import MAX_ID, Input, RowId
from dipvet_server.services.signals.views import AnalysisView
from dipvet_server.services.triage.outcomes import keep_summaries

router = APIRouter(tags=["runs"])


class NewRun(Input):
    """Searches the stars of the import, of the fields and of the list together."""

    name: str | None = Field(None, max_length=200)
    import_id: RowId | None = None
    field_ids: list[RowId] = Field(default_factory=list, max_length=200)
    star_ids: list[RowId] = Field(default_factory=list, max_length=10_000)
    settings: SettingsChanges | None = Field(None, description="What differs from the defaults.")


class NewInjections(Input):
    trials: int = Field(
        200, ge=1, le=injections.MAX_TRIALS, description="Transits to inject, one at a time."
    )
    inverted: int | None = Field(
        None,
        ge=0,
        le=injections.MAX_TRIALS,
        description="Stars to invert; by default half as many as trials.",
    )
    seed: int = Field(0, ge=0, le=MAX_ID)


@router.post("/runs", status_code=201)
def start_run(session: Db, user: Lead, body: NewRun) -> RunView:
    """Queue a search. It goes on in the background: poll the run for its progress."""
    settings = apply_changes(Settings(), body.settings)
    chosen = body.model_dump(exclude={"settings"})
    return view_run(session, lifecycle.start_run(session, settings, **chosen, created_by=user.name))


@router.get("/runs")
def list_runs(
    request: Request, session: Db, _user: Viewer, query: Annotated[RunQuery, Query()]
) -> Page[RunView]:
    """Newest first."""
    return page(request, *views.list_runs(session, query))


@router.get("/runs/{run_id}")
def read_run(session: Db, _user: Viewer, run_id: Id) -> RunView:
    return view_run(session, find_run(session, run_id))


@router.post("/runs/{run_id}/cancel")
def cancel_run(session: Db, _user: Lead, run_id: Id) -> RunView:
    """Stars that are already done keep their results."""
    return view_run(session, lifecycle.cancel_run(session, find_run(session, run_id).id))


@router.post("/runs/{run_id}/retry")
def retry_run(session: Db, _user: Lead, run_id: Id) -> RunView:
    """Queue the failed and the cancelled stars again."""
    return view_run(session, lifecycle.retry_run(session, find_run(session, run_id).id))


@router.post("/runs/{run_id}/rejudge")
def rejudge_run(session: Db, user: Lead, run_id: Id, body: JudgingChanges) -> RunView:
    """Judge every signal by new thresholds, with no new search. Poll until the run is `done`."""
    new = apply_changes(settings_of(find_run(session, run_id)), body)
    run = lifecycle.rejudge_run(
        session, run_id, cuts=new.cuts, thresholds=new.thresholds, created_by=user.name
    )
    return view_run(session, run)


@router.get("/runs/{run_id}/limit-changes")
def list_limit_changes(session: Db, _user: Viewer, run_id: Id) -> list[LimitChangeView]:
    """Who changed which thresholds and cuts, from what to what; oldest first."""
    changes = limit_changes(session, find_run(session, run_id))
    return [LimitChangeView.model_validate(change) for change in changes]


@router.post("/runs/{run_id}/injections", status_code=201)
def start_injections(session: Db, user: Lead, run_id: Id, body: NewInjections) -> RunView:
    """Measure completeness and false alarms with this run's stars, settings and templates."""
    run = injections.start_injection_run(
        session,
        find_run(session, run_id).id,
        trials=body.trials,
        inverted=body.trials // 2 if body.inverted is None else body.inverted,
        seed=body.seed,
        created_by=user.name,
    )
    return view_run(session, run)


@router.get("/runs/{run_id}/summary")
def read_summary(session: Db, _user: Viewer, run_id: Id) -> RunSummary:
    """The funnel from stars to candidates, and how many each test or failure removed."""
    return summarise_run(session, find_run(session, run_id))


@router.get("/runs/{run_id}/recovery")
def read_recovery(session: Db, _user: Viewer, run_id: Id) -> RecoverySummary:
    """The results of an injection run; for a search, those of its newest injection run."""
    run = injection_run_of(session, find_run(session, run_id))
    return injections.injection_summary(session, run.id)


@router.get("/runs/{run_id}/analyses")
def list_analyses(
    request: Request,
    session: Db,
    user: Viewer,
    run_id: Id,
    query: Annotated[analyses.AnalysisQuery, Query()],
) -> Page[AnalysisView]:
    """One per star. `state=failed` lists the failures, each with its stage and reason."""
    run, withheld = find_run(session, run_id), withheld_stars(user.id)
    return page(request, *analyses.list_analyses(session, run, query, withheld))


@router.get("/runs/{run_id}/figures/{name}")
def read_figure(session: Db, _user: Viewer, run_id: Id, name: RunFigureName) -> Figure:
    """A point's `customdata` is the id of its star or signal."""
    return run_figure(name, session, find_run(session, run_id))


@router.get("/runs/{run_id}/known")
def read_known_report(session: Db, _user: Viewer, run_id: Id) -> KnownReport:
    """The published objects on the run's stars: which it recovered, and which it missed."""
    return known_report(session, run_id)


WithVotes = Annotated[
    bool,
    Query(description="Also delete the votes, comments, decisions and tags that would be lost."),
]


@router.delete("/runs/{run_id}", status_code=204)
def delete_run(run_id: Id, session: Db, user: Admin, with_votes: WithVotes = False) -> None:
    """Delete a run with its reruns and injections, and the candidates that only it found.

    Gives 409 `has_record` if anyone has voted on those, and 409 `conflict` while the run is active
    or an open triage session needs it.
    """
    keep_summaries(session)
    deletion.delete_run(session, run_id, with_votes=with_votes)


@router.delete("/fields/{field_id}", status_code=204)
def delete_field(field_id: Id, session: Db, user: Admin, with_votes: WithVotes = False) -> None:
    """Delete a field's light curves, its runs, and the stars that were seen nowhere else.

    Refuses as deleting a run does, and also while a run joins this field with another.
    """
    keep_summaries(session)
    deletion.delete_field(session, field_id, with_votes=with_votes)
