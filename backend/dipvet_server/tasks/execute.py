"""What a worker does with a kind and an id: claim the job, run its task, record a failure."""

import logging
import os

from sqlalchemy import select

from dipvet.errors import AnalysisError, DipvetError
from dipvet_server.db.engine import open_session
from dipvet_server.db.models.jobs import Job
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.queue import claims
from dipvet_server.queue.claims import TABLES, AnyJob, is_waiting, kind_of
from dipvet_server.tasks.registry import TASKS
from dipvet_server.tasks.transactions import ClaimLost, transaction

log = logging.getLogger(__name__)


def execute(kind: str, job_id: int, worker: str) -> None:
    """Do a job, unless it is done or claimed.

    An exception would come again, so it fails the job at once, unlike a worker's death.
    """
    job = transaction(lambda session: claims.claim(session, kind, job_id, worker))
    if job is None:
        return
    try:
        _run_task(kind, job)
    except ClaimLost:
        log.info("Job %s %d was cancelled or reassigned", kind, job_id)
    except Exception as error:
        stage, message = _explain(error)
        is_a_bug = stage == "internal"
        log.warning("Job %s %d failed at %s: %s", kind, job_id, stage, message, exc_info=is_a_bug)
        transaction(lambda session: claims.fail(session, job, stage, message))
    transaction(lambda session: claims.acknowledge_cancel(session, job))


def run_waiting_jobs() -> None:
    """Do every waiting job in this process, with no broker: for scripts and tests."""
    while waiting := _waiting_jobs():
        for kind, job_id in waiting:
            execute(kind, job_id, f"inline:{os.getpid()}")


def _run_task(kind: str, job: AnyJob) -> None:
    if kind not in TASKS:
        raise DipvetError(f"This worker knows no job of the kind {kind!r}. Upgrade its dipvet.")
    result = TASKS[kind](job)
    if isinstance(job, Job):
        done = {"state": "done", "progress": 1.0, "result": result}
        transaction(lambda session: claims.settle(session, job, **done))


def _explain(error: Exception) -> tuple[str, str]:
    """The stage that failed, and why."""
    if isinstance(error, AnalysisError):
        return error.stage, error.reason
    if isinstance(error, DipvetError):
        return "reading", str(error)
    if isinstance(error, MemoryError):
        return "worker", "The worker ran out of memory."
    cause = str(error).partition("\n")[0]
    return "internal", f"{type(error).__name__}: {cause} (see the worker's log)"


def _waiting_jobs() -> list[tuple[str, int]]:
    with open_session() as session:
        claims.advance_runs(session)
        jobs: list[AnyJob] = []
        for table in TABLES:
            query = select(table).where(is_waiting(table)).order_by(table.id)
            if table is Analysis:
                query = query.join(Analysis.run).where(Run.state == "running")
            jobs += session.scalars(query)
        return [(kind_of(job), job.id) for job in jobs]
