"""Ephemeris match: is the dip another star's signal? `across_stars` looks when a run ends."""

from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity, stored

MATCHES = Quantity("Stronger signals with these transits", "", "at most")


def judge(signal: Signal, _: Thresholds) -> Finding:
    if match := signal.evidence.get("other_star_match"):
        return Finding(True, f"Period and epoch match {match}.", 1, 0, MATCHES)
    if not stored(signal, "stars_compared"):
        return Finding(None, "No other star was searched with this one.")
    return Finding(False, "No stronger signal has this period and epoch.", 0, 0, MATCHES)


TEST = AutomaticTest("ephemeris", "Ephemeris", "false_positive", judge)
