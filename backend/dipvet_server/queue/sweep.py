"""Recover the jobs of dead workers. Each group of workers has a supervisor that sweeps.

The supervisor writes the heartbeat of its own workers' jobs while their processes exist, since a
worker deep in compiled code cannot. A job whose heartbeat stops is released.
"""

import logging
import os
import signal
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from dipvet_server.config import get_config
from dipvet_server.db.engine import is_sqlite
from dipvet_server.db.models.base import utc_now
from dipvet_server.queue import claims
from dipvet_server.queue.claims import TABLES, AnyJob, kind_of, time_limit_seconds
from dipvet_server.queue.dispatch import dispatch

log = logging.getLogger(__name__)

_HEARTBEATS_PER_TIMEOUT = 6
# The pool kills a process at the time limit. At this multiple of it, the job is released anyway.
_OVERDUE = 2


def sweep(session: Session, group: str) -> None:
    """Stop cancelled jobs, release dead workers', move ended runs on, and send what waits."""
    now = _shared_clock(session)
    timeout = timedelta(seconds=get_config().worker_timeout_seconds)
    for job in _claimed(session):
        name, process_id = _group_and_pid(job)
        silence = now - job.heartbeat_at if job.heartbeat_at else None
        if name == group and job.state == "cancelled":
            _stop(session, job, process_id)
        elif name == group and (_time_used(job) > _OVERDUE or not _is_alive(process_id)):
            _release(session, job, _cause_of_death(job))
        elif name != group and silence is not None and silence > timeout:
            _release(session, job, "The worker stopped answering.")
        elif silence is None or (name == group and silence > timeout / _HEARTBEATS_PER_TIMEOUT):
            claims.update_claimed(session, job, heartbeat_at=now)
        session.commit()
    claims.advance_runs(session)
    dispatch(session)


def requeue_jobs(session: Session, group: str) -> None:
    """Queue the jobs of workers that were stopped on purpose, at no cost in attempts."""
    for job in _claimed(session):
        if _group_and_pid(job)[0] == group:
            claims.release(session, job, fault=None)
        session.commit()


def _claimed(session: Session) -> list[AnyJob]:
    jobs: list[AnyJob] = []
    for table in TABLES:
        # Unlike IS NOT NULL, a range makes SQLite use the index.
        jobs += session.scalars(select(table).where(table.worker > ""))
    return jobs


def _group_and_pid(job: AnyJob) -> tuple[str, int]:
    name, _, process_id = str(job.worker).rpartition(":")
    return name, int(process_id)


def _stop(session: Session, job: AnyJob, process_id: int) -> None:
    """Compiled code cannot be interrupted, so its process is killed. The pool starts another."""
    if claims.acknowledge_cancel(session, job):
        log.info("Job %s %d was cancelled; stopping its worker process", kind_of(job), job.id)
        with suppress(ProcessLookupError):
            os.kill(process_id, signal.SIGKILL)


def _release(session: Session, job: AnyJob, fault: str) -> None:
    log.warning("Job %s %d, attempt %d: %s", kind_of(job), job.id, job.attempts, fault)
    claims.release(session, job, fault=fault)


def _cause_of_death(job: AnyJob) -> str:
    # The pool's clock starts a little before the claim.
    if _time_used(job) > 0.9:
        return f"The work ran into the time limit of {time_limit_seconds(job)} s."
    return "The worker process died, perhaps for lack of memory."


def _time_used(job: AnyJob) -> float:
    """As a fraction of the time limit."""
    elapsed = utc_now() - (job.claimed_at or utc_now())
    return elapsed.total_seconds() / time_limit_seconds(job)


def _is_alive(process_id: int) -> bool:
    try:
        os.kill(process_id, 0)
        status = Path(f"/proc/{process_id}/stat")
        # In a container with no init, a killed orphan lingers as a zombie.
        return not status.exists() or status.read_text().rpartition(") ")[2][:1] != "Z"
    except OSError:
        return False


def _shared_clock(session: Session) -> datetime:
    """The database's time, as the machines' own clocks may differ."""
    if is_sqlite(session):
        return utc_now()
    return session.execute(select(func.now())).scalar_one()
