"""How a run's stars narrow down to its candidates, and what was lost on the way."""

from collections import Counter
from typing import get_args
from urllib.parse import urlencode

from pydantic import Field
from sqlalchemy import BindParameter, bindparam, func, select
from sqlalchemy.orm import Session

from dipvet.results.signals import Verdict
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.db.models.signals import Check, Signal
from dipvet_server.services.errors import NotFound
from dipvet_server.services.runs.views import RunQuery, RunView, list_runs
from dipvet_server.services.shapes import Shape
from dipvet_server.services.signals.glossary import TESTS_AND_CUTS

_RUN: BindParameter[int] = bindparam("run")
_ANALYSED = select(func.count()).where(Analysis.run_id == _RUN, Analysis.state == "done")
_FAILURES = (
    select(Analysis.stage, func.count().label("count"))
    .where(Analysis.run_id == _RUN, Analysis.state == "failed")
    .group_by(Analysis.stage)
)
_BY_VERDICT = select(Signal.verdict, func.count()).filter_by(run_id=_RUN).group_by(Signal.verdict)
# One count for each test reads the index twice as fast as a grouping does.
_REJECTED = select(
    TESTS_AND_CUTS.c.name,
    TESTS_AND_CUTS.c.title,
    select(func.count())
    .where(Check.failed_in_run == _RUN, Check.name == TESTS_AND_CUTS.c.name)
    .scalar_subquery(),
).where(TESTS_AND_CUTS.c.kind == "check")


class Tally(Shape):
    name: str
    title: str
    count: int
    filter: str | None = Field(description="The query of `/candidates` that lists them.")


class Failure(Shape):
    stage: str | None
    count: int


class RunSummary(Shape):
    funnel: list[Tally]
    verdicts: dict[Verdict, int]
    rejections: list[Tally] = Field(description="Signals that fail each test; most fail several.")
    failures: list[Failure] = Field(description="Stars that could not be analysed, by stage.")
    injection_runs: list[RunView]


def summarise_run(session: Session, run: Run) -> RunSummary:
    analysed = session.execute(_ANALYSED, {"run": run.id}).scalar_one()
    verdicts = Counter(dict.fromkeys(get_args(Verdict), 0))
    verdicts.update(dict(session.execute(_BY_VERDICT, {"run": run.id}).all()))
    dips = ["candidate", "false_positive"]
    funnel = [
        Tally(name="stars", title="Stars", count=run.total, filter=None),
        Tally(name="analysed", title="Analysed", count=analysed, filter=None),
        _tally(run, "signals", "Signals", verdicts.total(), verdict=list(get_args(Verdict))),
        _tally(run, "dips", "Real dips", verdicts.total() - verdicts["false_alarm"], verdict=dips),
        _tally(run, "candidates", "Candidates", verdicts["candidate"], verdict=["candidate"]),
    ]
    return RunSummary(
        funnel=funnel[:2] if run.kind == "injection" else funnel,
        verdicts=verdicts,
        rejections=_rejections(session, run),
        failures=[Failure(**row) for row in session.execute(_FAILURES, {"run": run.id}).mappings()],
        injection_runs=list_runs(session, RunQuery(kind="injection", parent_id=run.id))[0],
    )


def injection_run_of(session: Session, run: Run) -> Run:
    """The run itself, or the newest injection run made from it that has any result."""
    if run.kind == "injection":
        return run
    has_result = select(Analysis.id).where(Analysis.run_id == Run.id, Analysis.state == "done")
    newest = session.scalar(
        select(Run)
        .where(Run.parent_id == run.id, Run.kind == "injection", has_result.exists())
        .order_by(Run.id.desc())
        .limit(1)
    )
    if newest is None:
        raise NotFound("Start an injection run to measure this.", code="no_injections")
    return newest


def _rejections(session: Session, run: Run) -> list[Tally]:
    rows = session.execute(_REJECTED, {"run": run.id})
    every = list(get_args(Verdict))
    return [
        _tally(run, name, title, count, failed=[name], verdict=every)
        for name, title, count in sorted(rows, key=lambda row: (-row[2], row[0]))
        if count
    ]


def _tally(run: Run, name: str, title: str, count: int, **filters: list[str]) -> Tally:
    query = urlencode({"run_id": run.id, **filters}, doseq=True)
    return Tally(name=name, title=title, count=count, filter=query)
