"""How a run's stars narrow down to its candidates, and what was lost on the way."""

from collections import Counter
from typing import get_args
from urllib.parse import urlencode

from pydantic import Field
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from dipvet.results import Verdict
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.db.models.signals import Check, Signal
from dipvet_server.services.errors import NotFound
from dipvet_server.services.runs.views import RunQuery, RunView, list_runs
from dipvet_server.services.shapes import Shape
from dipvet_server.services.signals.glossary import known_checks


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
    states = session.execute(
        select(Analysis.state, Analysis.stage, func.count())
        .where(Analysis.run_id == run.id)
        .group_by(Analysis.state, Analysis.stage)
    ).all()
    verdicts = Counter(dict.fromkeys(get_args(Verdict), 0))
    by_verdict = select(Signal.verdict, func.count()).where(Signal.run_id == run.id)
    verdicts.update(dict(session.execute(by_verdict.group_by(Signal.verdict)).all()))
    analysed = sum(count for state, _, count in states if state == "done")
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
        failures=[
            Failure(stage=stage, count=count) for state, stage, count in states if state == "failed"
        ],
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
    titles = {each.name: each.title for each in known_checks(session) if not each.is_cut}
    ends = select(func.min(Signal.id), func.max(Signal.id)).where(Signal.run_id == run.id)
    first, last = (end or 0 for end in session.execute(ends).one())
    # A run's signals are nearly consecutive, so a range less the strangers is the short way.
    strangers = select(Signal.id).where(
        (Signal.run_id < run.id) | (Signal.run_id > run.id), (Signal.id + 0).between(first, last)
    )
    failing = select(func.count()).where(Check.kind == "check", Check.outcome == "fail")
    failing = failing.where(Check.signal_id.between(first, last))
    if session.scalar(select(strangers.exists())):
        failing = failing.where(Check.signal_id.not_in(strangers.cte().select()))
    # One count for each test reads the index twice as fast as a grouping does.
    each = [failing.where(Check.name == name).scalar_subquery() for name in titles]
    counts = zip(titles, session.execute(select(*each)).one() if each else (), strict=True)
    counted = sorted((pair for pair in counts if pair[1]), key=lambda pair: (-pair[1], pair[0]))
    every = list(get_args(Verdict))
    return [_tally(run, name, titles[name], n, failed=[name], verdict=every) for name, n in counted]


def _tally(run: Run, name: str, title: str, count: int, **filters: list[str]) -> Tally:
    query = urlencode({"run_id": run.id, **filters}, doseq=True)
    return Tally(name=name, title=title, count=count, filter=query)
