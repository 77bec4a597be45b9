"""Mixing injected planets and inverted light curves into a queue."""

import secrets

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from dipvet_server.db.models.runs import ACTIVE_RUN_STATES, Run
from dipvet_server.db.models.signals import Candidate
from dipvet_server.db.models.triage import Triage
from dipvet_server.services.runs.calibration import calibration_items
from dipvet_server.services.runs.injections import start_injection_run
from dipvet_server.services.triage.items import add_items


def _start_calibration_run(session: Session, run_id: int, injected: int, inverted: int) -> Run:
    """Have the workers make calibration items from the stars of this run's search."""
    search_id, seed = session.get_one(Run, run_id).parent_id or run_id, _secret_seed()
    return start_injection_run(
        session, search_id, trials=injected, inverted=inverted, seed=seed, kind="calibration"
    )


def mix_in_when_ready(session: Session, triage: Triage) -> None:
    """Add the calibration items and open the voting, on the first request after they are made."""
    if triage.state != "preparing":
        return
    run = session.get(Run, triage.calibration_run_id) if triage.calibration_run_id else None
    if run is not None and run.state in ACTIVE_RUN_STATES:
        return
    simulated = calibration_items(session, run.id) if run and run.state == "done" else []
    alterations = {item.candidate_id: item.alteration for item in simulated}
    signals = session.execute(
        select(Candidate.id, Candidate.signal_id).where(Candidate.id.in_(alterations))
    ).all()
    opening = update(Triage).filter_by(id=triage.id, state="preparing").values(state="voting")
    if session.scalar(opening.returning(Triage.id)):
        add_items(session, triage, [(key, signal, alterations[key]) for key, signal in signals])
    session.commit()
    session.refresh(triage)


def _secret_seed() -> int:
    return secrets.randbelow(2**30)
