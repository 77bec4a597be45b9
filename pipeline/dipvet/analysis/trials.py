"""Fit each peak in a copy of the star's model, whose noise model is fitted again without the dip.

A planet that the Gaussian process had absorbed now stands out; variability that looked like a
planet is absorbed again, and leaves no depth. That refit is most of a star's cost, so a peak is
rejected as soon as it cannot be a planet.
"""

import numpy as np

from dipvet.analysis.peaks import Peak, detection_threshold, have_similar_durations
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.search.significance import log_odds
from dipvet.transit.model import Transit
from dipvet.transit.star_model import DURATION_OVER_BOX, StarModel
from dipvet.vetting.events import events_of

# A fit that leaves more noise than this many times the expected has explained nothing.
MAX_RED_FACTOR = 3.0
# A dip's depth is still unbiased if outlier rejection has left it this fraction of its weight.
MIN_KEPT_WEIGHT = 0.8
# A planet's depth falls this far short of the truth once in 700 times.
REFUTING_SIGMA = 3.0
# So few events hardly bias the Gaussian process's kernel, and are mostly glitches.
MAX_RARE_EVENTS = 7
# A dip that shrinks to this fraction of its median-filtered depth was stellar variability.
MIN_KEPT_DEPTH = 0.3


def best_trial(
    model: StarModel, peaks: list[Peak]
) -> tuple[tuple[StarModel, int, Peak] | None, list[Peak]]:
    """The most probable of the fitted peaks, with its model and key; and the rejected ones."""
    best, best_odds, rejected = None, -np.inf, []
    fitted: list[tuple[Transit, float]] = []
    for peak in sorted(peaks, key=lambda each: -each.robust_mes):
        if not peak.is_significant or any(_adds_nothing(peak, *each) for each in fitted):
            continue
        trial = model.copy()
        key = trial.add(peak.box, peak.filtered_flux)
        if not _survives(trial, key, peak):
            rejected.append(peak)
            continue
        transit, events = trial.transit(key), events_of(trial, key)
        box = Ephemeris(transit.period, transit.epoch, transit.duration / DURATION_OVER_BOX)
        fitted.append((transit, events.robust_mes))
        if (odds := log_odds(events.robust_mes, box)) > best_odds:
            best, best_odds = (trial, key, peak), odds
    return best, rejected


def _survives(trial: StarModel, key: int, peak: Peak) -> bool:
    """Reconstructs the star with the dip, as far as it takes to tell."""
    min_depth = -np.inf
    # Sines absorb much of a contact binary, so its median-filtered depth is no measure of the fit.
    if peak.filtered_flux and not peak.is_coherent_wave:
        if _is_refuted(trial, key):
            return False
        min_depth = MIN_KEPT_DEPTH * trial.transit(key).depth
    reconstruct(trial, key, min_snr=detection_threshold(trial) - 1, min_depth=min_depth)
    events = events_of(trial, key)
    # A glitch is kept too, so that it is not found again; its MES leaves it unlisted.
    is_detected = events.mes * min(events.red_factor, MAX_RED_FACTOR) >= detection_threshold(trial)
    return is_detected and trial.transit(key).depth >= min_depth


def reconstruct(model: StarModel, key: int, **early_stop: float) -> None:
    """In full, unless the dip has few events and stays insignificant after one rough iteration."""
    events, threshold = events_of(model, key), detection_threshold(model)
    if len(events.cycles) <= MAX_RARE_EVENTS and events.mes < threshold:
        model.reconstruct_roughly(key)
        if events_of(model, key).mes < threshold - 1:
            return
    model.reconstruct(**early_stop)


def _is_refuted(model: StarModel, key: int) -> bool:
    """Whether the noise model, as it stands, rules out the depth that a median filter showed.

    A Gaussian process that has absorbed a planet gives its depth a large error but no bias. That
    fails only if the points in transit were downweighted as outliers.
    """
    transit = model.transit(key)
    squares = model.profile(transit) ** 2
    nominal = model.joined(segment.white_variance for segment in model.segments)
    if squares @ (1 / model.variance()) < MIN_KEPT_WEIGHT * (squares @ (1 / nominal)):
        return False
    depths, errors = model.depths()
    seen, measured = transit.depth / errors[-1], depths[-1] / errors[-1]
    return bool(measured < min(seen / 2, seen - REFUTING_SIGMA, 2 * detection_threshold(model)))


def _adds_nothing(peak: Peak, fitted: Transit, robust_mes: float) -> bool:
    """Whether the box is the fitted dip again, or a weaker one that the next search finds.

    A box of another length is not the same dip: a fit that began with a poor box may stay wrong.
    """
    if peak.box.is_single == fitted.is_single and peak.box.match(fitted):
        return have_similar_durations(peak.box, fitted)
    return peak.robust_mes < robust_mes
