"""Delete runs, fields and stars, but votes, comments, decisions and tags only when asked to.

All that could refuse is checked in one transaction, which also removes the candidates. The bulk
then goes in short ones, so that voters are not kept waiting while a campaign is deleted.
"""

import logging
from collections.abc import Collection, Mapping, Sequence

from sqlalchemy import ColumnElement, delete, exists, func, select, update
from sqlalchemy.orm import Session

from dipvet.display import plural
from dipvet_server.db.engine import commit_in_batches
from dipvet_server.db.expressions import is_one_of
from dipvet_server.db.models.follow_up import Observation
from dipvet_server.db.models.record import Assignment, Comment, Decision, Disposition, Tag, Vote
from dipvet_server.db.models.runs import ACTIVE_RUN_STATES, Analysis, Run, RunField
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.db.models.stars import Field, KeptFile, LightCurve, Star
from dipvet_server.db.models.triage import Triage, TriageItem
from dipvet_server.services.assessments import renew_results
from dipvet_server.services.errors import Conflict, ServiceError, find
from dipvet_server.services.signals.identity import delete_candidates, restore_current
from dipvet_server.services.stars.names import find_star

log = logging.getLogger(__name__)

_STARS_AT_ONCE = 50
_NOT_COMPUTED = "This would also delete {}, which cannot be computed again."
_RECORD_TABLES = {"vote": Vote, "comment": Comment, "decision": Decision, "tag": Tag}
_FOLLOW_UP_TABLES = {
    "observation": Observation,
    "disposition": Disposition,
    "assignment": Assignment,
}
_BEING_DELETED = "This run is being deleted. If it stays, the deletion was interrupted: repeat it."


def delete_run(session: Session, run_id: int, *, with_votes: bool = False) -> None:
    """Candidates that another run also found stay, with their votes, and fall back on that run."""
    name = find(session, Run, run_id).name
    _delete_runs(session, [run_id], with_votes)
    log.info("Deleted run %d, %r", run_id, name)


def delete_field(session: Session, field_id: int, *, with_votes: bool = False) -> None:
    name = find(session, Field, field_id).name
    searching = select(RunField.run_id).filter_by(field_id=field_id)
    joint = select(RunField.run_id).where(
        RunField.run_id.in_(searching.correlate(None)), RunField.field_id != field_id
    )
    if joint_run := session.scalar(joint.order_by(RunField.run_id).limit(1)):
        raise Conflict(
            f"Run {joint_run} searched {name} together with another field. Delete that run first."
        )
    _delete_runs(session, session.scalars(searching).all(), with_votes)

    in_field = LightCurve.field_id == field_id
    stars = session.scalars(select(LightCurve.star_id).where(in_field).distinct()).all()
    is_unused = [
        ~exists().where(m.star_id == Star.id)
        for m in (LightCurve, Analysis, Candidate, Observation)
    ]
    for star_ids in commit_in_batches(session, sorted(stars), _STARS_AT_ONCE):
        session.execute(delete(LightCurve).where(in_field, LightCurve.star_id.in_(star_ids)))
        session.execute(delete(Star).where(Star.id.in_(star_ids), *is_unused))
    session.execute(delete(Field).filter_by(id=field_id))
    delete_unused_files(session)
    session.commit()
    log.info("Deleted field %d, %r", field_id, name)


def delete_star(session: Session, star_id: int, *, with_votes: bool = False) -> None:
    """With its light curves, results and candidates, and the runs that had no other star."""
    star = find_star(session, star_id, lock=True)
    own = select(Candidate.id).filter_by(star_id=star.id).order_by(Candidate.id)
    try:
        refuse_if_in_use(session, [star.id])
        _delete_candidates(session, session.scalars(own.with_for_update()).all(), with_votes)
        if not with_votes:  # observations outlive the candidates that they were added on
            left = session.scalar(select(func.count()).where(Observation.star_id == star.id)) or 0
            refuse_for_record({"observation": left}, _NOT_COMPUTED)
    except ServiceError:
        session.rollback()
        raise
    counts = select(Analysis.run_id, func.count()).filter_by(star_id=star.id)
    for run_id, count in session.execute(counts.group_by(Analysis.run_id)).all():
        session.execute(update(Run).filter_by(id=run_id).values(total=Run.total - count))
        session.execute(delete(Run).filter_by(id=run_id, total=0))
    log.info("Deleting star %d, %r", star.id, star.name)
    session.execute(delete(Star).filter_by(id=star.id))
    delete_unused_files(session)
    session.commit()


def refuse_if_in_use(session: Session, star_ids: Sequence[int]) -> None:
    """While a run works on one of these stars, or an open session has one of its candidates."""
    runs = select(Analysis.run_id).where(Analysis.star_id.in_(star_ids))
    _refuse_if_active(list(session.scalars(select(Run).where(Run.id.in_(runs)))))
    queued = select(TriageItem.triage_id).join(Candidate).where(Candidate.star_id.in_(star_ids))
    _refuse_for_open_triage(session, Triage.id.in_(queued) | Triage.calibration_run_id.in_(runs))


def count_record(session: Session, candidate_ids: Sequence[int]) -> dict[str, int]:
    """How many votes, comments, decisions and tags these candidates have; and any follow-up."""
    counts = {
        noun: session.execute(
            select(func.count()).where(is_one_of(model.__table__.c.candidate_id, candidate_ids))
        ).scalar_one()
        for noun, model in (_RECORD_TABLES | _FOLLOW_UP_TABLES).items()
    }
    return {noun: count for noun, count in counts.items() if count or noun in _RECORD_TABLES}


