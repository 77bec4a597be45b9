"""Could a planet of this star give a dip of this length?

One that could not may well be real: a white dwarf's eclipse, or that of a giant in the background.
"""

from dipvet.astronomy.geometry import MAX_DUTY, central_duration_days, radius_ratio
from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity

# Without a stellar radius, the longest transit is that of a giant 15 times less dense than the Sun.
GIANT_DURATION_OVER_SOLAR = 2.5
# The shortest is that of a late M dwarf, crossed far from its centre.
MIN_DURATION_OVER_SOLAR = 0.12
# A fit that ends this close to the longest possible transit wanted to be longer.
MAX_CREDIBLE_DUTY = round(0.95 * MAX_DUTY, 3)
# An orbit of 1.7 stellar radii. Even the planets of a few hours take only a seventh of theirs.
MAX_KNOWN_DUTY = 0.2
# Catalogues often take a subgiant for a dwarf, so a star may be this much larger than stated.
RADIUS_ALLOWANCE = 1.5
DUTY = Quantity("Duration over period", "share", "at most")
SHORTNESS = Quantity("Duration over the Sun's, or a smaller star's", "×", "at least")
LENGTH = Quantity("Duration over a central one", "×", "at most")


def judge(signal: Signal, limits: Thresholds) -> Finding:
    if signal.kind == "single":
        return Finding(None, "Without a period there is no duration to expect.")
    hours, error = signal.duration_hours, signal.duration_err_hours or 0
    if (duty := hours / 24 / signal.period_days) > MAX_CREDIBLE_DUTY:
        return Finding(
            True, f"The dip lasts {duty:.0%} of the period.", duty, MAX_CREDIBLE_DUTY, DUTY
        )
    solar, minimum = 24 * central_duration_days(signal.period_days), MIN_DURATION_OVER_SOLAR
    # A star that is known to be smaller, such as a white dwarf, is crossed sooner.
    shortest = min(solar, signal.expected_duration_hours or solar)
    if (ratio := (hours + error) / shortest) < minimum:
        star = "the Sun" if shortest == solar else "this star"
        sentence = f"The dip lasts at most {ratio:.2f} of a transit of {star}."
        return Finding(True, sentence, ratio, minimum, SHORTNESS)
    known = max(MAX_KNOWN_DUTY, solar / 24 / signal.period_days)
    if not signal.expected_duration_hours and (duty := duty * (1 - error / hours)) > known:
        sentence = f"The dip lasts {duty:.0%} of the period, longer than any known planet's."
        return Finding(True, sentence, duty, known, DUTY)
    expected, star = GIANT_DURATION_OVER_SOLAR * solar, "a giant (this star's radius is unknown)"
    if signal.expected_duration_hours:
        expected = RADIUS_ALLOWANCE * signal.expected_duration_hours
        star = f"a star {RADIUS_ALLOWANCE:g} times this one's stated size"
        # The planet's own radius lengthens the path, and may exceed a white dwarf's.
        expected *= max((1 + radius_ratio(signal.depth_ppm)) / RADIUS_ALLOWANCE, 1)
    ratio, limit = (hours - error) / expected, limits.max_duration_ratio
    sentence = f"The dip lasts at least {ratio:.2f} times a central transit of {star}."
    return Finding(ratio > limit, sentence, ratio, limit, LENGTH)


TEST = AutomaticTest("duration", "Duration", "false_positive", judge)
