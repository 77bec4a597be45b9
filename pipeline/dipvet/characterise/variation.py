"""Whether transit times vary, and where each event then belongs.

Spots and instruments move single events by more than their errors, so χ² alone would call many
strict periods variable. Times vary if either holds:

- a sinusoid fits them better than chance allows, judged against the scatter that it leaves;
- they scatter by twice their errors, even without those that stray furthest.

Each event is then put between its own time and the sinusoid, or the line, by the ratio of its
error to the true scatter. Its own time would fit noise, and sharpen a weak transit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.characterise.event_times import EventTimes
from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import MAD_TO_SIGMA, least_squares
from dipvet.results.fits import Swing, Timing

MINUTES_PER_DAY = 1440
FALSE_ALARM_CHANCE = 1e-3
# A line takes two events, and one that is off may be a mishap. A sinusoid takes three more.
MIN_EVENTS, MIN_EVENTS_FOR_SWING = 4, 8
# Scatter must stand out even if the errors are too small by this factor, and be this many errors.
ERROR_DOUBT, MIN_SCATTER = 1.5, 2.0
# One event, and one more in so many, may stray without counting. Beyond this sigma it is told of.
EVENTS_PER_STRAY, MAX_SIGMA = 10, 4.5
# Trial frequencies to each peak's width. The slowest turns half a cycle within the data.
OVERSAMPLING, SLOWEST_TURNS = 10, 0.5


@dataclass(frozen=True, eq=False)
class Variation:
    timing: Timing
    late: Floats  # where each event belongs, in days after the strict ephemeris


@dataclass(frozen=True, eq=False)
class _Sinusoid:
    swing: Swing
    late: Floats


def judge_times(times: EventTimes, ephemeris: Ephemeris, *, wanders: bool) -> Variation:
    """`wanders` is the search's own finding, which adds up events too weak to be timed alone."""
    count = len(times.cycles)
    if count < MIN_EVENTS and not wanders:
        seen = "One transit" if count == 1 else f"{count} transits"
        sentence = f"{seen} cannot show whether the times vary; that takes {MIN_EVENTS}."
        return Variation(Timing(varies=None, sentence=sentence), np.zeros(count))
    line, kept = _trimmed_line(times)
    sigmas = (times.late - line) / times.errors
    squares, freedom = np.sum(sigmas[kept] ** 2), max(kept.sum() - 2, 1)
    is_scattered = squares > MIN_SCATTER**2 * freedom
    is_scattered &= chdtrc(freedom, squares / ERROR_DOUBT**2) < FALSE_ALARM_CHANCE
    sinusoid = _sinusoid(times, sigmas, ephemeris) if count >= MIN_EVENTS_FOR_SWING else None
    error = f"a median error of {_minutes(np.median(times.errors))}"
    if not (sinusoid or is_scattered or wanders):
        sentence = f"The {count} transit times, with {error}, show no variation."
        if strays := int(np.sum(np.abs(sigmas) > MAX_SIGMA)):
            sentence += f" Over {MAX_SIGMA:g}σ off, as a spot or a glitch can cause: {strays}."
        if np.median(times.errors) > ephemeris.duration / 4:
            sentence += " Single events are too weak to show any but a large one."
        return Variation(Timing(varies=False, sentence=sentence), line)
    smooth = sinusoid.late if sinusoid else line
    scatter = _true_scatter(times.late - smooth, times.errors, is_robust=bool(sinusoid))
    late = smooth + (times.late - smooth) * scatter**2 / (scatter**2 + times.errors**2)
    how = f"they scatter by {_minutes(scatter)} about a strict period"
    if sinusoid:
        how = _swing_in_words(sinusoid.swing, np.ptp(times.cycles) * ephemeris.period)
    sentence = f"The {count} transit times, with {error}, vary: {how}. The fit lines them up."
    swing = sinusoid.swing if sinusoid else None
    about_line = scatter if sinusoid is None else np.hypot(scatter, _off_line(times.cycles, smooth))
    minutes = float(MINUTES_PER_DAY * about_line)
    timing = Timing(varies=True, sentence=sentence, swing=swing, scatter_minutes=minutes)
    return Variation(timing, late)


def _off_line(cycles: np.ndarray, late: Floats) -> float:
    return float(np.std(late - np.polyval(np.polyfit(cycles, late, 1), cycles)))


def _minutes(days: float) -> str:
    minutes = MINUTES_PER_DAY * days
    return f"{minutes:.0f} min" if minutes >= 10 else f"{minutes:.2g} min"


def _swing_in_words(swing: Swing, span_days: float) -> str:
    size = _minutes(swing.amplitude_minutes / MINUTES_PER_DAY)
    if swing.period_days > span_days:
        return f"they drift, in a swing that is longer than the {span_days:.0f} d observed"
    period, error = swing.period_days, swing.period_err_days
    decimals = 0 if error >= 1 else 1
    return f"they swing by {size} either way, every {period:.{decimals}f} ± {error:.{decimals}f} d"


