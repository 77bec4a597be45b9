"""Prepare a run by choosing its templates, or finish it by judging its signals."""

import logging

from sqlalchemy.orm import Session

from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.runs import Run
from dipvet_server.queue import claims
from dipvet_server.queue.dispatch import dispatch
from dipvet_server.services.catalogues.matching import match_run
from dipvet_server.services.runs.judging import judge_run
from dipvet_server.services.runs.lifecycle import choose_templates
from dipvet_server.services.runs.views import run_progress
from dipvet_server.tasks.transactions import transaction

log = logging.getLogger(__name__)


def work(run: Run) -> None:
    if run.state == "preparing":
        _prepare(run)
    else:
        _finish(run)
    transaction(dispatch)


def _prepare(run: Run) -> None:
    ids = transaction(lambda session: choose_templates(session, run))
    running = {"state": "running", "template_ids": ids, "attempts": 0, "finished_at": None}
    if transaction(lambda session: claims.settle(session, run, **running)):
        log.info("Run %d begins: %d stars, %d templates", run.id, run.total, len(ids))


def _finish(run: Run) -> None:
    def finish(session: Session) -> None:
        judge_run(session, run)
        match_run(session, run.id)
        session.commit()
        stars = run_progress(session, run)
        state = "cancelled" if stars.cancelled else "done"
        if claims.settle(session, run, state=state, finished_at=run.finished_at or utc_now()):
            log.info("Run %d is judged: %d stars done, %d failed", run.id, stars.done, stars.failed)

    transaction(finish)
