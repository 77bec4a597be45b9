"""Runs as people see them: the list, progress, the summary, and what their figures draw."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args
from urllib.parse import urlencode

from pydantic import Field
from sqlalchemy import BindParameter, bindparam, func, select
from sqlalchemy.orm import Session

from dipvet.results.signals import Verdict
from dipvet.settings import Settings
from dipvet_server import compiling
from dipvet_server.db.models import stars
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.runs import ACTIVE_RUN_STATES, Analysis, Run, RunKind, RunState
from dipvet_server.db.models.signals import Candidate, Check, Signal
from dipvet_server.db.models.stars import LightCurve, Star
from dipvet_server.queue import broker
from dipvet_server.services.errors import find, not_found
from dipvet_server.services.paging import PageQuery, page_by_id
from dipvet_server.services.runs.settings import settings_of
from dipvet_server.services.schemas import RowId, Schema, Utc
from dipvet_server.services.signals.glossary import TESTS_AND_CUTS

_RECENT_STARS = 60  # from which the time left is estimated

LISTED_KINDS = ("search", "injection")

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

_STAR_COLUMNS = (Star.id, Star.name, Star.ra_deg, Star.dec_deg, Star.magnitude)


@dataclass(frozen=True, kw_only=True)
class Progress:
    state: RunState
    total: int
    queued: int
    running: int
    done: int
    failed: int
    cancelled: int
    seconds_left: float | None
    problem: str | None  # why the run failed, or what holds it up
    note: str | None  # why it is slow for now, though nothing is wrong


def _progress_by_run(session: Session, runs: Sequence[Run]) -> dict[int, Progress]:
    """Progress by run id, in one query and one more for each run that is searching."""
    counts: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for run_id, state, count in session.execute(
        select(Analysis.run_id, Analysis.state, func.count())
        .where(Analysis.run_id.in_([run.id for run in runs]))
        .group_by(Analysis.run_id, Analysis.state)
    ):
        counts[run_id][state] = count
    is_active = any(run.state in ACTIVE_RUN_STATES for run in runs)
    problem = broker.reported_problem() if is_active else None
    note = compiling.NOTICE if is_active and not problem and broker.is_compiling() else None
    return {run.id: _progress(session, run, counts[run.id], problem, note) for run in runs}


def _progress(
    session: Session, run: Run, count: Counter[str], problem: str | None, note: str | None
) -> Progress:
    left = count["queued"] + count["running"]
    pace = _seconds_per_star(session, run) if run.state == "running" and not problem else None
    return Progress(
        state=run.state,
        total=count.total(),
        queued=count["queued"],
        running=count["running"],
        done=count["done"],
        failed=count["failed"],
        cancelled=count["cancelled"],
        seconds_left=None if pace is None else round(left * pace, 1),
        problem=problem if run.state in ACTIVE_RUN_STATES else run.message,
        note=note if run.state in ACTIVE_RUN_STATES else None,
    )


def _seconds_per_star(session: Session, run: Run) -> float | None:
    """From the latest stars only, so that it follows workers coming and going."""
    ends = session.scalars(
        select(Analysis.finished_at)
        .where(Analysis.run_id == run.id, Analysis.finished_at.is_not(None))
        .order_by(Analysis.finished_at.desc())
        .limit(_RECENT_STARS)
    ).all()
    if len(ends) < 3 or ends[-1] is None:
        return None
    return max((utc_now() - ends[-1]).total_seconds(), 0) / (len(ends) - 1)


class RunView(Schema):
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


class FieldView(Schema):
    id: int
    name: str
    mission: str
    stars: int
    light_curves: int


def find_run(session: Session, run_id: int) -> Run:
    """A calibration run does not exist here: it would identify a session's calibration items."""
    run = find(session, Run, run_id)
    if run.kind == "calibration":
        raise not_found(Run, run_id)
    return run


def view_runs(session: Session, runs: Sequence[Run]) -> list[RunView]:
    progress = _progress_by_run(session, runs) if runs else {}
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


def run_progress(session: Session, run: Run) -> Progress:
    return _progress_by_run(session, [run])[run.id]


