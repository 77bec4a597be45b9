"""The light curve as evidence: what the data show at an ephemeris, unshaped by any transit model.

A flexible variability model bends to draw the dip that it is fitted with, so none is used here.
Only the systematics are taken out. The time axis is cut into stretches as long as the transit and
in step with it, so that one stretch of each cycle is the event. Every stretch, event or not, is
measured in the same way against a parabola through its own flanks (`baselines`), with the star's
known dips masked. The stretches at other phases then say how large a depth the star's noise makes:

    σᵢ = sᵢ·√vᵢ · rms(d / s√v of the stretches near i)     one stretch, red noise included
    depth = Σ dᵢ/σᵢ² / Σ 1/σᵢ²                              over the events
    error = (Σ 1/σᵢ²)^(-1/2) · rms(that ratio at each other phase of the fold)

where d is a stretch's depth less the other phases' mean, s the scatter of its points and v its
variance at unit white noise. The last factor counts noise that repeats with the period, such as a
pulsation or K2's roll.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.lightcurve import Floats
from dipvet.numerics.statistics import MAD_TO_SIGMA, SMALLEST_SIGMA, exact_median, robust_sigma
from dipvet.results.signals import Series, Signal
from dipvet.transit.baselines import MIN_IN_FLANKS, Flags, Profile, Stretches, fit_stretches
from dipvet.transit.model import signal_model

Indices = NDArray[np.intp]

# The lengths of flank to try, in stretches. A parabola through the first adds a third to a depth's
# white noise and through the second a tenth, but only a quiet star can afford the second.
FLANKS = (2.0, 6.0)
# Kepler's measure of precision, CDPP, is for a transit this long.
CDPP_DAYS = 6.5 / 24
# A fitted duration is uncertain by about this share, and no ingress may reach a flank.
DURATION_MARGIN = 0.1
# Flanks grow, for a survey's few points a night, until this share of the points has them.
MIN_FLANKED_SHARE = 0.25
# Noise changes with the sector and the pointing; this many stretches measure it to 10%.
NEIGHBOURS = 61
# Fewer stretches at other phases cannot give an error even to a third.
MIN_OTHER_STRETCHES = 5
# A flare or an unlisted eclipse counts in the noise only up to this many sigma.
MAX_COUNTED_SIGMA = 4.0
# A stretch this much rougher than its neighbours holds a flare or a jump, and loses weight.
ROUGH_SCATTER = 1.5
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
    """Where dips are expected, and their shape. `times` are those of events that wander."""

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
class Events:
    """The events that have both flanks. Errors are NaN where the noise cannot be measured."""

    cycles: Indices
    depths: Floats
    errors: Floats


class Evidence:
    """One ephemeris measured in a series. Fluxes and depths are shares of the star's light.

    `others` are masked in baselines and noise. With no `dips` of its own to look for, pass any
    ephemeris of the wanted duration and `is_blank`: then every stretch is noise.
    """

    def __init__(
        self,
        series: Series,
        dips: Dips,
        others: Sequence[Dips] = (),
        *,
        flanks: Sequence[float] = FLANKS,
        is_blank: bool = False,
    ) -> None:
        self.series, self.dips = series, dips
        time, ephemeris = series.time_bjd, dips.ephemeris
        self.cycle, self.offset = ephemeris.cycle(time), dips.offset(time)
        self.in_dip = np.zeros(len(time), bool) if is_blank else dips.touches(series)
        self.in_other = self._masked(others)
        self.stellar = series.raw - series.systematics
        self._cut_into_stretches(is_blank)
        shortest = self._shortest_flank(flanks[0])
        trials = [self._fit(shortest * flank / flanks[0]) for flank in flanks]
        self.reach, self._fits = min(trials, key=lambda trial: self._spread(trial[1]))

    def _masked(self, others: Sequence[Dips]) -> Flags:
        masked = np.zeros(len(self.offset), bool)
        for other in others:
            touched = other.touches(self.series)
            # An echo or alias of these very events must not hide them.
            is_same = touched[self.in_dip].sum() > self.in_dip.sum() / 2
            is_same |= self.in_dip.any() and bool(self.dips.ephemeris.match(other.ephemeris))
            masked |= touched & ~self.in_dip if is_same else touched
        return masked

    def _cut_into_stretches(self, is_blank: bool) -> None:
        time, exposures = self.series.time_bjd, self.series.exposures
        self._width = float(self.dips.width(self.series.exposure_days))
        place = np.rint(self.offset / self._width).astype(np.intp)
        is_first = (np.diff(place, prepend=np.inf) != 0) | (np.diff(self.cycle, prepend=0) != 0)
        first = np.flatnonzero(is_first)
        self._stretch, self._starts = np.cumsum(is_first) - 1, np.append(first, len(time))
        self._places, self._cycles = place[first], self.cycle[first]
        within = self.offset - place * self._width
        self._centres = (time - within)[first]
        self._profile = self.dips.profile.at(within, exposures)
        self._is_event = (self._places == 0) & (not is_blank)
        self._is_steady = ~self.in_dip & ~self.in_other

    def _shortest_flank(self, stretches: float) -> float:
        """In days: as asked, or longer where the sampling leaves most points without flanks."""
        time, half = self.series.time_bjd, self._width / 2
        steady = time[self._is_steady]
        wanted = flank = stretches * self._width
        while flank < time[-1] - time[0]:
            edges = np.add.outer([-half - flank, -half, half, half + flank], self._centres)
            before, _, after = np.diff(np.searchsorted(steady, edges), axis=0)
            is_flanked = 2 * np.minimum(before, after) > MIN_IN_FLANKS
            if is_flanked[self._stretch].mean() >= MIN_FLANKED_SHARE:
                return flank
            flank *= 2
        return wanted

    def _fit(self, flank: float) -> tuple[float, Stretches]:
        reach = self._width / 2 + flank
        fits = fit_stretches(
            self.series.time_bjd,
            self.stellar,
            self._profile,
            steady=self._is_steady,
            measured=np.where(self._is_event[self._stretch], ~self.in_other, self._is_steady),
            starts=self._starts,
            centres=self._centres,
            half_width=self._width / 2,
            reach=reach,
        )
        # Systematics and transits both multiply the light, so a depth is a share of the raw level.
        systematics = np.add.reduceat(self.series.systematics, self._starts[:-1])
        level = np.maximum(fits.parabola[:, 0] + systematics / np.diff(self._starts), MIN_LEVEL)
        return reach, replace(fits, depth=fits.depth / level, scatter=fits.scatter / level)

    def _other_depths(self, fits: Stretches) -> Floats:
        return fits.depth[np.isfinite(fits.depth) & ~self._is_event]

    def _spread(self, fits: Stretches) -> float:
        """Flanks are chosen by the other phases alone, so the choice cannot favour a dip."""
        depths = self._other_depths(fits)
        return _rms(depths) if len(depths) >= MIN_OTHER_STRETCHES else np.inf

    @property
    def noise(self) -> float | None:
        """The depth that noise gives one stretch."""
        spread = self._spread(self._fits)
        return spread if np.isfinite(spread) else None

    def _against(self, stretch: Indices) -> Floats:
        """Each point's flux against the baseline of the stretch that is given for it."""
        time = self.series.time_bjd
        x, (a, b, c) = (time - self._centres[stretch]) / self.reach, self._fits.parabola[stretch].T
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
        """Every point against its own stretch's baseline: all phases are treated alike."""
        return self._against(self._stretch)

    @cached_property
    def _event_stretch(self) -> Indices:
        """For each point, the stretch of its cycle's event, or -1 if that has no data."""
        events = np.append(np.flatnonzero(self._is_event), -1)
        found = events[np.searchsorted(self._cycles[events[:-1]], self.cycle)]
        return np.where(self._cycles[found] == self.cycle, found, -1)

    @cached_property
    def event_flux(self) -> Floats:
        """Events and their flanks against the event's one baseline; NaN for all other points."""
        is_near = (self._event_stretch >= 0) & (np.abs(self.offset) <= self.reach)
        stretch = np.where(is_near, self._event_stretch, self._stretch)
        return np.where(is_near, self._against(stretch), np.nan)

    @property
    def has_flanks(self) -> Flags:
        """The points whose own stretch was measured."""
        return np.isfinite(self._fits.depth)[self._stretch]

    @cached_property
    def _errors(self) -> Floats:
        """Of each stretch's depth."""
        fits, errors = self._fits, np.full(len(self._centres), np.nan)
        quiet = np.flatnonzero(np.isfinite(fits.depth) & ~self._is_event)
        if len(quiet) < MIN_OTHER_STRETCHES:
            return errors
        size = min(NEIGHBOURS, len(quiet))

        def everywhere(values: Floats) -> Floats:
            return np.interp(np.arange(len(errors)), quiet, values)

        usual = everywhere(median_filter(fits.scatter[quiet], size))
        white = np.sqrt(fits.variance) * np.maximum(usual, fits.scatter / ROUGH_SCATTER)
        white = np.maximum(white, SMALLEST_SIGMA)
        ratio = np.abs(fits.depth / white)[quiet]
        most = MAX_COUNTED_SIGMA * MAD_TO_SIGMA * median_filter(ratio, size)
        redness = np.sqrt(np.abs(uniform_filter1d(np.minimum(ratio, most) ** 2, size)))
        return np.maximum(white * everywhere(redness), SMALLEST_SIGMA)

    @cached_property
    def _depths(self) -> Floats:
        """Less what the other phases show on average: flares make that a slight brightening."""
        depths, quiet = self._fits.depth, np.isfinite(self._errors) & ~self._is_event
        if not quiet.any():
            return depths
        errors = self._errors[quiet]
        return depths - self._errors * np.sum(depths[quiet] / errors**2) / np.sum(1 / errors)

    @cached_property
    def _repeating(self) -> float:
        """The noise of the fold over what independent events would give."""
        quiet = np.isfinite(self._errors) & ~self._is_event
        _, phase = np.unique(self._places[quiet], return_inverse=True)
        weights = self._errors[quiet] ** -2.0
        lost = np.bincount(phase, weights * self._depths[quiet])
        sigmas = lost / np.sqrt(np.bincount(phase, weights))
        squares = len(sigmas) * _rms(sigmas) ** 2 if len(sigmas) else 0
        return float(np.sqrt((squares + INDEPENDENCE_PRIOR) / (len(sigmas) + INDEPENDENCE_PRIOR)))

    @cached_property
    def events(self) -> Events:
        seen = self._is_event & np.isfinite(self._fits.depth)
        return Events(self._cycles[seen], self._depths[seen], ERROR_FACTOR * self._errors[seen])

    @cached_property
    def depth(self) -> tuple[float, float] | None:
        """The local depth and its error; None without a flanked event or without other phases."""
        return self.depth_of(np.ones(len(self.events.cycles), bool))

    def depth_of(self, chosen: Flags) -> tuple[float, float] | None:
        """The same for some of the `events`."""
        weights = self.events.errors[chosen] ** -2.0
        if not len(weights) or not np.isfinite(weights).all():
            return None
        mean = np.average(self.events.depths[chosen], weights=weights)
        return float(mean), self._repeating / float(np.sqrt(weights.sum()))

    @property
    def white_error(self) -> float:
        """What the depth's error would be if the star did not vary from point to point."""
        variances = self._fits.variance[self._is_event & np.isfinite(self._fits.depth)]
        jitter = robust_sigma(np.diff(self.stellar, 2)) / np.sqrt(6)
        return float(jitter / np.sqrt(np.sum(1 / variances)))


