"""Does the dip keep its depth when the detrending is changed?"""

from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity

KEPT = Quantity("Depth kept", "share", "at least")


def judge(signal: Signal, limits: Thresholds) -> Finding:
    trials = [trial for trial in signal.stability if trial.depth_ppm is not None]
    if not trials or signal.depth_ppm <= 0:
        return Finding(None, "The signal is too weak to be worth varying the detrending for.")
    worst = min(trials, key=lambda trial: (trial.outcome != "fail", trial.depth_ppm))
    fraction = (worst.depth_ppm or 0) / signal.depth_ppm
    return Finding(worst.outcome == "fail", worst.sentence, fraction, limits.min_stable_depth, KEPT)


TEST = AutomaticTest("stability", "Stability", "false_alarm", judge)