def _line_columns(cycles: np.ndarray) -> Floats:
    return np.column_stack([np.ones(len(cycles)), cycles - cycles.mean()])


def _trimmed_line(times: EventTimes) -> tuple[Floats, np.ndarray]:
    """The line through all but the events that spoil it most, and which ones it keeps."""
    columns, kept = _line_columns(times.cycles), np.ones(len(times.cycles), bool)
    for _ in range(1 + len(kept) // EVENTS_PER_STRAY if len(kept) >= MIN_EVENTS else 0):
        basis = np.linalg.qr(columns[kept] / times.errors[kept, None])[0]
        sigmas = (times.late / times.errors)[kept]
        gains = (sigmas - basis @ (basis.T @ sigmas)) ** 2 / (1 + 1e-9 - (basis**2).sum(axis=1))
        kept[np.flatnonzero(kept)[np.argmax(gains)]] = False
    return columns @ least_squares(columns, times.late, kept / times.errors**2), kept


def _sinusoid(times: EventTimes, sigmas: Floats, ephemeris: Ephemeris) -> _Sinusoid | None:
    """The best one, fitted together with a line; None if chance could give it."""
    usual = max(MAD_TO_SIGMA * float(np.median(np.abs(sigmas))), 1)
    roots = 1 / (times.errors * np.maximum(np.abs(sigmas) / (3 * usual), 1))
    cycles, span = times.cycles, np.ptp(times.cycles)
    basis = np.linalg.qr(_line_columns(cycles) * roots[:, None])[0]

    def beside_line(values: Floats) -> Floats:
        weighted = values * roots
        return weighted - weighted @ basis @ basis.T

    def waves(frequency: float) -> Floats:
        return np.array([f(2 * np.pi * frequency * cycles) for f in (np.cos, np.sin)])

    def fitted(frequency: float) -> tuple[float, Floats, Floats]:
        """The fall in χ², the two amplitudes and their covariance."""
        rows = beside_line(waves(frequency))
        gram = rows @ rows.T
        covariance = np.linalg.inv(gram + 1e-9 * gram.trace() * np.eye(2))
        amplitudes = covariance @ (rows @ left)
        return float(amplitudes @ rows @ left), amplitudes, covariance

    left, step = beside_line(times.late), 1 / (OVERSAMPLING * span)
    # Alternate events at the highest frequency are the odd and even test's matter.
    trials = np.arange(SLOWEST_TURNS / span, 0.5 - step, step)
    peak = trials[np.argmax([fitted(each)[0] for each in trials])]
    trials = np.maximum(peak + step * np.linspace(-1, 1, 41), trials[0])
    frequency = trials[np.argmax([fitted(each)[0] for each in trials])]
    gain, amplitudes, covariance = fitted(frequency)
    freedom = len(cycles) - 4
    variance = max((float(left @ left) - gain) / freedom, 1)
    # The chance at one frequency, times the number of independent ones (Baluev 2008).
    tries = 1 + np.sqrt(np.pi * np.var(cycles) * gain / variance / 2)
    if tries * (1 + gain / variance / freedom) ** (-freedom / 2) > FALSE_ALARM_CHANCE:
        return None
    wave, size = amplitudes @ waves(frequency), float(np.hypot(*amplitudes))
    by_frequency = 2 * np.pi * cycles * ([amplitudes[1], -amplitudes[0]] @ waves(frequency))
    slopes = beside_line(np.vstack([waves(frequency), by_frequency]))
    covariance = variance * np.linalg.inv(slopes @ slopes.T)
    latest = np.arctan2(amplitudes[1], amplitudes[0]) / (2 * np.pi) % 1 / frequency
    swing = Swing(
        period_days=float(ephemeris.period / frequency),
        period_err_days=float(ephemeris.period * np.sqrt(abs(covariance[2, 2])) / frequency**2),
        amplitude_minutes=MINUTES_PER_DAY * size,
        amplitude_err_minutes=float(
            MINUTES_PER_DAY * np.sqrt(abs(amplitudes @ covariance[:2, :2] @ amplitudes)) / size
        ),
        latest_bjd=float(ephemeris.epoch + latest * ephemeris.period),
    )
    line = basis @ (basis.T @ ((times.late - wave) * roots)) / roots
    return _Sinusoid(swing, line + wave)


def _true_scatter(residuals: Floats, errors: Floats, *, is_robust: bool) -> float:
    """The likeliest scatter beyond the errors. About a sinusoid, a few strays do not set it."""
    trials = np.append(0, np.geomspace(errors.min() / 10, np.abs(residuals).max() + 1e-9, 80))
    variances = trials[:, None] ** 2 + errors**2
    squares = np.minimum(residuals**2 / variances, MAX_SIGMA**2 if is_robust else np.inf)
    return float(trials[np.argmin((squares + np.log(variances)).sum(axis=1))])
