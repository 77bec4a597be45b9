"""The time of each transit, and the test for transit timing variations (TTV).

An event's time is the median of its likelihood, with the shape fixed. Spots and systematics move
single events by more than their errors, so χ² alone would find TTVs in many strictly periodic
signals. The times vary if either holds:

- a sinusoid is significant, against the scatter of its own residuals;
- they scatter by twice their errors, even without the worst outliers.

A weak event's own time would fit noise, and make the stacked transit too sharp. So the O−C about
which the fit integrates is shrunk towards the sinusoid or line m, by the intrinsic scatter s and
the error σ:

    m + (O−C − m) · s² / (s² + σ²)
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import chdtrc

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.characterise.likelihood import Likelihood
from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import MAD_TO_SIGMA, least_squares
from dipvet.results.fits import Swing, Timing

# A coarse grid covers the window. Each refinement samples the peak ten times more finely.
COARSE_STEPS, FINE_STEPS, REFINEMENTS = 40, 30, 2

MINUTES_PER_DAY = 1440
MAX_FALSE_ALARM_PROBABILITY = 1e-3
# A line has two parameters and one event may be an outlier. A sinusoid adds three parameters.
MIN_EVENTS, MIN_EVENTS_FOR_SINUSOID = 4, 8
# Scatter must be significant even with errors inflated by this factor, and exceed this many errors.
ERROR_INFLATION, MIN_SCATTER = 1.5, 2.0
# One event is trimmed, and one more for each so many. Outliers beyond this sigma are reported.
EVENTS_PER_OUTLIER, OUTLIER_SIGMA = 10, 4.5
# Trial frequencies for each peak's width; and the cycles within the data at the lowest frequency.
OVERSAMPLING, MIN_CYCLES = 10, 0.5


@dataclass(frozen=True, eq=False)
class EventTimes:
    """`delays` are O−C: days after the linear ephemeris."""

    cycles: np.ndarray
    delays: Floats
    errors: Floats


def measure_shifts(likelihood: Likelihood, outline: Floats) -> tuple[Floats, Floats]:
    """Each event's delay in days after the model's time for it, and the error of that.

    An event too weak to be seen gets an error of most of the window.
    """
    reach = likelihood.reach - outline[0, 0, 0, -1]
    step, events = reach / COARSE_STEPS, np.arange(len(likelihood.cycles))
    shifts = np.outer(step * np.arange(-COARSE_STEPS, COARSE_STEPS + 1), np.ones(len(events)))
    log_likelihoods = likelihood.by_event(outline, shifts)
    for _ in range(REFINEMENTS):
        step /= 10
        around = step * np.arange(-FINE_STEPS, FINE_STEPS + 1)[:, None]
        finer = np.clip(shifts[log_likelihoods.argmax(axis=0), events] + around, -reach, reach)
        shifts = np.vstack([shifts, finer])
        log_likelihoods = np.vstack([log_likelihoods, likelihood.by_event(outline, finer)])
    medians, errors = np.transpose(list(map(_median_and_error, shifts.T, log_likelihoods.T)))
    return medians, errors


def _median_and_error(shifts: Floats, log_likelihoods: Floats) -> tuple[float, float]:
    """The error is the RMS about the median, so that a second mode widens it."""
    order = np.argsort(shifts)
    shifts, density = shifts[order], np.exp(log_likelihoods[order] - log_likelihoods.max())
    cdf = cumulative_trapezoid(density, shifts, initial=0)
    median = float(np.interp(cdf[-1] / 2, cdf, shifts))
    return median, float(np.sqrt(np.trapezoid(density * (shifts - median) ** 2, shifts) / cdf[-1]))


@dataclass(frozen=True, eq=False)
class TtvResult:
    timing: Timing
    delays: Floats  # the O−C to adopt for each event, in days
    # If they vary: what the sinusoid or line expects of each, and how closely.
    expected: Floats | None = None
    scatter: float = 0.0
    modes: Floats | None = None  # those of the sinusoid, if there is one


@dataclass(frozen=True, eq=False)
class _Sinusoid:
    swing: Swing
    delays: Floats
    modes: Floats  # (3, event): how the delays move with its amplitudes and period, by one sigma


def detect_ttv(times: EventTimes, ephemeris: Ephemeris, *, has_ttv: bool) -> TtvResult:
    """`has_ttv` is the search's finding, which combines events too weak to be timed alone."""
    count = len(times.cycles)
    if count < MIN_EVENTS and not has_ttv:
        seen = "One transit" if count == 1 else f"{count} transits"
        sentence = f"{seen} cannot show whether the times vary; that takes {MIN_EVENTS}."
        return TtvResult(Timing(varies=None, sentence=sentence), np.zeros(count))
    line, kept = _trimmed_line(times)
    normalised = (times.delays - line) / times.errors
    chi2, dof = np.sum(normalised[kept] ** 2), max(kept.sum() - 2, 1)
    is_scattered = chi2 > MIN_SCATTER**2 * dof
    is_scattered &= chdtrc(dof, chi2 / ERROR_INFLATION**2) < MAX_FALSE_ALARM_PROBABILITY
    sinusoid = (
        _fit_sinusoid(times, normalised, ephemeris) if count >= MIN_EVENTS_FOR_SINUSOID else None
    )
    # Events that are timed well overrule the search, whose errors allow for no red noise.
    has_ttv &= bool(
        count < MIN_EVENTS_FOR_SINUSOID
        or np.median(times.errors) > ephemeris.duration / 4
        or np.mean(normalised**2) > ERROR_INFLATION**2
    )
    error = f"a median error of {_minutes(np.median(times.errors))}"
    if not (sinusoid or is_scattered or has_ttv):
        sentence = f"The {count} transit times, with {error}, show no variation."
        if outliers := int(np.sum(np.abs(normalised) > OUTLIER_SIGMA)):
            sentence += (
                f" Over {OUTLIER_SIGMA:g}σ off, as a spot or a glitch can cause: {outliers}."
            )
        if np.median(times.errors) > ephemeris.duration / 4:
            sentence += " Single events are too weak to show any but a large one."
        return TtvResult(Timing(varies=False, sentence=sentence), line)
    smooth = sinusoid.delays if sinusoid else line
    scatter = _intrinsic_scatter(times.delays - smooth, times.errors, is_robust=bool(sinusoid))
    delays = smooth + (times.delays - smooth) * scatter**2 / (scatter**2 + times.errors**2)
    how = f"they scatter by {_minutes(scatter)} about a strict period"
    if sinusoid:
        how = _describe_sinusoid(sinusoid.swing, np.ptp(times.cycles) * ephemeris.period)
    sentence = (
        f"The {count} transit times, with {error}, vary: {how}. They are fitted with the shape."
    )
    swing = sinusoid.swing if sinusoid else None
    about_line = (
        scatter if sinusoid is None else np.hypot(scatter, _rms_about_line(times.cycles, smooth))
    )
    minutes = float(MINUTES_PER_DAY * about_line)
    timing = Timing(varies=True, sentence=sentence, swing=swing, scatter_minutes=minutes)
    return TtvResult(timing, delays, smooth, scatter, sinusoid.modes if sinusoid else None)


