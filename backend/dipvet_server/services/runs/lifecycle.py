"""Starting, cancelling, retrying and re-judging runs, and choosing their templates."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from sqlalchemy import Engine, insert, or_, select, update
from sqlalchemy.orm import Session

from dipvet.detrend.templates import Templates, select_templates
from dipvet.settings import Cuts, Settings, Thresholds
from dipvet_server.db.engine import get_engine
from dipvet_server.db.models.base import utc_now
from dipvet_server.db.models.runs import Analysis, Run, RunField
from dipvet_server.db.models.stars import Field, Import, ImportEntry, LightCurve, MergedStar, Star
from dipvet_server.queue.claims import ANALYSIS, RUN_STEP, UNCLAIMED, cancel
from dipvet_server.queue.dispatch import dispatch
from dipvet_server.services.errors import Conflict, Invalid, NotFound
from dipvet_server.services.runs.settings import (
    code_version,
    dump_settings,
    set_limits,
    settings_of,
)
from dipvet_server.services.stars.light_curves import stream_curves

_RESET: dict[str, Any] = {**UNCLAIMED, "attempts": 0, "message": None, "finished_at": None}

# Templates are bright, so the faint majority of a campaign need not be read.
_CONSIDERED_PER_TEMPLATE = 5


def start_run(
    session: Session,
    settings: Settings,
    *,
    field_ids: Sequence[int] = (),
    star_ids: Sequence[int] = (),
    import_id: int | None = None,
    name: str | None = None,
    created_by: str | None = None,
    list_id: int | None = None,
    given: Mapping[int, list[dict[str, Any]]] | None = None,
) -> Run:
    """Search the stars of these fields, these stars and those of this import.

    Each star is searched with all its stored light curves, from whichever field. With a list, its
    `given` ephemerides are fitted on each star instead.
    """
    merged = select(MergedStar.former_id, MergedStar.star_id)
    present = dict(session.execute(merged.where(MergedStar.former_id.in_(star_ids))).all())
    star_ids = [present.get(key, key) for key in star_ids]
    for model, ids in (
        (Field, field_ids),
        (Star, star_ids),
        (Import, [import_id] * bool(import_id)),
    ):
        if missing := set(ids) - set(session.scalars(select(model.id).where(model.id.in_(ids)))):
            raise NotFound(f"There is no {model.__name__.lower()} {missing.pop()}.")
    curves, fields = _choose_curves(session, field_ids, star_ids, import_id)
    if not curves:
        raise Invalid("There is nothing to search: choose a field or stars with light curves.")
    run = Run(
        name=name or _default_name(session, fields, list(curves)),
        kind="search",
        list_id=list_id,
        settings=dump_settings(settings),
        created_by=created_by,
    )
    jobs = [
        {"star_id": star, "light_curve_ids": ids, "given": given and given[star]}
        for star, ids in curves.items()
    ]
    add_run(session, run, jobs)
    session.add_all(RunField(run_id=run.id, field_id=field_id) for field_id in fields)
    session.execute(update(Import).where(Import.id == import_id).values(run_id=run.id))
    return commit_and_enqueue(session, run)


def search_import(
    session: Session, import_id: int, settings: Settings, created_by: str | None = None
) -> Run | None:
    """The run that searches an import: a new one, unless the same search was already made."""
    curves, _ = _choose_curves(session, (), (), import_id)
    if not curves:
        return None
    alike = select(Run).filter_by(kind="search", list_id=None, total=len(curves))
    alike = alike.order_by(Run.id.desc())
    for run in session.scalars(alike.where(Run.state.not_in(("cancelled", "failed")))).all():
        # Judging it again did not make it another search.
        searched = replace(settings_of(run), cuts=settings.cuts, thresholds=settings.thresholds)
        jobs = select(Analysis.star_id, Analysis.light_curve_ids).filter_by(run_id=run.id)
        if searched == settings and all(curves.get(s) == ids for s, ids in session.execute(jobs)):
            session.execute(update(Import).where(Import.id == import_id).values(run_id=run.id))
            return commit_and_enqueue(session, run)
    return start_run(session, settings, import_id=import_id, created_by=created_by)


def add_run(session: Session, run: Run, analyses: list[dict[str, Any]]) -> None:
    """Write a run of any kind with its jobs. `commit_and_enqueue` then commits it."""
    run.state = "preparing" if run.template_ids is None else "running"
    run.code_version, run.total = code_version(), len(analyses)
    session.add(run)
    session.flush()
    session.connection().execute(insert(Analysis), [{"run_id": run.id, **a} for a in analyses])


def commit_and_enqueue(session: Session, run: Run) -> Run:
    session.commit()
    dispatch(session)
    return run


def cancel_run(session: Session, run_id: int) -> Run:
    """Stop a run. Its results stay, and `retry_run` resumes it."""
    run = _lock_run(session, run_id)
    if run.state not in ("preparing", "running"):
        session.rollback()
        raise Conflict("Only a run with stars still to search can be cancelled.")
    cancel(session, ANALYSIS, select(Analysis.id).filter_by(run_id=run_id).correlate(None))
    cancel(session, RUN_STEP, [run_id], finished_at=utc_now())
    session.commit()
    return run


def retry_run(session: Session, run_id: int) -> Run:
    """Queue the failed and cancelled stars again."""
    run = _lock_run(session, run_id)
    retried = session.scalars(
        update(Analysis)
        .where(Analysis.run_id == run_id, Analysis.state.in_(("failed", "cancelled")))
        .values(state="queued", stage=None, **_RESET)
        .returning(Analysis.id)
    ).all()
    if not retried and run.state != "failed":
        session.rollback()
        raise Conflict("No star of this run failed or was cancelled.")
    _update_run(
        session, run, **_RESET, state="preparing" if run.template_ids is None else "running"
    )
    return commit_and_enqueue(session, run)


def rejudge_run(
    session: Session,
    run_id: int,
    *,
    cuts: Cuts,
    thresholds: Thresholds,
    created_by: str | None = None,
) -> Run:
    """Judge a search, its reruns and its trials by new limits. A worker does it, with no search."""
    run = _lock_run(session, run_id)
    if not run.is_real or run.state == "failed":
        session.rollback()
        raise Conflict("Only a search of real light curves that did not fail can be judged again.")
    reruns = select(Run).where(Run.parent_id == run_id, Run.kind.in_(("rerun", "injection")))
    reruns = reruns.with_for_update(key_share=True)
    for each in (run, *session.scalars(reruns.execution_options(populate_existing=True))):
        judged = replace(settings_of(each), cuts=cuts, thresholds=thresholds)
        set_limits(session, each, judged, created_by)
        # A run that is still searching will be judged when it ends.
        if each.state in ("finishing", "done", "cancelled"):
            _update_run(
                session, each, **{**_RESET, "finished_at": each.finished_at}, state="finishing"
            )
    return commit_and_enqueue(session, run)


def _lock_run(session: Session, run_id: int) -> Run:
    run = session.get(Run, run_id, with_for_update={"key_share": True}, populate_existing=True)
    if run is None:
        session.rollback()
        raise NotFound(f"There is no run {run_id}.")
    return run


def choose_templates(session: Session, run: Run) -> list[int]:
    """Light-curve ids, field by field, from all stored in the run's fields, searched or not."""
    count = settings_of(run).template_count
    fields = select(RunField.field_id).filter_by(run_id=run.parent_id or run.id)
    # Light curves that name no field have no systematics in common.
    fields = fields.join(Field).where(Field.name != "unknown")
    chosen = []
    for field_id in session.scalars(fields.order_by(RunField.field_id)).all():
        brightest = session.scalars(
            select(LightCurve.id)
            .join(LightCurve.star)
            .where(LightCurve.field_id == field_id, LightCurve.is_raw)
            .order_by(Star.magnitude.nulls_last(), Star.name, LightCurve.id)
            .limit(_CONSIDERED_PER_TEMPLATE * count)
        ).all()
        chosen += [brightest[i] for i in select_templates(stream_curves(session, brightest), count)]
    return chosen


