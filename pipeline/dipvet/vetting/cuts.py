"""The paper's seven survey cuts. They are stored for filtering and do not set the verdict."""

import operator

from dipvet.results.signals import Check, Side, Signal
from dipvet.settings import Cuts
from dipvet.vetting.checks.base import Finding, Quantity, as_check

_RULES = {"above": operator.gt, "below": operator.lt, "at least": operator.ge}


def apply_cuts(signal: Signal, cuts: Cuts) -> tuple[Check, ...]:
    per_point = signal.events / signal.points_in_transit if signal.points_in_transit else None
    rows: tuple[tuple[str, str, float | None, Side, float], ...] = (
        ("snr", "SNR", signal.snr, "above", cuts.min_snr),
        ("spd", "SPD", signal.spd, "below", cuts.max_spd),
        ("depth", "Depth", signal.depth_ppm, "above", cuts.min_depth_ppm),
        ("dsp", "DSP", signal.dsp, "above", cuts.min_dsp),
        ("events", "Events", signal.events, "at least", cuts.min_events),
        ("ingress", "Ingress", signal.ingress_fraction, "below", cuts.max_ingress_fraction),
        ("events_per_point", "Events per point", per_point, "below", cuts.max_events_per_point),
    )
    return tuple(
        as_check(f"cut_{name}", title, "false_alarm", _compare(name, title, value, rule, limit))
        for name, title, value, rule, limit in rows
    )


def _compare(name: str, title: str, value: float | None, rule: Side, limit: float) -> Finding:
    unit = "ppm" if name == "depth" else ""
    quantity = Quantity(title, unit, rule)
    if value is None:
        return Finding(None, f"{title} could not be measured.", None, limit, quantity)
    shown = f"{value:.0f} {unit}" if abs(value) >= 100 else f"{value:.3g} {unit}"
    sentence = f"{title} is {shown.strip()}; the cut keeps what is {rule} {limit:g}."
    return Finding(not _RULES[rule](value, limit), sentence, value, limit, quantity)
