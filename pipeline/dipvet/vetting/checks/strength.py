"""Is the dip deep enough for its noise, and for the number of trials that found it?"""

from dipvet.results.signals import Signal
from dipvet.search.significance import threshold_for_span
from dipvet.settings import Thresholds
from dipvet.vetting.checks.base import AutomaticTest, Finding, Quantity, Statistics, stored
from dipvet.vetting.diagnostics import FittedSignal

# Below this there is nothing to speak of, only a limit.
SEEN_SIGMA = 3.0
MES = Quantity("Depth over its error", "σ", "at least")


def measure(fitted: FittedSignal) -> Statistics:
    return {"searched_days": fitted.model.span_days}


def judge(signal: Signal, limits: Thresholds) -> Finding:
    limit = round(threshold_for_span(limits.min_mes, stored(signal, "searched_days") or 0), 2)
    what, mes = "The dip", signal.mes or 0.0
    if signal.events == 0:
        return Finding(True, "Every transit falls in a gap or outside the data.", mes, limit, MES)
    if mes < SEEN_SIGMA and signal.depth_err_ppm:
        excluded = max(signal.depth_ppm, 0) + SEEN_SIGMA * signal.depth_err_ppm
        sentence = f"There is no dip: the data exclude one deeper than {excluded:.0f} ppm (3σ)."
        if excluded >= 1e6:
            sentence = "No dip can be measured here, nor any excluded."
        return Finding(mes < limit, sentence, mes, limit, MES)
    if signal.events == 1:
        what, limit = "The single dip", limits.min_single_mes
    return Finding(mes < limit, f"{what} is {mes:.1f} times its noise.", mes, limit, MES)


TEST = AutomaticTest("strength", "Strength", "false_alarm", judge, measure)
