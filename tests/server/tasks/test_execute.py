"""Rows of `jobs` on both databases. tests/worker does the same with real workers."""

import pytest

from dipvet_server.queue import broker, claims
from dipvet_server.queue.dispatch import submit
from dipvet_server.tasks.execute import run_waiting_jobs
from dipvet_server.tasks.registry import TASKS
from dipvet_server.tasks.transactions import report_progress


@pytest.fixture(autouse=True)
def _division(monkeypatch):
    def divide(job):
        report_progress(job, 0.25)
        return {"quotient": 6 / job.arguments["by"]}

    monkeypatch.setitem(TASKS, "division", divide)


def test_each_job_ends_in_its_own_way(session):
    done, failed, cancelled = jobs = [submit(session, "division", {"by": n}) for n in (2, 0, 3)]
    claims.cancel(session, "division", [cancelled.id])
    session.commit()
    run_waiting_jobs()
    claims.cancel(session, "division", [done.id, failed.id])
    for job in jobs:
        session.refresh(job)

    assert (done.state, done.result, done.progress) == ("done", {"quotient": 3}, 1)
    assert (failed.state, failed.progress) == ("failed", 0.25)
    assert failed.message.startswith("ZeroDivisionError")
    assert (cancelled.state, cancelled.attempts) == ("cancelled", 0)


def test_each_job_is_sent_once_to_its_queue(session, redis_url, monkeypatch):
    monkeypatch.setenv("DIPVET_BROKER_URL", redis_url)
    for interactive in (True, False, False):
        submit(session, "division", {"by": 1}, interactive=interactive)

    assert [broker.queue_length(queue) for queue in broker.QUEUES] == [1, 2]
