"""What a fold shows outside its transit: a secondary eclipse at phase 0.5, and a tide."""

from collections.abc import Sequence

import numpy as np

from dipvet.numerics.statistics import high_pass
from dipvet.results.signals import Series, Signal
from dipvet.transit.local_flux import Dips, LocalFlux, known_dips

# No detrending keeps a slower wave, and no main-sequence pair that is wider raises a clear one.
MAX_TIDE_DAYS, MIN_TIDE_CYCLES = 10.0, 4
# The wave's error is the amplitude at so many frequencies on either side, each this many cycles
# over the data apart.
_CONTROLS, _CONTROL_STEP = 6, 1.3
# Data that lie further apart than this are measured apart, each with its own noise.
_MAX_GAP_DAYS = 10.0


def half_phase_depth(
    signal: Signal, signals: Sequence[Signal], series: Series
) -> tuple[float, float] | None:
    """The locally detrended depth where a circular orbit has its secondary, and its error."""
    if signal.kind == "single":
        return None
    others = [Dips.of(signal), *known_dips([each for each in signals if each is not signal])]
    return LocalFlux(series, Dips.of(signal).at_phase(0.5), others).depth


def ellipsoidal_amplitude(
    signal: Signal, signals: Sequence[Signal], series: Series
) -> tuple[float, float] | None:
    """Of a wave at half the period that is faintest at both conjunctions, and its error."""
    period = signal.period_days
    if signal.kind == "single" or period > MAX_TIDE_DAYS:
        return None
    found, dips = [], [*known_dips(signals), Dips.of(signal).at_phase(0.5)]
    for _, own in series.by_instrument():
        is_clear = ~np.any([each.touches(own) for each in dips], axis=0)
        time, flux = (
            own.time_bjd[is_clear] - signal.epoch_bjd,
            (own.raw - own.systematics)[is_clear],
        )
        for rows in np.split(
            np.arange(len(time)), 1 + np.flatnonzero(np.diff(time) > _MAX_GAP_DAYS)
        ):
            if len(rows) < 50 or (span := np.ptp(time[rows])) < MIN_TIDE_CYCLES * period:
                continue
            # A mean over one period holds none of the wave.
            quick = high_pass(time[rows], flux[rows], period)
            steps = _CONTROL_STEP * np.arange(-_CONTROLS, _CONTROLS + 1) / span
            waves = (-np.cos(2 * np.pi * (2 / period + step) * time[rows]) for step in steps)
            amplitudes = np.array(
                [(wave - wave.mean()) @ quick / (len(rows) * wave.var() + 1e-9) for wave in waves]
            )
            found.append(
                (
                    amplitudes[_CONTROLS],
                    np.sqrt(np.mean(np.delete(amplitudes, _CONTROLS) ** 2)) + 1e-9,
                )
            )
    if not found:
        return None
    amplitudes, errors = np.transpose(found)
    return float(np.average(amplitudes, weights=errors**-2)), float(np.sum(errors**-2) ** -0.5)
