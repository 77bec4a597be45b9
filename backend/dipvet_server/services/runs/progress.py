"""How far a run has come, and how long it has left."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from dipvet_server import compiling
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.runs import ACTIVE_RUN_STATES, Analysis, Run, RunState
from dipvet_server.queue import broker

_RECENT_STARS = 60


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


def run_progress(session: Session, run: Run) -> Progress:
    return progress_of(session, [run])[run.id]


def progress_of(session: Session, runs: Sequence[Run]) -> dict[int, Progress]:
    """Progress by run id, in one query and one more for each run that is searching."""
    counts: defaultdict[int, Counter[str]] = defaultdict(Counter)
    for run_id, state, count in session.execute(
        select(Analysis.run_id, Analysis.state, func.count())
        .where(Analysis.run_id.in_([run.id for run in runs]))
        .group_by(Analysis.run_id, Analysis.state)
    ):
        counts[run_id][state] = count
    is_active = any(run.state in ACTIVE_RUN_STATES for run in runs)
    problem = broker.problem() if is_active else None
    note = compiling.NOTICE if is_active and not problem and broker.is_compiling() else None
    return {run.id: _progress(session, run, counts[run.id], problem, note) for run in runs}


def _progress(
    session: Session, run: Run, count: Counter[str], problem: str | None, note: str | None
) -> Progress:
    left = count["queued"] + count["running"]
    seconds_per_star = (
        _seconds_per_star(session, run) if run.state == "running" and not problem else None
    )
    return Progress(
        state=run.state,
        total=count.total(),
        queued=count["queued"],
        running=count["running"],
        done=count["done"],
        failed=count["failed"],
        cancelled=count["cancelled"],
        seconds_left=None if seconds_per_star is None else round(left * seconds_per_star, 1),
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
