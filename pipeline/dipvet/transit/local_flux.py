"""Locally detrended flux: what the data show at an ephemeris, unshaped by any transit model.

A Gaussian process bends to draw the dip that it is fitted with, so none is used here. Only the
systematics are removed. The time axis is cut into windows as long as the transit and in phase with
it, so that one window of each cycle is the event. Every window is measured in the same way against
a parabola through its own out-of-transit baseline (`baselines`), with the star's known dips masked.
The windows at other phases are the control sample, which gives the noise:

    σᵢ = sᵢ·√vᵢ · rms(d / s√v of the windows near i)       one window, red noise included
    depth = Σ dᵢ/σᵢ² / Σ 1/σᵢ²                              over the events
    error = (Σ 1/σᵢ²)^(-1/2) · rms(that ratio at each other phase of the fold)

where d is a window's depth less the control sample's mean, s the scatter of its points and v its
variance at unit white noise. The last factor counts noise that is coherent with the period, such as
a pulsation or K2's roll.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import MAD_TO_SIGMA, MIN_SIGMA, exact_median, robust_sigma
from dipvet.results.signals import Series, Signal
from dipvet.transit.baselines import MIN_BASELINE_POINTS, Flags, Profile, WindowFits, fit_windows
from dipvet.transit.model import signal_model

Indices = NDArray[np.intp]

# Baseline lengths to try on each side, in windows. A parabola through the first adds a third to a
# depth's white noise and through the second a tenth, but only a quiet star allows the second.
BASELINE_WIDTHS = (2.0, 6.0)
# Kepler's measure of precision, CDPP, is for a transit this long.
CDPP_DAYS = 6.5 / 24
# A fitted duration is uncertain by about this fraction, and no ingress may reach a baseline.
DURATION_MARGIN = 0.1
# For a survey's few points a night, baselines are lengthened until this fraction of points has one.
MIN_FRACTION_WITH_BASELINE = 0.25
# Noise changes with the sector and the pointing; this many windows measure it to 10%.
NOISE_WINDOWS = 61
# Fewer windows at other phases cannot give an error even to a third.
MIN_OTHER_WINDOWS = 5
# A flare or an unlisted eclipse counts in the noise only up to this many sigma.
WINSOR_SIGMA = 4.0
# A window with this much more scatter than its neighbours holds a flare or a jump, and loses
# weight.
MAX_SCATTER_RATIO = 1.5
# A short period has few other phases, so independent events count as this many more of them.
INDEPENDENCE_PRIOR = 3.0
# The noise is itself measured, and has tails. Of 1,080 made-up ephemerides on a raw K2 field, and
# of 156 planets put into it, 65% lay within the plain error; 68% lie within this one.
ERROR_FACTOR = 1.07
# The best dip of a fold of noise reaches 3 to 4 sigma.
CLEAR_SECONDARY_SIGMA = 5.0
# Samples of the fitted shape; an ingress of 2% of the duration still gets five.
PROFILE_SAMPLES = 257
# A total eclipse or a background subtracted too far must not divide by zero.
MIN_LEVEL = 0.02


@dataclass(frozen=True, eq=False)
class Dips:
    """Where dips are expected, and their profile. `times` holds each event's own, for TTVs."""

    ephemeris: Ephemeris
    profile: Profile
    times: tuple[float, ...] = ()

    @classmethod
    def of(cls, signal: Signal) -> "Dips":
        ephemeris = Ephemeris.of(signal)
        regular = replace(signal, depth_ppm=max(signal.depth_ppm, 1.0), event_times_bjd=())
        offsets = np.linspace(-0.5, 0.5, PROFILE_SAMPLES) * ephemeris.duration
        model = signal_model(regular, signal.epoch_bjd + offsets, offsets[1] - offsets[0])
        profile = Profile.sampled(offsets, 1e6 * model / regular.depth_ppm)
        return cls(ephemeris, profile, signal.event_times_bjd)

    @classmethod
    def box(cls, ephemeris: Ephemeris) -> "Dips":
        return cls(ephemeris, Profile.box(ephemeris.duration))

    def at_phase(self, phase: float) -> "Dips":
        epoch = self.ephemeris.epoch + phase * self.ephemeris.period
        return Dips(replace(self.ephemeris, epoch=epoch), self.profile)

    def offset(self, time: Floats) -> Floats:
        """Days from the middle of the nearest event."""
        offset = self.ephemeris.offset(time)
        if self.times:
            own = np.array(self.times)
            cycles, wanted = self.ephemeris.cycle(own), self.ephemeris.cycle(time)
            place = np.minimum(np.searchsorted(cycles, wanted), len(own) - 1)
            offset -= np.where(cycles[place] == wanted, self.ephemeris.offset(own)[place], 0)
        return offset

    def width(self, exposures: Floats | float) -> Floats | float:
        """How long a dip can touch the points."""
        return (1 + DURATION_MARGIN) * self.ephemeris.duration + exposures

    def touches(self, series: Series) -> Flags:
        return np.abs(self.offset(series.time_bjd)) < self.width(series.exposures) / 2