def evidence_for(signal: Signal, signals: Sequence[Signal], series: Series) -> Evidence:
    """`signal` measured with its own secondary and the others of `signals` masked."""
    return Evidence(series, Dips.of(signal), known_dips(signals, but=signal))


def blank_evidence(
    signals: Sequence[Signal], series: Series, flanks: Sequence[float] = FLANKS
) -> Evidence:
    """The whole series in stretches of 6.5 hours, with its signals kept out of the baselines."""
    stretches = Dips.box(Ephemeris.event(float(series.time_bjd[0]), CDPP_DAYS))
    return Evidence(series, stretches, known_dips(signals), flanks=flanks, is_blank=True)


def local_flux(signals: Sequence[Signal], series: Series) -> Floats:
    """The whole series as evidence, near 1, with each signal's events against their own flanks."""
    flux = 1 + blank_evidence(signals, series).flux
    for signal in reversed(signals):
        evidence = evidence_for(signal, signals, series)
        flux[evidence.in_dip] = 1 + evidence.flux[evidence.in_dip]
    return flux


def _rms(values: Floats) -> float:
    most = MAX_COUNTED_SIGMA * MAD_TO_SIGMA * exact_median(np.abs(values))
    return float(np.sqrt(np.mean(np.minimum(np.abs(values), most) ** 2)))
