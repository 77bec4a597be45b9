"""Do odd and even events differ, as a binary's two eclipses do?"""

from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import (
    AutomaticTest,
    Finding,
    Quantity,
    Statistics,
    first_failure,
    stored,
)
from dipvet.vetting.diagnostics import FittedSignal


def measure(fitted: FittedSignal) -> Statistics:
    if (odd_even := fitted.odd_even) is None:
        return {}
    return {
        "odd_even_sigma": odd_even.depth_sigma,
        "odd_even_time_sigma": odd_even.time_sigma,
        "odd_depth_err_ppm": 1e6 * odd_even.errors[0],
        "even_depth_err_ppm": 1e6 * odd_even.errors[1],
    }


def judge(signal: Signal, limits: Thresholds) -> Finding:
    findings = []
    for name, what, limit in (
        ("odd_even_sigma", "depths", limits.max_odd_even_sigma),
        ("odd_even_time_sigma", "times", limits.max_odd_even_time_sigma),
    ):
        sigma = stored(signal, name)
        if sigma is None:
            return Finding(None, "Only odd or only even events were observed.")
        sentence = f"Odd and even {what} differ by {sigma:.1f}σ."
        difference = Quantity(f"Difference of their {what}", "σ", "at most")
        findings.append(Finding(sigma > limit, sentence, sigma, limit, difference))
    return first_failure(*findings)


TEST = AutomaticTest("odd_even", "Odd and even", "false_positive", judge, measure)