def secondary_of(signal: Signal) -> Dips | None:
    """The signal's second dip, if it is clear enough to be kept out of baselines and noise."""
    depth, error = signal.secondary_depth_ppm, signal.evidence.get("secondary_error_ppm")
    if signal.secondary_phase is None or depth is None or not error:
        return None
    is_clear = depth > CLEAR_SECONDARY_SIGMA * float(error)
    return Dips.of(signal).at_phase(signal.secondary_phase) if is_clear else None


def known_dips(signals: Sequence[Signal], but: Signal | None = None) -> list[Dips]:
    """The transits and clear secondaries of these signals, apart from the transits of `but`."""
    transits = [Dips.of(each) for each in signals if each is not but]
    return transits + [dips for each in signals if (dips := secondary_of(each))]


@dataclass(frozen=True, eq=False)
class LocalEvents:
    """The events that have a baseline. Errors are NaN where the noise cannot be measured."""

    cycles: Indices
    depths: Floats
    errors: Floats


class InstrumentFlux:
    """`LocalFlux` in the points of one instrument, which share a level and a kind of noise."""

    def __init__(
        self,
        series: Series,
        dips: Dips,
        others: Sequence[Dips],
        baseline_widths: Sequence[float],
        is_noise: bool,
    ) -> None:
        self.series, self.dips = series, dips
        time, ephemeris = series.time_bjd, dips.ephemeris
        self.cycle, self.offset = ephemeris.cycle(time), dips.offset(time)
        self.in_dip = np.zeros(len(time), bool) if is_noise else dips.touches(series)
        self.in_other = self._masked(others)
        self.stellar = series.raw - series.systematics
        self._cut_into_windows(is_noise)
        shortest = self._shortest_baseline(baseline_widths[0])
        trials = [self._fit(shortest * each / baseline_widths[0]) for each in baseline_widths]
        self.reach, self._fits = min(trials, key=lambda trial: self._control_rms(trial[1]))

    def _masked(self, others: Sequence[Dips]) -> Flags:
        masked = np.zeros(len(self.offset), bool)
        for other in others:
            touched = other.touches(self.series)
            # An echo or alias of these very events must not hide them.
            is_same = touched[self.in_dip].sum() > self.in_dip.sum() / 2
            is_same |= self.in_dip.any() and bool(self.dips.ephemeris.match(other.ephemeris))
            masked |= touched & ~self.in_dip if is_same else touched
        return masked

    def _cut_into_windows(self, is_noise: bool) -> None:
        time, exposures = self.series.time_bjd, self.series.exposures
        self._width = float(self.dips.width(self.series.exposure_days))
        phase_bin = np.rint(self.offset / self._width).astype(np.intp)
        is_first = (np.diff(phase_bin, prepend=np.inf) != 0) | (np.diff(self.cycle, prepend=0) != 0)
        first = np.flatnonzero(is_first)
        self._window, self._starts = np.cumsum(is_first) - 1, np.append(first, len(time))
        self._phase_bins, self._cycles = phase_bin[first], self.cycle[first]
        within = self.offset - phase_bin * self._width
        self._centres = (time - within)[first]
        self._profile = self.dips.profile.at(within, exposures)
        self._is_event = (self._phase_bins == 0) & (not is_noise)
        self._is_out_of_transit = ~self.in_dip & ~self.in_other

    def _shortest_baseline(self, windows: float) -> float:
        """In days: as asked, or longer where the sampling leaves most points without one."""
        time, half = self.series.time_bjd, self._width / 2
        out_of_transit = time[self._is_out_of_transit]
        wanted = baseline_days = windows * self._width
        while baseline_days < time[-1] - time[0]:
            edges = np.add.outer(
                [-half - baseline_days, -half, half, half + baseline_days], self._centres
            )
            before, _, after = np.diff(np.searchsorted(out_of_transit, edges), axis=0)
            has_baseline = 2 * np.minimum(before, after) > MIN_BASELINE_POINTS
            if has_baseline[self._window].mean() >= MIN_FRACTION_WITH_BASELINE:
                return baseline_days
            baseline_days *= 2
        return wanted

    def _fit(self, baseline_days: float) -> tuple[float, WindowFits]:
        reach = self._width / 2 + baseline_days
        fits = fit_windows(
            self.series.time_bjd,
            self.stellar,
            self._profile,
            out_of_transit=self._is_out_of_transit,
            measured=np.where(
                self._is_event[self._window], ~self.in_other, self._is_out_of_transit
            ),
            starts=self._starts,
            centres=self._centres,
            half_width=self._width / 2,
            reach=reach,
        )
        # Systematics and transits multiply the light, so a depth is a fraction of the raw level.
        systematics = np.add.reduceat(self.series.systematics, self._starts[:-1])
        level = np.maximum(fits.parabola[:, 0] + systematics / np.diff(self._starts), MIN_LEVEL)
        return reach, replace(fits, depth=fits.depth / level, scatter=fits.scatter / level)

    def _control_depths(self, fits: WindowFits) -> Floats:
        return fits.depth[np.isfinite(fits.depth) & ~self._is_event]

    def _control_rms(self, fits: WindowFits) -> float:
        """The baseline's length is chosen by this, so that the choice cannot favour a dip."""
        depths = self._control_depths(fits)
        return _rms(depths) if len(depths) >= MIN_OTHER_WINDOWS else np.inf

    @property
    def noise(self) -> float | None:
        """The scatter of one window's depth."""
        spread = self._control_rms(self._fits)
        return spread if np.isfinite(spread) else None

    def _detrended(self, window: Indices) -> Floats:
        """Each point's flux against the baseline of the window that is given for it."""
        time = self.series.time_bjd
        x, (a, b, c) = (time - self._centres[window]) / self.reach, self._fits.parabola[window].T
        baseline = a + x * (b + x * c)
        known = np.isfinite(baseline) & (np.abs(x) <= 1)
        if known.any():
            baseline = np.interp(time, time[known], baseline[known])
        else:
            baseline = np.full(len(time), np.median(self.stellar))
        level = np.maximum(baseline + self.series.systematics, MIN_LEVEL)
        return (self.stellar - baseline) / level

    @cached_property
    def flux(self) -> Floats:
        """Every point against its own window's baseline: all phases are treated alike."""
        return self._detrended(self._window)

    @cached_property
    def _event_window(self) -> Indices:
        """For each point, the window of its cycle's event, or -1 if that has no data."""
        events = np.append(np.flatnonzero(self._is_event), -1)
        found = events[np.searchsorted(self._cycles[events[:-1]], self.cycle)]
        return np.where(self._cycles[found] == self.cycle, found, -1)

    @cached_property
    def event_flux(self) -> Floats:
        """Each event and its surroundings against the event's baseline; NaN for other points."""
        is_near = (self._event_window >= 0) & (np.abs(self.offset) <= self.reach)
        window = np.where(is_near, self._event_window, self._window)
        return np.where(is_near, self._detrended(window), np.nan)

    @property
    def has_baseline(self) -> Flags:
        """The points whose own window was measured."""
        return np.isfinite(self._fits.depth)[self._window]

    @cached_property
    def _errors(self) -> Floats:
        """Of each window's depth."""
        fits, errors = self._fits, np.full(len(self._centres), np.nan)
        control = np.flatnonzero(np.isfinite(fits.depth) & ~self._is_event)
        if len(control) < MIN_OTHER_WINDOWS:
            return errors
        size = min(NOISE_WINDOWS, len(control))

        def interpolated(values: Floats) -> Floats:
            return np.interp(np.arange(len(errors)), control, values)

        typical = interpolated(median_filter(fits.scatter[control], size))
        white = np.sqrt(fits.variance) * np.maximum(typical, fits.scatter / MAX_SCATTER_RATIO)
        white = np.maximum(white, MIN_SIGMA)
        ratio = np.abs(fits.depth / white)[control]
        limit = WINSOR_SIGMA * MAD_TO_SIGMA * median_filter(ratio, size)
        red_factor = np.sqrt(np.abs(uniform_filter1d(np.minimum(ratio, limit) ** 2, size)))
        return np.maximum(white * interpolated(red_factor), MIN_SIGMA)

    @cached_property
    def _depths(self) -> Floats:
        """Less the control sample's mean, which flares make a slight brightening."""
        depths, control = self._fits.depth, np.isfinite(self._errors) & ~self._is_event
        if not control.any():
            return depths
        errors = self._errors[control]
        return depths - self._errors * np.sum(depths[control] / errors**2) / np.sum(1 / errors)

    @cached_property
    def _coherent_factor(self) -> float:
        """The noise of the fold over what independent events would give."""
        control = np.isfinite(self._errors) & ~self._is_event
        _, phase = np.unique(self._phase_bins[control], return_inverse=True)
        weights = self._errors[control] ** -2.0
        numerator = np.bincount(phase, weights * self._depths[control])
        sigmas = numerator / np.sqrt(np.bincount(phase, weights))
        squares = len(sigmas) * _rms(sigmas) ** 2 if len(sigmas) else 0
        return float(np.sqrt((squares + INDEPENDENCE_PRIOR) / (len(sigmas) + INDEPENDENCE_PRIOR)))

    @cached_property
    def events(self) -> LocalEvents:
        seen = self._is_event & np.isfinite(self._fits.depth)
        return LocalEvents(
            self._cycles[seen], self._depths[seen], ERROR_FACTOR * self._errors[seen]
        )

    def depth_of(self, cycles: Indices) -> tuple[float, float] | None:
        """Of these events, with its error; None without a measured one or a control sample."""
        chosen = np.isin(self.events.cycles, cycles)
        weights = self.events.errors[chosen] ** -2.0
        if not len(weights) or not np.isfinite(weights).all():
            return None
        mean = np.average(self.events.depths[chosen], weights=weights)
        return float(mean), self._coherent_factor / float(np.sqrt(weights.sum()))

    @property
    def white_error(self) -> float:
        """What the depth's error would be if the star did not vary from point to point."""
        variances = self._fits.variance[self._is_event & np.isfinite(self._fits.depth)]
        jitter = robust_sigma(np.diff(self.stellar, 2)) / np.sqrt(6)
        return float(jitter / np.sqrt(np.sum(1 / variances)))


