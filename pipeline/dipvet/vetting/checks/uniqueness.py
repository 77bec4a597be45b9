"""Does the dip stand clear of everything else in its fold?"""

from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity, Statistics, stored
from dipvet.vetting.checks.strength import is_predicted, periodic_threshold
from dipvet.vetting.diagnostics import FittedSignal

# The scatter of a fold is itself measured only to about a fifth, or 1σ at the threshold.
FOLD_TOLERANCE = 1.0
MARGIN = Quantity("Lead over noise and other dips", "σ", "at least")


def measure(fitted: FittedSignal) -> Statistics:
    if (model_shift := fitted.model_shift) is None:
        return {}
    mes = fitted.events.mes
    return {
        "rival": model_shift.strongest_other,
        "uniqueness_margin": model_shift.uniqueness(fitted.transit, mes / fitted.tail_factor),
        "fold_scatter": model_shift.fred,
    }


def judge(signal: Signal, limits: Thresholds) -> Finding:
    margin, other = stored(signal, "uniqueness_margin"), stored(signal, "rival")
    if margin is None or other is None:
        return Finding(None, "The fold has no other phases to compare the dip with.")
    if is_predicted(signal):
        # No search chose this phase, so other dips do not count against it; the fold's noise does.
        in_fold = (signal.mes or 0) / (stored(signal, "fold_scatter") or 1)
        margin = in_fold - periodic_threshold(signal, limits) + FOLD_TOLERANCE
    failed = margin < limits.min_uniqueness
    verb = "does not stand" if failed else "stands"
    sentence = f"The dip ({signal.mes:.1f}σ) {verb} clear of the rest of the fold ({other:.1f}σ)."
    return Finding(failed, sentence, margin, limits.min_uniqueness, MARGIN)


TEST = AutomaticTest("uniqueness", "Uniqueness", "false_alarm", judge, measure)
