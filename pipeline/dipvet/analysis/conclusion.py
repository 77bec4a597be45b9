"""What follows the search of a star, once it is judged beside the others: follow-up, then fits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from dipvet.analysis.assessment import Context, assess
from dipvet.analysis.fitting import StarFitter, with_fits
from dipvet.detrend.templates import Templates
from dipvet.lightcurve import LightCurve
from dipvet.results.fits import FitSettings
from dipvet.results.signals import Analysis
from dipvet.settings import Settings


@dataclass(frozen=True)
class Steps:
    """Those that are taken only when asked for."""

    fit: bool | FitSettings = False
    validate: bool = False


def conclude(
    curves: Sequence[LightCurve],
    templates: Templates | None,
    settings: Settings,
    found: Analysis,
    context: Context,
    steps: Steps,
) -> Analysis:
    assessments = assess(found.signals, found.series, context, settings, validate=steps.validate)
    found = replace(
        found,
        signals=tuple(each.signal for each in assessments),
        figures={each.signal.rank: each.figures for each in assessments if each.figures},
    )
    if not steps.fit:
        return found
    fitter = StarFitter(curves, templates, settings, found.signals, context.follow_up)
    return with_fits(found, fitter, FitSettings() if steps.fit is True else steps.fit)
