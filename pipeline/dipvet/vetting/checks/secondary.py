"""Is there a second dip, too deep for the light of a planet?"""

import math

from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity, Statistics, stored
from dipvet.vetting.diagnostics import FittedSignal

# The hottest planets lose a tenth as much light behind their star as in front of it.
MAX_OCCULTATION_RATIO = 0.1
# Full reflection plus the heat of a dayside that keeps it all.
MAX_DAYSIDE_BRIGHTNESS = 1 + 2 / 3

MARGIN = Quantity("Second dip's lead over the noise", "σ", "at most")
FRACTION = Quantity("Second dip over the first", "share", "at most")


def measure(fitted: FittedSignal) -> Statistics:
    if (model_shift := fitted.model_shift) is None or fitted.transit.is_single:
        return {}
    return {
        "secondary_margin": model_shift.margin(fitted.transit),
        "secondary_error_ppm": 1e6 * model_shift.secondary_depth_error,
    }


def judge(signal: Signal, limits: Thresholds) -> Finding:
    margin, limit = stored(signal, "secondary_margin"), limits.max_secondary_margin
    if margin is None or signal.secondary_depth_ppm is None:
        return Finding(None, "There is no fold in which to look for a second dip.")
    if margin <= limit:
        return Finding(False, "No second dip stands clear of the noise.", margin, limit, MARGIN)
    depth = signal.secondary_depth_ppm
    min_ratio = (depth - 2 * (stored(signal, "secondary_error_ppm") or 0)) / signal.depth_ppm
    star_over_orbit = math.sin(math.pi * signal.duration_hours / 24 / signal.period_days)
    max_ratio = min(MAX_OCCULTATION_RATIO, MAX_DAYSIDE_BRIGHTNESS * star_over_orbit**2)
    is_planetary = min_ratio < max_ratio
    finding = "a planet's own light can explain it" if is_planetary else "too deep for a planet"
    sentence = f"A second dip of {depth:.0f} ppm lies at phase {signal.secondary_phase:.2f}: "
    return Finding(not is_planetary, f"{sentence}{finding}.", min_ratio, max_ratio, FRACTION)


TEST = AutomaticTest("secondary", "Secondary", "false_positive", judge, measure)
