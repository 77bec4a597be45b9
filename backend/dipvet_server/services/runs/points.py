"""The few columns of a run's stars and signals that its figures draw."""

from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.results.signals import Verdict
from dipvet_server.db.models.runs import Analysis, Run
from dipvet_server.db.models.signals import Candidate, Signal
from dipvet_server.db.models.stars import LightCurve, Star


class StarPoint(NamedTuple):
    id: int
    name: str
    ra_deg: float | None
    dec_deg: float | None
    magnitude: float | None
    cdpp_ppm: float | None = None


class SignalPoint(NamedTuple):
    id: int
    name: str
    verdict: Verdict
    period_days: float
    depth_ppm: float
    duration_hours: float
    expected_duration_hours: float | None


_STAR_COLUMNS = (Star.id, Star.name, Star.ra_deg, Star.dec_deg, Star.magnitude)


def searched_stars(session: Session, run: Run) -> list[StarPoint]:
    stars = select(*_STAR_COLUMNS, Analysis.cdpp_ppm).join(Analysis.star)
    rows = session.execute(stars.where(Analysis.run_id == run.id, Analysis.repeat == 0))
    return [StarPoint(*row) for row in rows]


def template_stars(session: Session, run: Run) -> list[StarPoint]:
    """They come from the whole field, so they need not be among the stars searched."""
    stars = select(*_STAR_COLUMNS).join(LightCurve.star).distinct()
    rows = session.execute(stars.where(LightCurve.id.in_(run.template_ids or ())))
    return [StarPoint(*row) for row in rows]


def found_signals(session: Session, run: Run) -> list[SignalPoint]:
    columns = [getattr(Signal, name) for name in SignalPoint._fields[2:]]
    rows = session.execute(
        select(Signal.id, Candidate.name, *columns)
        .join(Candidate, Candidate.id == Signal.candidate_id)
        .where(Signal.run_id == run.id)
    )
    return [SignalPoint(*row) for row in rows]
