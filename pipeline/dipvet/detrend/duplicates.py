"""Which of a star's light curves are searched: each exposure once, and no night beside a survey.

Two products of one mission's season are made of the same photons. Of other light curves that
overlap in time, only the noise can tell: copies share it, and two telescopes or bands do not.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dipvet.detrend.cadences import MIN_SEGMENT_DAYS, keep_points
from dipvet.detrend.regressors import best_position
from dipvet.lightcurve import MIN_POINTS, MIN_SEARCH_POINTS, Floats, LightCurve
from dipvet.observations import survey_and_nights

_JUDGED_ALONE = "A night is not searched with a survey. It is judged alone, against each signal."
CUT_OUT = "cut-out"  # suffix of the product's name
# Of the noise in two copies. Two apertures on one mission's images share less of it than that, and
# two bands of one telescope may share some scintillation.
MIN_CORRELATION, MIN_CORRELATION_IN_MISSION = 0.6, 0.25
MIN_CORRELATION_SIGMA = 4.0
# What one product has beyond another's ends is mostly cadences that the other flagged.
MIN_REMAINDER_DAYS = 1.0


@dataclass(frozen=True)
class Selection:
    searched: list[LightCurve]  # in the order in which they begin
    duplicates: list[LightCurve]  # other products of the same exposures
    notes: list[str]


def without_duplicates(curves: Sequence[LightCurve]) -> Selection:
    """Each exposure once, from the best product that has it."""
    searched: list[LightCurve] = []
    survey, nights = survey_and_nights(curves)
    duplicates, notes = [], [f"{each.source}: {_JUDGED_ALONE}" for each in nights]
    for curve in sorted(survey, key=_preference):
        originals = [other for other in searched if have_same_exposures(curve, other)]
        if not originals:
            searched.append(curve)
            continue
        is_new = ~np.any([_is_covered(curve.time_bjd, other) for other in originals], axis=0)
        what = f"its {len(is_new)} points"
        if is_new.sum() >= MIN_SEARCH_POINTS and curve.exposures @ is_new >= MIN_REMAINDER_DAYS:
            searched.append(keep_points(curve, is_new))
            what, curve = f"{np.sum(~is_new)} of {what}", keep_points(curve, ~is_new)
        duplicates.append(curve)
        notes.append(
            f"{curve.source}: Set aside {what}: {originals[0].source} has the same exposures."
        )
    return Selection(sorted(searched, key=lambda curve: curve.time_bjd[0]), duplicates, notes)


def _preference(curve: LightCurve) -> tuple:
    """Neighbours dilute a cut-out's depths. Raw flux is best if it comes with positions."""
    can_correct = curve.is_raw and best_position(curve) is not None
    return (
        curve.product.endswith(CUT_OUT),
        -round(curve.span_days / 20),
        not can_correct,
        curve.pointing_y is None,
        curve.exposure_days,
        curve.product,
    )


def _is_covered(time: Floats, curve: LightCurve) -> np.ndarray:
    """Whether each time lies within the light curve, and not in a gap between its seasons."""
    after, own = np.searchsorted(curve.time_bjd, time), curve.time_bjd
    edges = np.concatenate([[-np.inf], own, [np.inf]])
    is_inside = edges[after + 1] - edges[after] < MIN_SEGMENT_DAYS
    return is_inside | (
        np.minimum(edges[after + 1] - time, time - edges[after]) < curve.exposure_days
    )


def have_same_exposures(one: LightCurve, other: LightCurve) -> bool:
    if one.time_bjd[0] > other.time_bjd[-1] or other.time_bjd[0] > one.time_bjd[-1]:
        return False
    is_one_survey = one.mission == other.mission and one.instrument.is_survey
    # A table's mission is only a guess from its cadence, unless it has a season too.
    if is_one_survey and "unknown" not in (one.field, other.field):
        return True
    if one.band and other.band and one.band != other.band:
        return False
    correlation, count = _noise_correlation(one, other)
    limit = MIN_CORRELATION_IN_MISSION if is_one_survey else MIN_CORRELATION
    return correlation > limit and correlation * np.sqrt(count) > MIN_CORRELATION_SIGMA


def _noise_correlation(one: LightCurve, other: LightCurve) -> tuple[float, int]:
    """Of second differences, in which the star's own changes cancel; and over how many points.

    The finer light curve is averaged over the other's exposures. Ranks keep a transit's ingress,
    which both show, from counting for much.
    """
    fine, coarse = sorted((one, other), key=lambda curve: curve.exposure_days)
    first, last = (
        np.searchsorted(fine.time_bjd, coarse.time_bjd + side * coarse.exposures / 2)
        for side in (-1, 1)
    )
    shared = last > first
    if (count := int(shared.sum())) < MIN_POINTS:
        return 0.0, count
    sums = np.append(0, np.cumsum(fine.flux - 1))
    means = (sums[last] - sums[first])[shared] / (last - first)[shared]
    ranks = [np.diff(flux, 2).argsort().argsort() for flux in (means, coarse.flux[shared])]
    return float(np.corrcoef(ranks)[0, 1]), count
