"""Is the companion too large for a planet?"""

from dipvet.astronomy.geometry import radius_ratio
from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity

RATIO = Quantity("Radius over the star's", "share", "at most")
RADIUS = Quantity("The search's radius", "R⊕", "at most")


def judge(signal: Signal, limits: Thresholds) -> Finding:
    radius, limit = signal.planet_radius_earth, limits.max_radius_earth
    if radius is None:
        ratio, limit = radius_ratio(signal.depth_ppm), limits.max_radius_ratio
        if ratio > limit:
            return Finding(
                True, f"The companion is {ratio:.0%} of its star's size.", ratio, limit, RATIO
            )
        return Finding(None, "The star's radius is unknown.")
    return Finding(
        radius > limit, f"The companion is {radius:.1f} Earth radii.", radius, limit, RADIUS
    )


TEST = AutomaticTest("size", "Size", "false_positive", judge)
