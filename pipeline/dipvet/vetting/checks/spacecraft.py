"""Did the spacecraft make the dip: by its roll, at a momentum dump, or in many stars at once?"""

import math

import numpy as np

from dipvet.astronomy.ephemeris import ROLL_CYCLE_DAYS
from dipvet.detrend.regressors import best_position, roll_coordinates
from dipvet.lightcurve import LightCurve
from dipvet.numerics.statistics import high_pass
from dipvet.results.signals import Signal
from dipvet.settings import Thresholds
from dipvet.transit.model import Transit
from dipvet.transit.star_model import StarModel
from dipvet.vetting.checks.base import (
    AutomaticTest,
    Finding,
    Quantity,
    Statistics,
    first_failure,
    stored,
)
from dipvet.vetting.checks.strength import is_predicted, periodic_threshold, tail_factor
from dipvet.vetting.diagnostics import FittedSignal

# Thrusters skip cycles, so the roll repeats at up to this multiple, and only this exactly.
MAX_ROLL_MULTIPLE, ROLL_TOLERANCE = 12, 0.004
# In the roll's own scatter. The dips that it makes all lie at one end; a planet's only lean there.
MIN_ROLL_OFFSET = 0.6
# The pointing, and with it the flux, is disturbed for this long around a momentum dump.
DUMP_HALF_WIDTH_DAYS = 1.5 / 24
# A real transit that happens to hold a dump still has much of its signal further from it.
MAX_AT_DUMPS = 0.8
# Chance seldom puts more there, so a dip that needs more to reach the MES threshold is suspect.
CHANCE_AT_DUMPS = 0.5
# A firing spoils one cadence. Its beat is a whole number of cadences on the spacecraft's clock,
# which leaves the mean roll cycle by up to two of them in a campaign.
MAX_FIRING_EXPOSURES, MAX_BEAT_DRIFT = 2.0, 2.0
MIN_EVENTS_ON_BEAT, MAX_BEAT_CHANCE = 5, 0.05
BEAT = Quantity("Drift from the thrusters' beat", "cadences", "at least")
ROLL = Quantity("Dips follow the roll by", "σ", "at most")
AT_DUMPS = Quantity("Signal at momentum dumps", "share", "at most")
SHARED = Quantity("Events where many stars dip", "share", "at most")


def pointing_sigma(model: StarModel, transit: Transit) -> float | None:
    """How far the roll in transit lies from the roll at other times, in sigma of its mean."""
    shifts = []
    for segment in model.segments:
        position = best_position(segment.curve)
        inside = np.abs(transit.offset(segment.time)) <= transit.duration / 2
        if segment.curve.instrument.rolls and position and inside.any():
            roll = high_pass(segment.time, roll_coordinates(segment.time, *position)[0], 1.0)
            shifts += [
                abs(values[inside].mean() - values.mean()) * np.sqrt(inside.sum()) / values.std()
                for values in (roll, np.abs(roll))
                if values.std() > 0
            ]
    return float(max(shifts)) if shifts else None


def _is_near_dump(curve: LightCurve) -> np.ndarray:
    dumps = np.empty(0) if curve.pointing_losses_bjd is None else curve.pointing_losses_bjd
    before, after = (
        np.searchsorted(np.sort(dumps), curve.time_bjd + side * DUMP_HALF_WIDTH_DAYS)
        for side in (-1, 1)
    )
    return after > before


def _fraction_at_dumps(fitted: FittedSignal) -> float | None:
    model, transit = fitted.model, fitted.transit
    if all(s.curve.pointing_losses_bjd is None for s in model.segments) or fitted.events.mes <= 0:
        return None
    is_near = model.joined(_is_near_dump(segment.curve) for segment in model.segments)
    if is_near.mean() > MAX_AT_DUMPS / 2:
        return None
    # Each point's part in the matched filter. A plain residual would hide an event that is missing.
    deficit = model.dip_of(transit) - model.values - model.dip()
    signal = model.profile(transit) * model.precision_times(deficit) * fitted.residual.factor
    return float(np.clip(signal @ is_near / signal.sum(), 0, 1))


