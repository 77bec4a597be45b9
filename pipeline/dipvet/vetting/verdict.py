"""From a signal's stored measurements to its tests, survey cuts, verdict and score."""

import math
import operator
from dataclasses import replace

from dipvet.astronomy.geometry import expected_duration_hours, planet_radius_earth
from dipvet.lightcurve import Star
from dipvet.results.signals import Check, Side, Signal, StabilityTrial, Verdict
from dipvet.settings import Cuts, Settings
from dipvet.vetting.checks.base import Finding, Quantity, as_check, outcome_of, stored
from dipvet.vetting.checks.registry import run_checks
from dipvet.vetting.checks.strength import is_predicted, tail_factor

# A binary's ellipsoidal light and unequal events also fail these tests.
_ALSO_FAILED_BY_BINARIES = {"sinusoid", "one_event", "uniqueness"}
# Noise does not reach this, so such a dip that looks like a binary is one.
UNMISTAKABLE_MES = 20.0
_RULES = {"above": operator.gt, "below": operator.lt, "at least": operator.ge}


def judge(signal: Signal, star: Star, settings: Settings) -> Signal:
    """Recompute all that depends on the star or the thresholds. Needs no light curve."""
    signal = replace(
        signal,
        expected_duration_hours=expected_duration_hours(signal.period_days, star),
        planet_radius_earth=planet_radius_earth(signal.depth_ppm, star),
        stability=tuple(
            _judge_trial(trial, signal.depth_ppm * settings.thresholds.min_stable_depth)
            for trial in signal.stability
        ),
    )
    checks = run_checks(signal, settings.thresholds)
    failed = [check for check in checks if check.outcome == "fail"]
    verdict, score = (
        _verdict(failed, (signal.mes or 0) / tail_factor(signal)),
        _score(len(failed), signal),
    )
    probability = None if verdict == "false_alarm" else signal.planet_probability
    if probability is not None:
        # The tests have already said that the dip is real.
        if_real = probability / max(1 - (stored(signal, "noise_share") or 0), probability)
        is_candidate = if_real >= settings.thresholds.min_planet_probability
        verdict, score = (
            "candidate" if is_candidate else "false_positive",
            round((is_candidate + probability) / 2, 6),
        )
    cuts = apply_cuts(signal, settings.cuts)
    return replace(
        signal,
        checks=checks,
        cuts=cuts,
        verdict=verdict,
        score=score,
        planet_probability=probability,
    )


def judge_by_tests(signal: Signal, star: Star, settings: Settings) -> Signal:
    """As a search judges that was not asked to validate. The signal keeps any probability."""
    judged = judge(replace(signal, planet_probability=None), star, settings)
    return replace(judged, planet_probability=signal.planet_probability)


def _judge_trial(trial: StabilityTrial, min_depth_ppm: float) -> StabilityTrial:
    if trial.depth_ppm is None:
        return trial
    # A noisier product that could not have seen the dip says nothing against it.
    error = abs(trial.depth_ppm / trial.mes) if trial.mes else math.inf
    return replace(trial, outcome=outcome_of(trial.depth_ppm + error < min_depth_ppm))


def _verdict(failed: list[Check], mes: float) -> Verdict:
    alarms = {check.name for check in failed if check.meaning == "false_alarm"}
    if len(alarms) == len(failed):
        return "false_alarm" if failed else "candidate"
    is_real = not alarms or (mes > UNMISTAKABLE_MES and alarms <= _ALSO_FAILED_BY_BINARIES)
    return "false_positive" if is_real else "false_alarm"


def _score(failures: int, signal: Signal) -> float:
    """Candidates lie above 0.5, rising with strength and events; each failure halves the rest."""
    tail = 1.0 if is_predicted(signal) else tail_factor(signal)
    strength = 1 - math.exp(-max(signal.mes or 0, 0) / tail / 12)
    strength *= 1 - 0.5 ** max(signal.events, 1) / 1.5
    return round(0.5 + strength / 2 if failures == 0 else strength / 2**failures, 4)


def apply_cuts(signal: Signal, cuts: Cuts) -> tuple[Check, ...]:
    """The paper's seven survey cuts. They are stored for filtering and do not set the verdict."""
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
