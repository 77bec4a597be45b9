import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import timedelta

import pytest
from redis import Redis
from sqlalchemy import event, select, update

from dipvet.settings import Settings
from dipvet_server.db.engine import get_engine, open_session
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.runs import Analysis
from dipvet_server.db.models.signals import Signal
from dipvet_server.queue import broker, claims
from dipvet_server.queue.claims import ANALYSIS, RUN_STEP
from dipvet_server.queue.dispatch import dispatch
from dipvet_server.queue.sweep import sweep
from dipvet_server.services.ingest import imports
from dipvet_server.services.runs import lifecycle
from dipvet_server.services.runs.views import run_progress
from dipvet_server.services.signals.storage import store_result
from dipvet_server.tasks import run_step
from dipvet_server.tasks.execute import execute, run_waiting_jobs
from tests.support.results import planet

LONG_AGO = utc_now() - timedelta(hours=1)


def running(session, stars=1):
    """A run of copies of one star, prepared and with its stars waiting."""
    curve = planet()[0]
    copies = (replace(curve, star=replace(curve.star, id=f"S{n:03}")) for n in range(stars))
    report = imports.import_curves(session, copies, name="copies")
    run = lifecycle.start_run(session, Settings(template_count=0), import_id=report.id)
    execute(RUN_STEP, run.id, "here:1")
    session.refresh(run)
    return run


def claim(worker, analysis_id=1):
    with open_session() as session:
        return claims.claim(session, ANALYSIS, analysis_id, worker)


def test_one_of_many_claims_wins(session):
    running(session)
    with ThreadPoolExecutor(8) as pool:
        won = [job for job in pool.map(claim, [f"group:{n}" for n in range(8)]) if job]
    assert [job.attempts for job in won] == [1]


def test_a_worker_given_up_for_dead_cannot_store(session):
    running(session)
    slow = claim("gone:1")
    sweep(session, "here")
    assert claim("other:1") is None

    session.execute(update(Analysis).values(heartbeat_at=LONG_AGO))
    session.commit()
    sweep(session, "here")
    successor = claim("other:1")
    store_result(session, slow, planet()[1])
    assert not session.scalars(select(Signal)).all()

    store_result(session, successor, planet()[1])
    store_result(session, successor, planet()[1])
    assert len(session.scalars(select(Signal)).all()) == len(planet()[1].signals)


def test_a_slow_star_stays_with_its_living_worker(session):
    running(session)
    claim(f"here:{os.getpid()}")
    session.execute(update(Analysis).values(heartbeat_at=LONG_AGO))
    session.commit()
    for group in ("here", "elsewhere"):
        with open_session() as own:
            sweep(own, group)
    assert session.scalar(select(Analysis.state)) == "running"


def test_a_run_that_cannot_be_prepared_says_why_and_can_be_retried(session, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(run_step, "choose_templates", lambda *_: 1 / 0)
        run = running(session)
    assert run.state == "failed"
    assert run_progress(session, run).problem.startswith("While preparing: ZeroDivisionError")

    lifecycle.retry_run(session, run.id)
    run_waiting_jobs()
    session.refresh(run)
    assert (run.state, run.message) == ("done", None)


def test_time_left_follows_the_recent_pace(session, redis_url, monkeypatch):
    monkeypatch.setenv("DIPVET_BROKER_URL", redis_url)
    run = running(session, stars=10)
    assert run_progress(session, run).seconds_left is None
    for number in range(4):
        ended = {"state": "done", "finished_at": utc_now() - timedelta(minutes=10 * number)}
        session.execute(update(Analysis).filter_by(id=number + 1).values(ended))

    progress = run_progress(session, run)
    assert (progress.done, progress.queued) == (4, 6)
    assert progress.seconds_left == pytest.approx(6 * 600, rel=0.05)


def test_the_broker_holds_a_small_window_and_is_refilled_when_emptied(
    session, redis_url, monkeypatch
):
    monkeypatch.setenv("DIPVET_BROKER_URL", redis_url)
    running(session, stars=70)
    dispatch(session)
    sent = select(Analysis.id).where(Analysis.sent_at > LONG_AGO).order_by(Analysis.id)
    first = session.scalars(sent).all()
    assert 0 < broker.queue_length(broker.BATCH) == len(first) < 70

    with Redis.from_url(redis_url) as client:
        client.flushdb()
    session.execute(update(Analysis).where(Analysis.id.in_(first)).values(sent_at=LONG_AGO))
    dispatch(session)
    assert session.scalars(sent).all() == first
    assert broker.queue_length(broker.BATCH) == len(first)


def test_a_star_costs_the_same_few_statements_in_any_run(session):
    def statements_for_a_star(stars):
        run = running(session, stars)
        last = session.scalars(select(Analysis.id).filter_by(run_id=run.id)).all()[-1]
        seen = []

        def note(*arguments):
            seen.append(arguments[2])

        event.listen(get_engine(), "before_cursor_execute", note)
        execute(ANALYSIS, last, "here:1")
        event.remove(get_engine(), "before_cursor_execute", note)
        return len(seen)

    assert statements_for_a_star(2) == statements_for_a_star(40) < 40
