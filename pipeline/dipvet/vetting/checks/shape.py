"""Is the dip the V of a grazing binary?

A V has no flat part from which to measure the impact parameter: the companion's centre passes at
or beyond the limb. That alone is no fault in a small planet, so the radius ratio is added.
"""

import numpy as np

from dipvet.astronomy.geometry import impact_parameter, radius_ratio
from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.transit.fit import SHAPE
from dipvet.transit.model import MIN_EXPOSURE_DAYS, nearby_shapes, signal_shape
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity, Statistics, stored
from dipvet.vetting.diagnostics import FittedSignal

GRAZING = Quantity("Impact parameter + radius ratio", "", "at most")
# The exposure smears any shorter dip into a V, and a small error in it decides the fitted shape.
MIN_EXPOSURES = 2.0


def measure(fitted: FittedSignal) -> Statistics:
    shape = fitted.transit.shape
    slopes = np.array([(near.fill - shape.fill) / change for near, change in nearby_shapes(shape)])
    exposure = max(fitted.model.exposures.min(), MIN_EXPOSURE_DAYS)
    return {
        "fill_error": np.sqrt(abs(slopes @ fitted.covariance[SHAPE:, SHAPE:] @ slopes)),
        "exposures_in_dip": fitted.transit.duration / exposure,
    }


def judge(signal: Signal, limits: Thresholds) -> Finding:
    if (stored(signal, "exposures_in_dip") or np.inf) < MIN_EXPOSURES:
        return Finding(None, "The dip lasts under two exposures, too short to show its shape.")
    shape, ratio = signal_shape(signal), radius_ratio(signal.depth_ppm)
    error = stored(signal, "fill_error") or 0
    is_v = shape.fill + error < shape.V_FILL
    impact = 1.0 if is_v else impact_parameter(ratio, max(signal.ingress_fraction - error, 0))
    value, limit = impact + ratio, limits.max_grazing
    letter = "V" if is_v else "U"
    sentence = f"The dip is {letter}-shaped: impact parameter plus radius ratio is {value:.2f}."
    return Finding(value > limit, sentence, value, limit, GRAZING)


TEST = AutomaticTest("shape", "V shape", "false_positive", judge, measure)
