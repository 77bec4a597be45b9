"""Runs: starting, following and deleting them, and their summaries and injection tests."""

from dataclasses import fields, replace
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from dipvet.figures.canvas import Figure
from dipvet.figures.survey import EXPECTED, literature_figures, survey_figures
from dipvet.results.surveys import Limits, Survey, SurveyDesign, TrialKind
from dipvet.settings import Settings
from dipvet.simulate.injection_recovery import RecoverySummary
from dipvet.simulate.survey import survey_files
from dipvet_server.api.dependencies import Admin, Db, Id, Lead, Viewer
from dipvet_server.api.responses import archive, page, returns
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
from dipvet_server.services.schemas import MAX_ID, Input, RowId, Schema
from dipvet_server.services.signals.views import AnalysisView
from dipvet_server.services.surveys import literature_of, survey_of
from dipvet_server.services.triage.outcomes import keep_summaries

router = APIRouter(tags=["runs"])


class NewRun(Input):
    """Searches the stars of the import, of the fields and of the list together."""

    name: str | None = Field(None, max_length=200)
    import_id: RowId | None = None
    field_ids: list[RowId] = Field(default_factory=list, max_length=200)
    star_ids: list[RowId] = Field(default_factory=list, max_length=10_000)
    settings: SettingsChanges | None = Field(None, description="What differs from the defaults.")


Count = Annotated[int, Field(ge=0, le=injections.MAX_TRIALS)]


class NewInjections(Input):
    trials: Annotated[Count, Field(ge=1)] | None = Field(
        None, description="Planets to inject; by default three for five stars, up to 6,000."
    )
    inverted: Count | None = Field(None, description="Stars to invert; by default a fifth.")
    scrambled: Count | None = Field(None, description="Stars to scramble; by default a fifth.")
    seed: int = Field(0, ge=0, le=MAX_ID)
    periods: Limits = Field(SurveyDesign.periods, description="Minimum and maximum, in days.")
    radii: Limits = Field(SurveyDesign.radii, description="In Earth radii.")
    teff_k: Limits | None = Field(None, description="This and the next two cut the stars.")
    radius_sun: Limits | None = None
    magnitude: Limits | None = None


class SurveyView(Schema):
    survey: Survey = Field(
        description="Its `stars` and `trials` are left empty; the archive has them."
    )
    stars: int = Field(description="In the sample.")
    figures: dict[str, Figure]


TriageId = Annotated[
    int | None,
    Query(ge=1, le=MAX_ID, description="A session with planted items, whose rates are folded in."),
]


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
    """Start a survey's trials, with this run's stars, settings and templates."""
    design = SurveyDesign(**body.model_dump(include={each.name for each in fields(SurveyDesign)}))
    counts: dict[TrialKind, int | None] = {
        "injected": body.trials,
        "inverted": body.inverted,
        "scrambled": body.scrambled,
    }
    run = injections.start_injection_run(
        session, find_run(session, run_id).id, design, counts, body.seed, user.name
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


@router.get("/runs/{run_id}/survey")
def read_survey(session: Db, _user: Viewer, run_id: Id, triage_id: TriageId = None) -> SurveyView:
    """Completeness, reliability and planets per star; for a search, by its newest injection run."""
    result = survey_of(session, find_run(session, run_id), triage_id)
    return SurveyView(
        survey=replace(result, stars=[], trials=[]),
        stars=sum(not each.left_out for each in result.stars),
        figures=survey_figures(replace(result, literature=[])),
    )


@router.get("/runs/{run_id}/survey.zip", **returns("application/zip"))
def export_survey(session: Db, _user: Viewer, run_id: Id, triage_id: TriageId = None) -> Response:
    """Its trials, stars, candidates, maps and rates as CSV, and its figures as PDF and SVG."""
    return archive(
        f"survey-{run_id}", survey_files(survey_of(session, find_run(session, run_id), triage_id))
    )


@router.get("/runs/{run_id}/literature")
def read_literature(session: Db, _user: Viewer, run_id: Id) -> dict[str, Figure]:
    """Figures of our depths, durations and radii against the published ones."""
    figures = literature_figures(literature_of(session, find_run(session, run_id).id))
    # The run's own figure `durations` shows that one.
    return {name: each for name, each in figures.items() if name != EXPECTED}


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