def _rms_about_line(cycles: np.ndarray, delays: Floats) -> float:
    return float(np.std(delays - np.polyval(np.polyfit(cycles, delays, 1), cycles)))


def _minutes(days: float) -> str:
    minutes = MINUTES_PER_DAY * days
    return f"{minutes:.0f} min" if minutes >= 10 else f"{minutes:.2g} min"


def _describe_sinusoid(swing: Swing, span_days: float) -> str:
    size = _minutes(swing.amplitude_minutes / MINUTES_PER_DAY)
    if swing.period_days > span_days:
        return f"they drift, in a swing that is longer than the {span_days:.0f} d observed"
    period, error = swing.period_days, swing.period_err_days
    decimals = 0 if error >= 1 else 1
    return f"they swing by {size} either way, every {period:.{decimals}f} ± {error:.{decimals}f} d"


def _line_columns(cycles: np.ndarray) -> Floats:
    return np.column_stack([np.ones(len(cycles)), cycles - cycles.mean()])


def _trimmed_line(times: EventTimes) -> tuple[Floats, np.ndarray]:
    """The weighted line without the events that add most to χ², and the mask of those kept."""
    columns, kept = _line_columns(times.cycles), np.ones(len(times.cycles), bool)
    for _ in range(1 + len(kept) // EVENTS_PER_OUTLIER if len(kept) >= MIN_EVENTS else 0):
        basis = np.linalg.qr(columns[kept] / times.errors[kept, None])[0]
        normalised = (times.delays / times.errors)[kept]
        gains = (normalised - basis @ (basis.T @ normalised)) ** 2 / (
            1 + 1e-9 - (basis**2).sum(axis=1)
        )
        kept[np.flatnonzero(kept)[np.argmax(gains)]] = False
    return columns @ least_squares(columns, times.delays, kept / times.errors**2), kept


def _fit_sinusoid(times: EventTimes, normalised: Floats, ephemeris: Ephemeris) -> _Sinusoid | None:
    """The best sinusoid, fitted together with a line; None if it is not significant."""
    scale = max(MAD_TO_SIGMA * float(np.median(np.abs(normalised))), 1)
    root_weights = 1 / (times.errors * np.maximum(np.abs(normalised) / (3 * scale), 1))
    cycles, span = times.cycles, np.ptp(times.cycles)
    basis = np.linalg.qr(_line_columns(cycles) * root_weights[:, None])[0]

    def remove_line(values: Floats) -> Floats:
        weighted = values * root_weights
        return weighted - weighted @ basis @ basis.T

    def waves(frequency: float) -> Floats:
        return np.array([f(2 * np.pi * frequency * cycles) for f in (np.cos, np.sin)])

    def fit_at(frequency: float) -> tuple[float, Floats, Floats]:
        """The fall in χ², the two amplitudes and their covariance."""
        rows = remove_line(waves(frequency))
        gram = rows @ rows.T
        covariance = np.linalg.inv(gram + 1e-9 * gram.trace() * np.eye(2))
        amplitudes = covariance @ (rows @ detrended)
        return float(amplitudes @ rows @ detrended), amplitudes, covariance

    detrended, step = remove_line(times.delays), 1 / (OVERSAMPLING * span)
    # The Nyquist frequency is left to the odd-even test.
    trials = np.arange(MIN_CYCLES / span, 0.5 - step, step)
    peak = trials[np.argmax([fit_at(each)[0] for each in trials])]
    trials = np.maximum(peak + step * np.linspace(-1, 1, 41), trials[0])
    frequency = trials[np.argmax([fit_at(each)[0] for each in trials])]
    delta_chi2, amplitudes, covariance = fit_at(frequency)
    dof = len(cycles) - 4
    variance = max((float(detrended @ detrended) - delta_chi2) / dof, 1)
    # The p-value at one frequency, times the number of independent ones (Baluev 2008).
    effective_trials = 1 + np.sqrt(np.pi * np.var(cycles) * delta_chi2 / variance / 2)
    if (
        effective_trials * (1 + delta_chi2 / variance / dof) ** (-dof / 2)
        > MAX_FALSE_ALARM_PROBABILITY
    ):
        return None
    wave, amplitude = amplitudes @ waves(frequency), float(np.hypot(*amplitudes))
    by_frequency = 2 * np.pi * cycles * ([amplitudes[1], -amplitudes[0]] @ waves(frequency))
    jacobian = remove_line(np.vstack([waves(frequency), by_frequency]))
    covariance = variance * np.linalg.inv(jacobian @ jacobian.T)
    latest = np.arctan2(amplitudes[1], amplitudes[0]) / (2 * np.pi) % 1 / frequency
    swing = Swing(
        period_days=float(ephemeris.period / frequency),
        period_err_days=float(ephemeris.period * np.sqrt(abs(covariance[2, 2])) / frequency**2),
        amplitude_minutes=MINUTES_PER_DAY * amplitude,
        amplitude_err_minutes=float(
            MINUTES_PER_DAY * np.sqrt(abs(amplitudes @ covariance[:2, :2] @ amplitudes)) / amplitude
        ),
        latest_bjd=float(ephemeris.epoch + latest * ephemeris.period),
    )
    line = basis @ (basis.T @ ((times.delays - wave) * root_weights)) / root_weights
    return _Sinusoid(
        swing, line + wave, np.linalg.cholesky(covariance).T @ (jacobian / root_weights)
    )


def _intrinsic_scatter(residuals: Floats, errors: Floats, *, is_robust: bool) -> float:
    """The maximum-likelihood scatter beyond the errors. `is_robust` caps the χ² of outliers."""
    trials = np.append(0, np.geomspace(errors.min() / 10, np.abs(residuals).max() + 1e-9, 80))
    variances = trials[:, None] ** 2 + errors**2
    chi2 = np.minimum(residuals**2 / variances, OUTLIER_SIGMA**2 if is_robust else np.inf)
    return float(trials[np.argmin((chi2 + np.log(variances)).sum(axis=1))])
