"""Is the light lost far from the centre of light?"""

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import robust_sigma
from dipvet.results.signals import Signal
from dipvet.search.series import SearchSeries
from dipvet.settings import Thresholds
from dipvet.transit.model import Transit
from dipvet.transit.star_model import StarModel
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity, Statistics, stored
from dipvet.vetting.diagnostics import FittedSignal
from dipvet.vetting.events import box_duration

OFFSET = Quantity("Offset", "pixels", "at most")
# Only a saturated star's aperture reaches further.
FURTHEST_PIXELS = 10.0


def source_offset(
    model: StarModel, centroid: Floats, transit: Transit
) -> tuple[float, float] | None:
    """Pixels from the centre of light to where the light is lost, and the error of that."""
    known = np.isfinite(centroid[:, 0])
    duration = box_duration(transit, model.exposure_days)
    inside = np.abs(transit.offset(model.time[known])) <= duration / 2
    if not inside.any() or transit.depth <= 0:
        return None
    shifts, errors = [], []
    for axis in centroid[known].T:
        limit = 5 * robust_sigma(axis) + 5 * transit.depth
        series = SearchSeries(model.time[known], np.clip(axis, -limit, limit), np.ones(len(axis)))
        shifts.append(series.weighted[inside].mean())
        errors.append(robust_sigma(series.sliding(duration, every=2)) / np.sqrt(inside.sum()))
    return float(np.hypot(*shifts) / transit.depth), float(max(errors) / transit.depth)


def measure(fitted: FittedSignal) -> Statistics:
    if offset := source_offset(fitted.model, fitted.centroid, fitted.transit):
        return {"source_offset": offset[0], "source_offset_error": offset[1]}
    return {}


def judge(signal: Signal, limits: Thresholds) -> Finding:
    if signal.source_offset_arcsec is not None:
        return Finding(None, "The difference image takes this test's place.")
    if stored(signal, "pixel_saturation"):
        return Finding(None, "The centroid of a saturated star follows its bleeding charge.")
    offset, error = stored(signal, "source_offset"), stored(signal, "source_offset_error")
    if offset is None or error is None:
        return Finding(None, "The light curve has no centroid.")
    limit = limits.max_centroid_pixels + 3 * error
    amount = f"{offset:.1f} ± {error:.1f} pixels"
    if offset <= limit and error > limits.max_centroid_pixels:
        return Finding(None, f"The centroid is too noisy to place the dip: it gives {amount}.")
    sentence = f"The light is lost {amount} from the centre of light."
    if offset > FURTHEST_PIXELS:
        sentence = (
            f"The centroid moves as if the light were lost {amount} away. No star in the aperture "
            "is that far, so the cause lies outside it, or in the pointing."
        )
    return Finding(offset > limit, sentence, offset, limit, OFFSET)


TEST = AutomaticTest("centroid", "Centroid", "false_positive", judge, measure)
