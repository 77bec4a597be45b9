"""Enqueue waiting jobs with the broker.

Only a small window of each run is in the broker at a time. So a campaign starts at once, a
cancelled one leaves few stale messages, and runs share the workers.
"""

import logging
from datetime import timedelta
from typing import Any

from kombu.exceptions import KombuError
from redis import RedisError
from sqlalchemy import ColumnElement, select, update
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.jobs import Job
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.queue import broker
from dipvet_server.queue.claims import AnyJob, JobTable, is_waiting, kind_of, time_limit_seconds

log = logging.getLogger(__name__)

_MESSAGES_PER_WORKER = 24
_INTERACTIVE_KINDS = ("rerun", "calibration")
# A job whose message never arrives is sent again: soon if its queue is empty, else much later.
_RESEND_IF_EMPTY, _RESEND_ALWAYS = timedelta(seconds=3), timedelta(minutes=5)


def add_job(
    session: Session,
    kind: str,
    arguments: dict[str, Any],
    *,
    interactive: bool = False,
    time_factor: int = 1,
) -> Job:
    """Add a job for the task of this kind to the session. Once committed, any sweep enqueues it.

    An `interactive` job goes ahead of batch work. It may take `time_factor` times a star's limit.
    """
    job = Job(kind=kind, arguments=arguments, is_interactive=interactive, time_factor=time_factor)
    session.add(job)
    return job


def submit(session: Session, kind: str, arguments: dict[str, Any], **options: Any) -> Job:
    """`add_job`, then commit the session and enqueue the job at once."""
    job = add_job(session, kind, arguments, **options)
    session.commit()
    dispatch(session)
    return job


def dispatch(session: Session) -> None:
    """Top up the queues. If the broker or database fails, the next sweep makes up for it."""
    try:
        window = _MESSAGES_PER_WORKER * max(broker.live_workers(), 2)
        for queue in broker.QUEUES:
            _fill(session, queue, window)
        session.commit()
    except (RedisError, KombuError, OSError, DBAPIError) as error:
        session.rollback()
        log.debug("Could not send jobs: %s", error)


def _fill(session: Session, queue: str, window: int) -> None:
    length = broker.queue_length(queue)
    if length > window * 3 // 4:
        return
    resend_after = _RESEND_ALWAYS if length else _RESEND_IF_EMPTY
    interactive = queue == broker.INTERACTIVE
    if interactive:
        _enqueue(session, Run, is_waiting(Run), queue, window, resend_after)
    is_urgent = Run.kind.in_(_INTERACTIVE_KINDS)
    runs = select(Run.id).where(Run.state == "running", is_urgent if interactive else ~is_urgent)
    # What a small run leaves of its quota goes to the campaign behind it.
    newest_first = sorted(session.scalars(runs), reverse=True)
    groups: list[tuple[JobTable, ColumnElement[bool]]] = [
        (Job, Job.is_interactive == interactive),
        *((Analysis, Analysis.run_id == run_id) for run_id in newest_first),
    ]
    room = window - length
    for position, (table, own) in enumerate(groups):
        quota = max(room // (len(groups) - position), 1)
        room -= _enqueue(session, table, own & is_waiting(table), queue, quota, resend_after)


def _enqueue(
    session: Session,
    table: JobTable,
    chosen: ColumnElement[bool],
    queue: str,
    limit: int,
    resend_after: timedelta,
) -> int:
    sent = 0
    for due in (table.sent_at < utc_now() - resend_after, table.sent_at.is_(None)):
        query = select(table).where(chosen, due).order_by(table.sent_at, table.id)
        # Most calls find nothing, and need not take the write lock to learn that.
        if sent < limit and session.scalar(query.with_only_columns(table.id).limit(1)):
            locked = query.limit(limit - sent).with_for_update(skip_locked=True, key_share=True)
            jobs: list[AnyJob] = list(session.scalars(locked))
            mark = update(table).where(table.id.in_([job.id for job in jobs]))
            session.connection().execute(mark.values(sent_at=utc_now()))
            session.commit()
            for job in jobs:
                broker.send(queue, kind_of(job), job.id, time_limit_seconds(job))
            sent += len(jobs)
    return sent
