"""Does the dip stand clear of everything else in its fold?"""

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

MARGIN = Quantity("Lead over noise and other dips", "σ", "at least")


def measure(subject: Subject) -> Measured:
    if (fold := subject.fold) is None:
        return {}
    return {
        "rival": fold.rival,
        "uniqueness_margin": fold.uniqueness(subject.transit, subject.events.mes),
    }


def judge(signal: Signal, limits: Thresholds) -> Finding:
    margin, rival = stored(signal, "uniqueness_margin"), stored(signal, "rival")
    if margin is None or rival is None:
        return Finding(None, "The fold has no other phases to compare the dip with.")
    failed = margin < limits.min_uniqueness
    verb = "does not stand" if failed else "stands"
    sentence = f"The dip ({signal.mes:.1f}σ) {verb} clear of the rest of the fold ({rival:.1f}σ)."
    return Finding(failed, sentence, margin, limits.min_uniqueness, MARGIN)


TEST = AutomaticTest("uniqueness", "Uniqueness", "false_alarm", judge, measure)
