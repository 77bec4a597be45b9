"""Made-up results, for testing what is done with a result rather than how it is found."""

from dataclasses import replace
from functools import cache

from sqlalchemy import select

from dipvet.analysis.star import analyse_star
from dipvet.settings import Settings
from dipvet.simulate.field import simulate_field
from dipvet_server.db.models.runs import Analysis
from dipvet_server.services.signals.storage import store_result


@cache
def planet():
    """A simulated planet host's light curve, and the pipeline's result for it."""
    curve = next(simulate_field(1, seed=1, span_days=30)).curve
    return curve, analyse_star([curve], None, Settings())


def finish(session, run_id, *changes):
    """End a run of one star with a signal for each dictionary of changes to that planet's."""
    result = planet()[1]
    signals = tuple(
        replace(result.signals[0], rank=rank, **{"duration_hours": 2.0, **change})
        for rank, change in enumerate(changes, start=1)
    )
    row = session.scalars(select(Analysis).filter_by(run_id=run_id)).one()
    store_result(
        session, row, replace(result, signals=signals, spectra=result.spectra[:1] * len(signals))
    )
    session.commit()
    session.expire_all()
    return row