class LocalFlux:
    """One ephemeris measured in a series. Fluxes and depths are fractions of the star's light.

    Each instrument is measured alone, and their depths are averaged by weight. `others` are masked
    in baselines and noise. To measure noise alone, pass any ephemeris of the wanted duration and
    `is_noise`: then every window is in the control sample.
    """

    def __init__(
        self,
        series: Series,
        dips: Dips,
        others: Sequence[Dips] = (),
        *,
        baseline_widths: Sequence[float] = BASELINE_WIDTHS,
        is_noise: bool = False,
    ) -> None:
        self.series, self.dips = series, dips
        self.rows, parts = zip(*series.by_instrument(), strict=True)
        self.parts = [
            InstrumentFlux(each, dips, others, baseline_widths, is_noise) for each in parts
        ]
        self.cycle, self.offset, self.in_dip, self.in_other, self.stellar, self.has_baseline = map(
            self._joined, ("cycle", "offset", "in_dip", "in_other", "stellar", "has_baseline")
        )
        self.reach = max(part.reach for part in self.parts)

    def _joined(self, name: str) -> np.ndarray:
        pieces = [getattr(part, name) for part in self.parts]
        whole = np.empty(len(self.series.time_bjd), pieces[0].dtype)
        for rows, piece in zip(self.rows, pieces, strict=True):
            whole[rows] = piece
        return whole

    @cached_property
    def flux(self) -> Floats:
        return self._joined("flux")

    @cached_property
    def event_flux(self) -> Floats:
        return self._joined("event_flux")

    @cached_property
    def best(self) -> int:
        """The instrument that measures such a dip best, by its noise and its amount of data."""
        weights = [
            part.series.exposures.sum() / max(part.noise or np.inf, MIN_SIGMA) ** 2
            for part in self.parts
        ]
        sizes = [len(part.offset) for part in self.parts]
        return int(np.argmax(weights if any(weights) else sizes))

    @cached_property
    def events(self) -> LocalEvents:
        """Where instruments share an event, their weighted mean."""
        if len(self.parts) == 1:
            return self.parts[0].events
        every, depths, errors = (
            np.concatenate([getattr(part.events, name) for part in self.parts])
            for name in ("cycles", "depths", "errors")
        )
        cycles, event = np.unique(every, return_inverse=True)
        # One without an error counts only where no other has the event.
        weights = np.nan_to_num(errors**-2.0, nan=MIN_SIGMA)
        total = np.bincount(event, weights)
        means = np.bincount(event, weights * depths) / total
        return LocalEvents(cycles, means, np.where(total > 1e-6, total**-0.5, np.nan))

    @cached_property
    def depth(self) -> tuple[float, float] | None:
        """The local depth and its error; None without a measured event or a control sample."""
        return self.depth_of(np.ones(len(self.events.cycles), bool))

    def depth_of(self, chosen: Flags) -> tuple[float, float] | None:
        """The same for some of the `events`."""
        measured = (part.depth_of(self.events.cycles[chosen]) for part in self.parts)
        if not (found := [each for each in measured if each]):
            return None
        depths, errors = np.array(found).T
        return float(np.average(depths, weights=errors**-2)), float(np.sum(errors**-2) ** -0.5)

    @property
    def white_error(self) -> float:
        seen = (part for part in self.parts if part.depth_of(part.events.cycles))
        return float(sum(part.white_error**-2 for part in seen) ** -0.5)


