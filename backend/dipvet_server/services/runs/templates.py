"""The template stars of a run: chosen once, and built once in each worker process."""

from functools import lru_cache

from sqlalchemy import Engine, select
from sqlalchemy.orm import Session

from dipvet.detrend.templates import Templates, select_templates
from dipvet_server.db.engine import get_engine
from dipvet_server.db.models.runs import Run, RunField
from dipvet_server.db.models.stars import Field, LightCurve, Star
from dipvet_server.services.runs.settings import settings_of
from dipvet_server.services.stars.light_curves import stream_curves

# Templates are bright, so the faint majority of a campaign need not be read.
_CONSIDERED_PER_TEMPLATE = 5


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
    return _cached_templates(get_engine(), tuple(run.template_ids)) if run.template_ids else None


# Two, so that a rerun in another field does not evict the running campaign's.
@lru_cache(maxsize=2)
def _cached_templates(engine: Engine, light_curve_ids: tuple[int, ...]) -> Templates:
    with Session(engine) as session:
        return Templates(stream_curves(session, light_curve_ids), field_by_field=True)
