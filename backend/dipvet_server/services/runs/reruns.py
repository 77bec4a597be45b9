"""Search one star again. The result stands beside the original until someone adopts it."""

from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.settings import Settings
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.services.errors import Conflict
from dipvet_server.services.runs.analysis_views import find_analysis
from dipvet_server.services.runs.lifecycle import add_run, launch
from dipvet_server.services.runs.settings import dump_settings, settings_of
from dipvet_server.services.signals import identity


def start_rerun(
    session: Session,
    analysis_id: int,
    settings: Settings,
    created_by: str | None = None,
    given: list[dict[str, Any]] | None = None,
) -> Analysis:
    """Queue the same light curves with other settings or ephemerides, ahead of batch work."""
    original = find_analysis(session, analysis_id)
    before = settings_of(original.run)
    run = Run(
        name=f"{'Correction' if given else 'Rerun'} of {original.star.name}",
        kind="rerun",
        parent_id=original.run.parent_id or original.run_id,
        settings=dump_settings(settings),
        created_by=created_by,
    )
    if settings.template_count == before.template_count:
        run.template_ids = original.run.template_ids
    job = {"star_id": original.star_id, "light_curve_ids": original.light_curve_ids}
    add_run(session, run, [{**job, "original_id": original.id, "given": given}])
    launch(session, run)
    return session.scalars(select(Analysis).filter_by(run_id=run.id)).one()


def adopt(session: Session, analysis_id: int) -> Analysis:
    """Make this result its star's current one. Adopting the original again undoes it."""
    analysis = _adoptable(session, analysis_id)
    identity.make_current(session, analysis)
    session.commit()
    session.expire_all()
    return analysis


def _adoptable(session: Session, analysis_id: int) -> Analysis:
    analysis = find_analysis(session, analysis_id)
    if analysis.state != "done":
        raise Conflict(f"Only a finished analysis can be adopted; this one is {analysis.state}.")
    return analysis