def local_flux_of(signal: Signal, signals: Sequence[Signal], series: Series) -> LocalFlux:
    """`signal` measured with its own secondary and the others of `signals` masked."""
    return LocalFlux(series, Dips.of(signal), known_dips(signals, but=signal))


def local_noise(
    signals: Sequence[Signal], series: Series, baseline_widths: Sequence[float] = BASELINE_WIDTHS
) -> LocalFlux:
    """The whole series in windows of 6.5 hours, with its signals kept out of the baselines."""
    windows = Dips.box(Ephemeris.event(float(series.time_bjd[0]), CDPP_DAYS))
    return LocalFlux(
        series, windows, known_dips(signals), baseline_widths=baseline_widths, is_noise=True
    )


def locally_detrended(signals: Sequence[Signal], series: Series) -> Floats:
    """The whole series, near 1, with each signal's events against their own baselines."""
    flux = 1 + local_noise(signals, series).flux
    for signal in reversed(signals):
        local = local_flux_of(signal, signals, series)
        flux[local.in_dip] = 1 + local.flux[local.in_dip]
    return flux


def _rms(values: Floats) -> float:
    limit = WINSOR_SIGMA * MAD_TO_SIGMA * exact_median(np.abs(values))
    return float(np.sqrt(np.mean(np.minimum(np.abs(values), limit) ** 2)))