def templates_of(run: Run) -> Templates | None:
    """Built once in each worker process."""
    return _cached_templates(get_engine(), tuple(run.template_ids)) if run.template_ids else None


# Two, so that a rerun in another field does not evict the running campaign's.
@lru_cache(maxsize=2)
def _cached_templates(engine: Engine, light_curve_ids: tuple[int, ...]) -> Templates:
    with Session(engine) as session:
        return Templates(stream_curves(session, light_curve_ids), field_by_field=True)


def _update_run(session: Session, run: Run, **values: Any) -> None:
    session.execute(update(Run).where(Run.id == run.id).values(values))


def _choose_curves(
    session: Session, field_ids: Sequence[int], star_ids: Sequence[int], import_id: int | None
) -> tuple[dict[int, list[int]], set[int]]:
    """Light-curve ids by star, and the fields that they lie in."""
    imported = select(ImportEntry.light_curve_id).where(
        ImportEntry.import_id == import_id, ImportEntry.light_curve_id.is_not(None)
    )
    is_imported = LightCurve.id.in_(imported)
    stars = select(LightCurve.star_id).where(
        or_(LightCurve.field_id.in_(field_ids), LightCurve.star_id.in_(star_ids), is_imported)
    )
    rows = session.execute(
        select(LightCurve.id, LightCurve.star_id, LightCurve.field_id)
        .where(LightCurve.star_id.in_(stars.correlate(None)))
        # Of two products of a field the first is searched, so what was just imported leads.
        .order_by(LightCurve.star_id, is_imported.desc(), LightCurve.id)
    )
    curves: dict[int, list[int]] = {}
    fields = set()
    for curve_id, star_id, field_id in rows:
        curves.setdefault(star_id, []).append(curve_id)
        fields.add(field_id)
    return curves, fields


def _default_name(session: Session, field_ids: set[int], star_ids: list[int]) -> str:
    if len(star_ids) == 1:
        return session.get_one(Star, star_ids[0]).name
    names = sorted(session.scalars(select(Field.name).where(Field.id.in_(field_ids))))
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more fields"
