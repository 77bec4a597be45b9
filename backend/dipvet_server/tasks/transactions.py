"""How a task reaches the database: in short transactions, retried until an outage ends."""

import logging
from collections.abc import Callable
from typing import TypeVar

from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session
from tenacity import RetryCallState, retry, retry_if_exception, wait_exponential

from dipvet_server.db.engine import describe_fault, is_transient, open_session
from dipvet_server.db.models.jobs import Job
from dipvet_server.queue import broker, claims

log = logging.getLogger(__name__)

T = TypeVar("T")


class ClaimLost(Exception):
    """The job was cancelled or given to another worker, so its work is of no use."""


def _report_outage(state: RetryCallState) -> None:
    error = state.outcome and state.outcome.exception()
    assert isinstance(error, DBAPIError)
    problem = f"{describe_fault(error)} The run goes on once that is put right."
    # One failure may be only a connection that a restart has closed.
    if state.attempt_number == 1:
        log.warning("%s", problem)
    else:
        broker.report_problem(problem)


@retry(
    retry=retry_if_exception(lambda error: isinstance(error, DBAPIError) and is_transient(error)),
    wait=wait_exponential(multiplier=0.1, max=3),
    before_sleep=_report_outage,
)
def transaction(action: Callable[[Session], T]) -> T:
    """Run and commit `action`, waiting out a database that is full, locked or restarting."""
    with open_session() as session:
        outcome = action(session)
        session.commit()
        return outcome


def report_progress(job: Job, fraction: float) -> None:
    """Store how much is done, from 0 to 1. Ends the task here if the job is no longer ours."""
    if not transaction(lambda session: claims.update_claimed(session, job, progress=fraction)):
        raise ClaimLost