def _drift_from_thrusters(fitted: FittedSignal) -> float | None:
    """For a dip of a cadence or two in K2: by how many cadences its events leave the firings' beat.

    None where a planet's would keep the beat too often by chance.
    """
    transit, times = fitted.transit, fitted.events.times
    rolling = [s.curve for s in fitted.model.segments if s.curve.instrument.rolls]
    if len(rolling) < len(fitted.model.segments) or len(times) < MIN_EVENTS_ON_BEAT:
        return None
    exposure, cycles = rolling[0].exposure_days, np.ptp(fitted.events.cycles)
    chance = 2 * MAX_BEAT_DRIFT * exposure / cycles / ROLL_CYCLE_DAYS
    if transit.duration > MAX_FIRING_EXPOSURES * exposure or chance > MAX_BEAT_CHANCE:
        return None
    return float(abs(math.remainder(transit.period, ROLL_CYCLE_DAYS)) * cycles / exposure)


def measure(fitted: FittedSignal) -> Statistics:
    return {
        "pointing_sigma": pointing_sigma(fitted.model, fitted.transit),
        "thruster_drift": _drift_from_thrusters(fitted),
        "share_at_upsets": _fraction_at_dumps(fitted),
    }


def _roll(signal: Signal, limits: Thresholds) -> Finding:
    sigma, points = stored(signal, "pointing_sigma"), signal.points_in_transit or 0
    limit = max(limits.max_pointing_sigma, round(MIN_ROLL_OFFSET * points**0.5, 1))
    if sigma is None:
        return Finding(
            None, "There is no K2 pointing, momentum dump or other star to compare with."
        )
    cycles = signal.period_days / ROLL_CYCLE_DAYS
    multiple = max(round(cycles), 1)
    if multiple > MAX_ROLL_MULTIPLE or abs(cycles / multiple - 1) > ROLL_TOLERANCE:
        return Finding(False, "The period is no multiple of the roll cycle.", 0.0, limit, ROLL)
    sentence = (
        f"The period is {multiple} roll cycles, and the dips follow the roll by {sigma:.1f}σ."
    )
    return Finding(sigma > limit, sentence, sigma, limit, ROLL)


def judge(signal: Signal, limits: Thresholds) -> Finding:
    findings = [_roll(signal, limits)]
    if (drift := stored(signal, "thruster_drift")) is not None and drift < MAX_BEAT_DRIFT:
        sentence = (
            "The dip lasts a cadence or two and keeps the beat of K2's thrusters, to "
            f"{drift:.1f} cadences over all its events."
        )
        findings.append(Finding(True, sentence, drift, MAX_BEAT_DRIFT, BEAT))
    if (fraction := stored(signal, "share_at_upsets")) is not None:
        sentence = f"{fraction:.0%} of the signal lies at momentum dumps or losses of pointing."
        # Of two events, one is left to stand alone.
        minimum = limits.min_single_mes if signal.events == 2 else limits.min_mes
        minimum = (
            periodic_threshold(signal, limits)
            if is_predicted(signal)
            else minimum * tail_factor(signal)
        )
        spare = 1 - minimum / max(signal.mes or 0, 1)
        limit = round(min(max(spare, CHANCE_AT_DUMPS), MAX_AT_DUMPS), 2)
        findings.append(Finding(fraction > limit, sentence, fraction, limit, AT_DUMPS))
    if (fraction := stored(signal, "shared_events")) is not None:
        sentence, limit = (
            f"{fraction:.0%} of the events fall where many other stars dip.",
            limits.max_shared_events,
        )
        findings.append(Finding(fraction >= limit, sentence, fraction, limit, SHARED))
    return first_failure(*findings)


TEST = AutomaticTest("spacecraft", "Spacecraft", "false_alarm", judge, measure)
