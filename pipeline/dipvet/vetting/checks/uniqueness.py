"""Does the dip stand clear of everything else in its fold?"""

from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity, Statistics, stored
from dipvet.vetting.diagnostics import FittedSignal

MARGIN = Quantity("Lead over noise and other dips", "σ", "at least")


def measure(fitted: FittedSignal) -> Statistics:
    if (model_shift := fitted.model_shift) is None:
        return {}
    return {
        "rival": model_shift.strongest_other,
        "uniqueness_margin": model_shift.uniqueness(fitted.transit, fitted.events.mes),
    }


def judge(signal: Signal, limits: Thresholds) -> Finding:
    margin, other = stored(signal, "uniqueness_margin"), stored(signal, "rival")
    if margin is None or other is None:
        return Finding(None, "The fold has no other phases to compare the dip with.")
    failed = margin < limits.min_uniqueness
    verb = "does not stand" if failed else "stands"
    sentence = f"The dip ({signal.mes:.1f}σ) {verb} clear of the rest of the fold ({other:.1f}σ)."
    return Finding(failed, sentence, margin, limits.min_uniqueness, MARGIN)


TEST = AutomaticTest("uniqueness", "Uniqueness", "false_alarm", judge, measure)
