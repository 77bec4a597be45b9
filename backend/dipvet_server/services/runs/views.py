"""Runs as people see them: the list, each with its progress, and the fields to run on."""

from collections.abc import Sequence
from typing import Literal

from pydantic import Field
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from dipvet.settings import Settings
from dipvet_server.db.models import stars
from dipvet_server.db.models.runs import Run, RunKind, RunState
from dipvet_server.services.lookup import find, missing
from dipvet_server.services.paging import PageQuery, by_id
from dipvet_server.services.runs.progress import Progress, progress_of
from dipvet_server.services.runs.settings import settings_of
from dipvet_server.services.shapes import RowId, Shape, Utc

LISTED_KINDS = ("search", "injection")


class RunView(Shape):
    id: int
    name: str
    kind: RunKind
    state: RunState
    message: str | None = Field(description="Why the run failed.")
    parent_id: int | None = Field(description="The search that this run derives from.")
    list_id: int | None = Field(description="The list whose ephemerides it vets, if any.")
    settings: Settings
    code_version: str
    created_by: str | None
    created_at: Utc
    finished_at: Utc | None
    progress: Progress


class RunQuery(PageQuery):
    kind: Literal["search", "injection", "rerun"] | None = Field(
        None, description="By default, searches and injection runs."
    )
    parent_id: RowId | None = None


class FieldView(Shape):
    id: int
    name: str
    mission: str
    stars: int
    light_curves: int


def find_run(session: Session, run_id: int) -> Run:
    """A calibration run does not exist here: it would identify a session's calibration items."""
    run = find(session, Run, run_id)
    if run.kind == "calibration":
        raise missing(Run, run_id)
    return run


def view_runs(session: Session, runs: Sequence[Run]) -> list[RunView]:
    progress = progress_of(session, runs) if runs else {}
    copied = RunView.model_fields.keys() - {"settings", "progress"}
    return [
        RunView(
            **{name: getattr(run, name) for name in copied},
            settings=settings_of(run),
            progress=progress[run.id],
        )
        for run in runs
    ]


def view_run(session: Session, run: Run) -> RunView:
    return view_runs(session, [run])[0]


def list_runs(session: Session, query: RunQuery) -> tuple[list[RunView], str | None]:
    statement = select(Run).where(Run.kind.in_([query.kind] if query.kind else LISTED_KINDS))
    if query.parent_id:
        statement = statement.where(Run.parent_id == query.parent_id)
    runs, cursor = by_id(session, statement, Run.id, query)
    return view_runs(session, runs), cursor


def list_fields(session: Session, query: PageQuery) -> tuple[list[FieldView], str | None]:
    fields, cursor = by_id(session, select(stars.Field), stars.Field.id, query)
    curve = stars.LightCurve
    counted = session.execute(
        select(curve.field_id, func.count(curve.star_id.distinct()), func.count())
        .where(curve.field_id.in_([field.id for field in fields]))
        .group_by(curve.field_id)
    )
    counts = {row[0]: {"stars": row[1], "light_curves": row[2]} for row in counted}
    nothing = {"stars": 0, "light_curves": 0}
    return [
        FieldView(id=each.id, name=each.name, mission=each.mission, **counts.get(each.id, nothing))
        for each in fields
    ], cursor
