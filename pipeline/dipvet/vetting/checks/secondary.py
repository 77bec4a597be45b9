"""Is there a second dip, too deep for the light of a planet?"""

import math

from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import (
    AutomaticTest,
    Finding,
    Measured,
    Quantity,
    stored,
)
from dipvet.vetting.subject import Subject

# The hottest planets lose a tenth as much light behind their star as in front of it.
MAX_OCCULTATION_SHARE = 0.1
# Full reflection plus the heat of a dayside that keeps it all.
MAX_PLANET_GLOW = 1 + 2 / 3

MARGIN = Quantity("Second dip's lead over the noise", "σ", "at most")
SHARE = Quantity("Second dip over the first", "share", "at most")


def measure(subject: Subject) -> Measured:
    if (fold := subject.fold) is None or subject.transit.is_single:
        return {}
    return {
        "secondary_margin": fold.margin(subject.transit),
        "secondary_error_ppm": 1e6 * fold.secondary_depth_error,
    }


def judge(signal: Signal, limits: Thresholds) -> Finding:
    margin, limit = stored(signal, "secondary_margin"), limits.max_secondary_margin
    if margin is None or signal.secondary_depth_ppm is None:
        return Finding(None, "There is no fold in which to look for a second dip.")
    if margin <= limit:
        return Finding(False, "No second dip stands clear of the noise.", margin, limit, MARGIN)
    depth = signal.secondary_depth_ppm
    least_share = (depth - 2 * (stored(signal, "secondary_error_ppm") or 0)) / signal.depth_ppm
    star_over_orbit = math.sin(math.pi * signal.duration_hours / 24 / signal.period_days)
    most_share = min(MAX_OCCULTATION_SHARE, MAX_PLANET_GLOW * star_over_orbit**2)
    is_planetary = least_share < most_share
    reading = "a planet's own light can explain it" if is_planetary else "too deep for a planet"
    sentence = f"A second dip of {depth:.0f} ppm lies at phase {signal.secondary_phase:.2f}: "
    return Finding(not is_planetary, f"{sentence}{reading}.", least_share, most_share, SHARE)


TEST = AutomaticTest("secondary", "Secondary", "false_positive", judge, measure)