def refuse_for_record(counts: Mapping[str, int], message: str) -> None:
    """If any count is above zero. They are put in place of the message's {}."""
    if summary := ", ".join(plural(count, noun) for noun, count in counts.items() if count):
        details = {f"{noun.replace(' ', '_')}s": count for noun, count in counts.items()}
        raise Conflict(message.replace("{}", summary, 1), details, code="has_record")


def delete_unused_files(session: Session) -> None:
    is_used = exists().where(LightCurve.file_digest == KeptFile.digest)
    session.execute(delete(KeptFile).where(~is_used))


def lock_against_deletion(session: Session, run_ids: Collection[int]) -> None:
    """Until the commit, no deletion of these runs begins. Refuses if one has begun."""
    runs = select(Run.message).where(Run.id.in_(run_ids)).order_by(Run.id)
    messages = session.scalars(runs.with_for_update(read=True, key_share=True)).all()
    if len(messages) < len(run_ids) or _BEING_DELETED in messages:
        raise Conflict("A run that found some of these candidates is being deleted.")


def _delete_runs(session: Session, root_ids: Sequence[int], with_votes: bool) -> None:
    try:
        runs = _lock_with_descendants(session, root_ids)
        run_ids = [run.id for run in runs]
        _refuse_if_active(runs)
        _refuse_for_open_triage(session, Triage.calibration_run_id.in_(run_ids))
        _refuse_for_open_triage(session, _has_shown_signals_of(run_ids))
        _delete_candidates(session, _lock_candidates_found_only_by(session, run_ids), with_votes)
    except ServiceError:
        session.rollback()
        raise
    for run in runs:
        run.state, run.message = "failed", _BEING_DELETED
    session.commit()

    in_runs = Analysis.run_id.in_(run_ids)
    stars = session.scalars(select(Analysis.star_id).where(in_runs).distinct()).all()
    for star_ids in commit_in_batches(session, sorted(stars), _STARS_AT_ONCE):
        # Stars first, as a worker locks them, so that neither can wait on the other.
        locked = select(Star.id).where(Star.id.in_(star_ids)).order_by(Star.id)
        session.execute(locked.with_for_update(key_share=True))
        session.execute(delete(Analysis).where(in_runs, Analysis.star_id.in_(star_ids)))
        restore_current(session, star_ids)
        renew_results(session, star_ids)
    session.execute(delete(Run).where(Run.id.in_(run_ids)))
    session.commit()


def _lock_with_descendants(session: Session, root_ids: Sequence[int]) -> list[Run]:
    query = select(Run).order_by(Run.id).with_for_update().execution_options(populate_existing=True)
    runs: list[Run] = []
    wanted = Run.id.in_(root_ids)
    while generation := session.scalars(query.where(wanted)).all():
        runs += generation
        wanted = Run.parent_id.in_([run.id for run in generation])
    return runs


def _lock_candidates_found_only_by(session: Session, run_ids: list[int]) -> Sequence[int]:
    """Once locked, they can take no vote that the count would miss."""
    found = select(Signal.candidate_id).where(Signal.run_id.in_(run_ids))
    elsewhere = exists().where(Signal.candidate_id == Candidate.id, Signal.run_id.not_in(run_ids))
    only_here = select(Candidate.id).where(Candidate.id.in_(found), ~elsewhere).correlate(None)
    with_joined = func.coalesce(Candidate.joined_to_id, Candidate.id).in_(only_here)
    query = select(Candidate.id).where(with_joined).order_by(Candidate.id)
    return session.scalars(query.with_for_update()).all()


def _has_shown_signals_of(run_ids: list[int]) -> ColumnElement[bool]:
    """For a query of sessions: it has one of these runs' signals queued, or a vote on one."""
    signals = select(Signal.id).where(Signal.run_id.in_(run_ids))
    voted_on = exists().where(
        Vote.candidate_id == TriageItem.candidate_id,
        Vote.created_at >= Triage.created_at,
        Vote.signal_id.in_(signals),
    )
    shown = TriageItem.signal_id.in_(signals) | voted_on.correlate_except(Vote)
    return exists().where(TriageItem.triage_id == Triage.id, shown).correlate(Triage)


def _delete_candidates(session: Session, candidate_ids: Sequence[int], with_votes: bool) -> None:
    queued = select(TriageItem.triage_id).where(is_one_of(TriageItem.candidate_id, candidate_ids))
    _refuse_for_open_triage(session, Triage.id.in_(queued))
    work = count_record(session, candidate_ids)
    if not with_votes:
        refuse_for_record(work, _NOT_COMPUTED)
    elif any(work.values()):
        log.warning("Deleting a record, as asked: %s", work)
    delete_candidates(session, candidate_ids)


def _refuse_if_active(runs: list[Run]) -> None:
    if active := next((run for run in runs if run.state in ACTIVE_RUN_STATES), None):
        raise Conflict(f"Run {active.id} is still at work. Cancel it, or wait until it ends.")


def _refuse_for_open_triage(session: Session, is_affected: ColumnElement[bool]) -> None:
    name = session.scalar(select(Triage.name).where(Triage.state != "closed", is_affected).limit(1))
    if name is not None:
        raise Conflict(f"The triage session “{name}” still needs these candidates. Close it first.")