def list_runs(session: Session, query: RunQuery) -> tuple[list[RunView], str | None]:
    statement = select(Run).where(Run.kind.in_([query.kind] if query.kind else LISTED_KINDS))
    if query.parent_id:
        statement = statement.where(Run.parent_id == query.parent_id)
    runs, cursor = page_by_id(session, statement, Run.id, query)
    return view_runs(session, runs), cursor


def list_fields(session: Session, query: PageQuery) -> tuple[list[FieldView], str | None]:
    fields, cursor = page_by_id(session, select(stars.Field), stars.Field.id, query)
    counted = session.execute(
        select(LightCurve.field_id, func.count(LightCurve.star_id.distinct()), func.count())
        .where(LightCurve.field_id.in_([field.id for field in fields]))
        .group_by(LightCurve.field_id)
    )
    counts = {row[0]: {"stars": row[1], "light_curves": row[2]} for row in counted}
    nothing = {"stars": 0, "light_curves": 0}
    return [
        FieldView(id=each.id, name=each.name, mission=each.mission, **counts.get(each.id, nothing))
        for each in fields
    ], cursor


class Tally(Schema):
    name: str
    title: str
    count: int
    filter: str | None = Field(description="The query of `/candidates` that lists them.")


class Failure(Schema):
    stage: str | None
    count: int


class RunSummary(Schema):
    funnel: list[Tally]
    verdicts: dict[Verdict, int]
    rejections: list[Tally] = Field(description="Signals that fail each test; most fail several.")
    failures: list[Failure] = Field(description="Stars that could not be analysed, by stage.")
    injection_runs: list[RunView]


def summarise_run(session: Session, run: Run) -> RunSummary:
    """How a run's stars narrow down to its candidates, and what was lost on the way."""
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


@dataclass(frozen=True)
class FailedStar:
    name: str
    stage: str | None
    message: str | None


@dataclass(frozen=True)
class FoundCandidate:
    star_name: str
    period_days: float
    depth_ppm: float
    score: float


def failed_stars(session: Session, run_id: int) -> list[FailedStar]:
    rows = session.execute(
        select(Star.name, Analysis.stage, Analysis.message)
        .join(Analysis.star)
        .where(Analysis.run_id == run_id, Analysis.state == "failed")
        .order_by(Star.name)
    )
    return [FailedStar(*row) for row in rows]


def found_candidates(session: Session, run_id: int) -> list[FoundCandidate]:
    """The best first."""
    rows = session.execute(
        select(Star.name, Signal.period_days, Signal.depth_ppm, Signal.score)
        .join(Signal.star)
        .where(Signal.run_id == run_id, Signal.verdict == "candidate")
        .order_by(Signal.score.desc())
    )
    return [FoundCandidate(*row) for row in rows]


class StarPoint(NamedTuple):
    id: int
    name: str
    ra_deg: float | None
    dec_deg: float | None
    magnitude: float | None
    cdpp_ppm: float | None = None


class SignalPoint(NamedTuple):
    id: int
    name: str
    verdict: Verdict
    period_days: float
    depth_ppm: float
    duration_hours: float
    expected_duration_hours: float | None


def searched_stars(session: Session, run: Run) -> list[StarPoint]:
    query = select(*_STAR_COLUMNS, Analysis.cdpp_ppm).join(Analysis.star)
    rows = session.execute(query.where(Analysis.run_id == run.id, Analysis.repeat == 0))
    return [StarPoint(*row) for row in rows]


def template_stars(session: Session, run: Run) -> list[StarPoint]:
    """They come from the whole field, so they need not be among the stars searched."""
    query = select(*_STAR_COLUMNS).join(LightCurve.star).distinct()
    rows = session.execute(query.where(LightCurve.id.in_(run.template_ids or ())))
    return [StarPoint(*row) for row in rows]


def found_signals(session: Session, run: Run) -> list[SignalPoint]:
    columns = [getattr(Signal, name) for name in SignalPoint._fields[2:]]
    rows = session.execute(
        select(Signal.id, Candidate.name, *columns)
        .join(Candidate, Candidate.id == Signal.candidate_id)
        .where(Signal.run_id == run.id)
    )
    return [SignalPoint(*row) for row in rows]
