"""An analysis's detrended light curve as a FITS file."""

import re
from typing import cast

from sqlalchemy import select
from sqlalchemy.orm import Session

from dipvet.exports.light_curve import light_curve_fits
from dipvet.lightcurve import Mission
from dipvet.readers.identifiers import catalogue_id
from dipvet_server.db.models.runs import Analysis
from dipvet_server.db.models.stars import LightCurve, Star
from dipvet_server.services.catalogues.parameters import pipeline_star
from dipvet_server.services.errors import NotFound
from dipvet_server.services.fits.storage import posteriors_of, with_posteriors
from dipvet_server.services.runs.analysis_views import find_analysis
from dipvet_server.services.signals.results import load_arrays, load_signals


def export_light_curve(session: Session, analysis_id: int) -> tuple[str, bytes]:
    """A file name that is safe anywhere, and the file."""
    analysis = find_analysis(session, analysis_id)
    series = load_arrays(session, analysis_id).series
    signals = with_posteriors(
        load_signals(session, analysis_id), posteriors_of(session, analysis_id)
    )
    missions = select(LightCurve.mission).where(LightCurve.id.in_(analysis.light_curve_ids))
    mission = cast(Mission, session.scalar(missions.order_by(LightCurve.id).limit(1)) or "other")
    star = pipeline_star(analysis.star)
    stem = re.sub("[^A-Za-z0-9]+", "_", star.id).strip("_")[:80] or "star"
    return f"{stem}_detrended.fits", light_curve_fits(
        star, series, signals, mission, analysis.run.code_version
    )


def current_analysis_id(session: Session, star_name: str) -> int:
    name = catalogue_id(star_name) or star_name
    current = select(Analysis.id).join(Analysis.star).where(Star.name == name, Analysis.is_current)
    if analysis_id := session.scalar(current):
        return analysis_id
    raise NotFound(f"No star called {name!r} has been searched.")
