"""Where each kind of job is kept. A kind and an id name one row.

A star's analysis and a step of a run are rows of their own tables. Every other kind is a row of
`jobs`, and the queue need not know it: `tasks/registry.py` says what a worker does with it.
"""

from sqlalchemy import ColumnElement

from dipvet_server.config import get_config
from dipvet_server.db.models.jobs import Job
from dipvet_server.db.models.runs import Analysis, Run

AnyJob = Analysis | Run | Job
JobTable = type[Analysis] | type[Run] | type[Job]

ANALYSIS, RUN_STEP = "analysis", "run_step"
TABLES: tuple[JobTable, ...] = (Run, Analysis, Job)

_OWN_TABLES: dict[str, JobTable] = {ANALYSIS: Analysis, RUN_STEP: Run}
# Choosing templates and comparing stars take longer than any one star.
_RUN_STEP_TIME_FACTOR = 8


def table_of(kind: str) -> JobTable:
    return _OWN_TABLES.get(kind, Job)


def kind_of(job: AnyJob) -> str:
    if isinstance(job, Job):
        return job.kind
    return RUN_STEP if isinstance(job, Run) else ANALYSIS


def waits(table: JobTable) -> ColumnElement[bool]:
    """The condition that a row waits for a worker."""
    if table is Run:
        # A run's state names its step, and stays while a worker takes that step.
        return Run.state.in_(("preparing", "finishing")) & Run.worker.is_(None)
    return table.state == "queued"


def time_limit_seconds(job: AnyJob) -> int:
    limit = get_config().star_time_limit_seconds
    if isinstance(job, Job):
        return limit * job.time_factor
    return limit * _RUN_STEP_TIME_FACTOR if isinstance(job, Run) else limit
