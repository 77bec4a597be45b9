"""A job's row, and which worker has claimed it.

A kind and an id name one row. A star's analysis and a step of a run are rows of their own tables.
Every other kind is a row of `jobs`, and only `tasks/registry.py` needs to know it.

Every change to a claim is one conditional UPDATE, so any step is safe to repeat.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Select, Update, and_, bindparam, exists, select, update
from sqlalchemy.orm import Session

from dipvet_server.config import get_config
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.jobs import UNFINISHED_STATES, Job
from dipvet_server.db.models.runs import Analysis, Run

AnyJob = Analysis | Run | Job
JobTable = type[Analysis] | type[Run] | type[Job]

ANALYSIS, RUN_STEP = "analysis", "run_step"
TABLES: tuple[JobTable, ...] = (Run, Analysis, Job)

_OWN_TABLES: dict[str, JobTable] = {ANALYSIS: Analysis, RUN_STEP: Run}
# Choosing templates and comparing stars take longer than any one star.
_RUN_STEP_TIME_FACTOR = 8

UNCLAIMED: dict[str, Any] = {"worker": None, "sent_at": None, "heartbeat_at": None}
_CANCELLABLE = (*UNFINISHED_STATES, "preparing")


def table_of(kind: str) -> JobTable:
    return _OWN_TABLES.get(kind, Job)


def kind_of(job: AnyJob) -> str:
    if isinstance(job, Job):
        return job.kind
    return RUN_STEP if isinstance(job, Run) else ANALYSIS


def is_waiting(table: JobTable) -> ColumnElement[bool]:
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


def claim(session: Session, kind: str, job_id: int, worker: str) -> AnyJob | None:
    """Take a waiting job and count the attempt, or return None if it does not wait. Commits."""
    table = table_of(kind)
    values = {"job_id": job_id, "claimant": worker, "claimed_at": utc_now()}
    row = session.connection().execute(_CLAIM[table], values).mappings().one_or_none()
    session.commit()
    return table(**row) if row else None


def update_claimed(session: Session, job: AnyJob, **values: Any) -> bool:
    """Set these columns. False, and no change, if the claim is no longer `job`'s."""
    return (
        session.connection().execute(_UPDATE[type(job)], values | _claim_parameters(job)).rowcount
        == 1
    )


def settle(session: Session, job: AnyJob, **values: Any) -> bool:
    """End a claim with these values. False, and no change, if the claim is no longer `job`'s."""
    return update_claimed(
        session, job, **{**UNCLAIMED, "message": None, "finished_at": utc_now(), **values}
    )


def is_still_claimed(session: Session, job: AnyJob) -> bool:
    """Whether the claim is still `job`'s. If so, it stays so until the transaction ends."""
    query = _FIND[type(job)].with_for_update(key_share=True)
    return session.scalar(query, _claim_parameters(job)) is not None


def release(session: Session, job: AnyJob, *, fault: str | None) -> None:
    """Take a job from its worker. A `fault` costs an attempt; after the last, the job fails."""
    if job.state == "cancelled":
        acknowledge_cancel(session, job)
        return
    if fault and job.attempts >= get_config().max_attempts:
        fail(session, job, "worker", f"{fault} Gave up after {job.attempts} attempts.")
        return
    settle(
        session,
        job,
        state=job.state if isinstance(job, Run) else "queued",
        attempts=job.attempts - (fault is None),
        finished_at=job.finished_at,
    )


def fail(session: Session, job: AnyJob, stage: str, message: str) -> None:
    if isinstance(job, Analysis):
        settle(session, job, state="failed", stage=stage, message=message)
    elif isinstance(job, Run):
        settle(session, job, state="failed", message=f"While {job.state}: {message}")
    else:
        settle(session, job, state="failed", message=message)


def cancel(session: Session, kind: str, job_ids: Sequence[int] | Select, **values: Any) -> None:
    """Cancel those of these jobs that have not ended.

    A worker that has one stores nothing. It stays named in the row, for the sweep to stop it.
    """
    table = table_of(kind)
    unfinished = update(table).where(table.id.in_(job_ids), table.state.in_(_CANCELLABLE))
    session.execute(unfinished.values(state="cancelled", sent_at=None, **values))


def acknowledge_cancel(session: Session, job: AnyJob) -> bool:
    """Take the worker's name off a cancelled job. False if it is not there.

    A worker does this before it takes another job. So after a True, and until the commit, that
    worker is certain to be on this job still.
    """
    held, connection = _claim_parameters(job) | {"seen_state": "cancelled"}, session.connection()
    # Read first: on SQLite even an UPDATE of nothing waits for the one lock.
    if connection.scalar(_FIND[type(job)], held) is None:
        return False
    return connection.execute(_UPDATE[type(job)], UNCLAIMED | held).rowcount == 1


def advance_runs(session: Session) -> None:
    """Move the runs whose last star has ended to `finishing`. Commits."""
    busy = exists().where(Analysis.run_id == Run.id, Analysis.state.in_(UNFINISHED_STATES))
    ended = select(Run.id).where(Run.state == "running", ~busy)
    if ids := session.scalars(ended).all():
        # Looked at again under the lock, since a retry may have queued stars meanwhile.
        session.execute(select(Run.id).where(Run.id.in_(ids)).with_for_update(key_share=True)).all()
        still = session.scalars(ended.where(Run.id.in_(ids))).all()
        finishing = update(Run).where(Run.id.in_(still))
        session.execute(finishing.values(state="finishing", attempts=0, **UNCLAIMED))
    session.commit()


def _claim_parameters(job: AnyJob) -> dict[str, Any]:
    return {"job_id": job.id, "seen_state": job.state, "claimant": job.worker}


def _is_same_claim(table: JobTable) -> ColumnElement[bool]:
    return and_(
        table.id == bindparam("job_id"),
        table.state == bindparam("seen_state"),
        table.worker.is_not_distinct_from(bindparam("claimant")),
    )


def _claim_statement(table: JobTable) -> Update:
    worker = bindparam("claimant", type_=table.worker.type)
    # The claim may be this worker's already, if the reply to its commit was lost.
    is_free = is_waiting(table) | ((table.worker == worker) & (table.state != "cancelled"))
    mine = update(table).where(table.id == bindparam("job_id"), is_free)
    mine = mine.values(worker=worker, attempts=table.attempts + 1).returning(table.__table__)
    return mine if table is Run else mine.values(state="running")


# Built once: putting a statement together costs several times as much as running it.
_CLAIM = {table: _claim_statement(table) for table in TABLES}
_UPDATE = {table: update(table).where(_is_same_claim(table)) for table in TABLES}
_FIND = {table: select(table.id).where(_is_same_claim(table)) for table in TABLES}
