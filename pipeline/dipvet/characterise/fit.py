"""From the search's fit of a transit to its posterior.

Burn in, time each event, and test for TTVs. While the times vary, align the events and repeat. Then
sample the transit alone, with any varying times free; sample it again as part of its system; and
report where the result is unreliable.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dipvet.astronomy.geometry import SOLAR_RADII_AT_ONE_DAY
from dipvet.characterise.bands import Bands
from dipvet.characterise.likelihood import Likelihood, Night
from dipvet.characterise.planet import summarise_samples
from dipvet.characterise.posterior import (
    EPOCH_OFFSET,
    IMPACT,
    LOG_DEPTH,
    MAX_RADIUS_RATIO,
    MIN_FRACTION,
    PERIOD_OFFSET,
    FreeTimes,
    LogPosterior,
)
from dipvet.characterise.sampling import MAX_R_HAT, WALKERS, WANTED_SAMPLES, Draws, Ensemble
from dipvet.characterise.system import Host
from dipvet.characterise.timing import EventTimes, TtvResult, detect_ttv, measure_shifts
from dipvet.errors import AnalysisError
from dipvet.lightcurve import Floats
from dipvet.results.fits import (
    MIN_MES_TO_FIT,
    BandFit,
    FitReport,
    FitSettings,
    Interval,
    Posterior,
    Timing,
    TransitTime,
)
from dipvet.transit.fit import fit_transit
from dipvet.transit.model import Transit
from dipvet.transit.star_model import StarModel, clock_errors_of
from dipvet.vetting.events import EventStatistics, Residual, measure_events

# The window lets a contact move by MIN_MARGIN + MARGIN_TIMES_SNR / SNR durations, up to MAX_MARGIN.
# That is over five sigma, and lets a weak box become a V.
MIN_MARGIN, MARGIN_TIMES_SNR, MAX_MARGIN = 0.25, 12.0, 1.5
# Varying times are measured again until none moves by this fraction of the duration. A TTV that is
# larger than the window needs several rounds.
MAX_TIMING_ROUNDS, SHIFT_TOLERANCE = 6, 0.1

# With this fraction of the samples grazing, the upper end of a 68% interval is among them.
GRAZING_FRACTION = 0.16
# The prior's limit matters if this fraction of the samples has come near it.
FRACTION_AT_LIMIT = 0.01
_SIZE_QUANTITIES = ("radius_ratio", "impact", "inclination_deg")
_DURATION_QUANTITIES = (
    "duration_hours",
    "stellar_density",
    "scaled_distance",
    "inclination_deg",
    "host_density",
)


@dataclass(frozen=True, eq=False)
class _BurnIn:
    """An ensemble after burn-in, and the transit times that its best model gives."""

    posterior: LogPosterior
    ensemble: Ensemble
    times: EventTimes
    snr: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Alone:
    """One transit's samples, with nothing yet from its star or its siblings."""

    posterior: LogPosterior
    draws: Draws
    times: EventTimes
    timing: Timing
    snr: float
    clock_errors: tuple[float, float]
    nights: int

    @property
    def densities(self) -> Floats:
        return self.posterior.orbits(self.draws.points).density


def sample_alone(
    model: StarModel, key: int, bands: Bands, nights: Sequence[Night], rng: np.random.Generator
) -> Alone:
    """For the component `key` of the detrended star, which is not changed.

    Raises:
        AnalysisError: The dip is too weak, or no planet could cause it.
    """
    model, has_ttv = model.copy(), bool(model.transit(key).shifts)
    state = _burn_in(model, key, bands, nights, rng)
    ttv = detect_ttv(state.times, model.transit(key), has_ttv=has_ttv)
    if has_ttv and not ttv.timing.varies:
        _align_events(model, key, state.times.cycles, ttv.delays)
        model.update(key, replace(model.transit(key), shifts={}))
        state = _burn_in(model, key, bands, nights, rng)
    for _ in range(MAX_TIMING_ROUNDS if ttv.timing.varies else 0):
        before, cycles = model.transit(key), state.times.cycles
        _align_events(model, key, cycles, ttv.delays)
        state = _burn_in(model, key, bands, nights, rng)
        ttv = detect_ttv(state.times, model.transit(key), has_ttv=True)
        moved = np.abs(model.transit(key).times(cycles) - before.times(cycles))
        if moved.max() < SHIFT_TOLERANCE * before.duration:
            break
    posterior, ensemble = state.posterior, state.ensemble
    if ttv.expected is not None:
        posterior = _with_free_times(posterior, state.times, ttv)
        ensemble = Ensemble(
            posterior, posterior.initial_points(state.snr, 4 * WALKERS, rng), IMPACT, rng
        )
    return Alone(
        posterior=posterior,
        draws=ensemble.draw(),
        times=state.times,
        timing=ttv.timing,
        snr=state.snr,
        clock_errors=clock_errors_of(model, model.transit(key)),
        nights=len(nights),
    )


def _with_free_times(posterior: LogPosterior, times: EventTimes, ttv: TtvResult) -> LogPosterior:
    """An event that was not timed is taken to be like its neighbours."""
    assert ttv.expected is not None
    transit, cycles = posterior.transit, posterior.likelihood.cycles
    aligned = transit.times(cycles) - transit.epoch - transit.period * cycles
    adopted, expected, errors = (
        np.interp(cycles, times.cycles, each) for each in (ttv.delays, ttv.expected, times.errors)
    )
    if ttv.modes is not None:
        modes = np.array([np.interp(cycles, times.cycles, each) for each in ttv.modes])
        posterior = replace(posterior, swing_modes=modes)
    free = FreeTimes(np.zeros((1, len(cycles))), np.zeros((1, len(cycles))))
    if ttv.scatter:
        free = FreeTimes.of(expected - adopted, ttv.scatter, errors)
    return replace(posterior, free_times=replace(free, shifts=free.shifts + adopted - aligned))


def sample_in_system(
    alone: Alone, host: Host | None, bands: Bands, settings: FitSettings, rng: np.random.Generator
) -> Posterior:
    """With its star's density, and the `bands` as its siblings show them. A single event has no
    host.
    """
    posterior, draws = alone.posterior, alone.draws
    if host and host.density is not None:
        posterior = replace(posterior, bands=bands, density_prior=host.log_prior)
        guesses = np.vstack([draws.points, posterior.initial_points(alone.snr, 4 * WALKERS, rng)])
        draws = Ensemble(posterior, guesses, IMPACT, rng).draw()
    transit, times = posterior.transit, alone.times
    samples = _physical_samples(posterior, draws.points, host, rng, is_recentred=bool(alone.nights))
    if host:
        samples["stellar_density"] = alone.densities
    clock_error, drift_error = alone.clock_errors
    for name, error in (("epoch_bjd", clock_error), ("period_days", drift_error * transit.period)):
        if error and name in samples:
            samples[name] = rng.normal(samples[name], error)
    middles = transit.epoch + transit.period * times.cycles + times.delays
    epoch_offset, period_offset = np.median(draws.points[:, [EPOCH_OFFSET, PERIOD_OFFSET]], axis=0)
    correction = epoch_offset + period_offset * (times.cycles - posterior.middle)
    aligned = transit.times(times.cycles) + correction
    report = replace(_report(draws, posterior, settings), nights=alone.nights)
    if host:
        report.assumptions.update(density=host.describe(), eccentricity=host.prior.describe())
    if host and host.is_contradicted:
        report.warnings["system"] = (
            "No likely eccentricity reconciles this transit with the star and its other "
            "candidates. It is fitted alone, and does not move them."
        )
    return Posterior(
        fit=summarise_samples(samples),
        report=report,
        transit_times=tuple(
            TransitTime(cycle=int(cycle), time_bjd=float(time), error_days=float(error))
            for cycle, time, error in zip(times.cycles, middles, times.errors, strict=True)
        ),
        timing=alone.timing,
        lined_up_bjd=tuple(aligned.tolist()) if alone.timing.varies else (),
        samples=samples,
    )


def _burn_in(
    model: StarModel, key: int, bands: Bands, nights: Sequence[Night], rng: np.random.Generator
) -> _BurnIn:
    transit = model.transit(key)
    events = measure_events(model, Residual.of(model), transit)
    # The signal passed this limit as it was stored; in other bins it may fall a little short.
    if not (transit.depth > 0 and events.mes > MIN_MES_TO_FIT / 2):
        raise AnalysisError("fit", "the dip is too weak to have a shape.")
    exposure = float(np.median(model.exposures))
    event_snr = events.mes / np.sqrt(len(events.cycles))
    wide = Likelihood.of(model, key, _half_window(transit, exposure, event_snr), bands, nights)
    narrow = wide.narrowed(_half_window(transit, exposure, events.mes))
    posterior = LogPosterior(narrow, transit, _central_cycle(events), bands)
    guesses = posterior.initial_points(events.mes, 4 * WALKERS, rng)
    if len(guesses) < WALKERS:
        raise AnalysisError("fit", "no body that is smaller than the star gives this dip.")
    ensemble = Ensemble(posterior, guesses, IMPACT, rng)
    shifts, errors = measure_shifts(wide, posterior.orbits(ensemble.best[None]).outlines())
    linear = transit.epoch + transit.period * wide.cycles
    from_ground = transit.cycle(np.array([night.time_bjd for night in nights]))
    delays = transit.times(wide.cycles) - linear + shifts
    seen = np.isin(wide.cycles, [*events.cycles, *from_ground])
    times = EventTimes(wide.cycles[seen], delays[seen], errors[seen])
    return _BurnIn(posterior, ensemble, times, events.mes)


def _half_window(transit: Transit, exposure: float, snr: float) -> float:
    margin = min(MIN_MARGIN + MARGIN_TIMES_SNR / snr, MAX_MARGIN)
    reach = transit.duration / 2 + margin * (transit.duration + exposure)
    return reach if transit.is_single else min(reach, transit.period / 2)


def _central_cycle(events: EventStatistics) -> int:
    return round(float(np.average(events.cycles, weights=events.weights)))


def _align_events(model: StarModel, key: int, cycles: np.ndarray, delays: Floats) -> None:
    """Shift the events, then refit the transit and the Gaussian process."""
    transit = model.transit(key)
    slope, level = np.polyfit(cycles, delays, 1).tolist()
    shifts = dict(zip(cycles.tolist(), (delays - level - slope * cycles).tolist(), strict=True))
    moved = replace(
        transit, period=transit.period + slope, epoch=transit.epoch + level, shifts=shifts
    )
    model.update(key, fit_transit(moved, model.data(key))[0])
    model.refit(model.dip())


def _physical_samples(
    posterior: LogPosterior,
    points: Floats,
    host: Host | None,
    rng: np.random.Generator,
    *,
    is_recentred: bool,
) -> dict[str, Floats]:
    """The samples as the quantities of a `Fit`. Nights move the cycle that is best known."""
    start, orbits, middle = posterior.transit, posterior.orbits(points), posterior.middle
    epoch_offset, period_offset = points[:, EPOCH_OFFSET], points[:, PERIOD_OFFSET]
    if start.shifts:
        # The mean ephemeris is no better than a line through the varying times.
        design = np.vander(np.array(list(start.shifts)) - middle, 2, increasing=True)
        cholesky = np.linalg.cholesky(np.linalg.inv(design.T @ design)) * np.std(
            [*start.shifts.values()]
        )
        epoch_offset, period_offset = cholesky @ rng.standard_normal((2, len(points))) + [
            epoch_offset,
            period_offset,
        ]
    if is_recentred:
        later = -round(np.polyfit(period_offset, epoch_offset, 1)[0])
        middle, epoch_offset = middle + later, epoch_offset + later * period_offset
    columns = {
        "radius_ratio": orbits.ratio,
        "impact": orbits.impact,
        "epoch_bjd": start.epoch + middle * start.period + epoch_offset,
        "duration_hours": 24 * orbits.duration,
        "depth_ppm": 1e6 * orbits.outlines()[0, :, 1, 0],
        "limb_u1": orbits.u1[0],
        "limb_u2": orbits.u2[0],
        "dilution": orbits.dilution[0],
    }
    if host is None:
        return columns
    density, e, along = host.draw(np.log(orbits.density), rng)
    distance = SOLAR_RADII_AT_ONE_DAY * np.cbrt(density * orbits.period**2)
    cosine = orbits.impact / distance * (1 + along) / (1 - e**2)
    return columns | {
        "period_days": start.period + period_offset,
        "scaled_distance": distance,
        "inclination_deg": np.degrees(np.arccos(np.minimum(cosine, 0.999))),
        "host_density": density,
        "eccentricity": e,
    }


def _report(draws: Draws, posterior: LogPosterior, settings: FitSettings) -> FitReport:
    """Convergence, and the quantities that the prior bounds rather than the data."""
    orbits, start = posterior.orbits(draws.points), posterior.transit
    grazing = float(np.mean(orbits.impact > 1 - orbits.ratio))
    warnings: dict[str, str] = {}
    unbounded: list[str] = []
    if not draws.converged:
        warnings["convergence"] = (
            f"The sampler did not converge: {draws.independent} independent samples of the "
            f"{WANTED_SAMPLES} wanted, and R̂ = {draws.r_hat:.2f} where {MAX_R_HAT} is allowed. "
            "The intervals are rough. Compare another seed."
        )
    reaches_max_ratio = np.mean(orbits.ratio > MAX_RADIUS_RATIO / 2) > FRACTION_AT_LIMIT * grazing
    verb = "grazes" if grazing > 1 - GRAZING_FRACTION else "may graze"
    grazes = f"The transit {verb} the star ({grazing:.0%} of the samples), so the radius"
    if grazing > GRAZING_FRACTION and reaches_max_ratio:
        unbounded += _SIZE_QUANTITIES
        warnings["grazing"] = (
            f"{grazes} is unbounded: a larger body that passes further out fits as well, up to "
            "the prior's limit of the star's own size. Only its lower end means something."
        )
    elif grazing > GRAZING_FRACTION:
        warnings["grazing"] = f"{grazes} is poorly known, and rests on the limb darkening."
    near_min_depth = draws.points[:, LOG_DEPTH] < np.log(3 * MIN_FRACTION * start.depth)
    if near_min_depth.mean() > FRACTION_AT_LIMIT:
        unbounded += ["radius_ratio", "depth_ppm"]
        warnings["weak"] = (
            "The depth is unbounded below: almost no dip fits as well. Only the upper ends of the "
            "depth and the radius mean something."
        )
    ends = np.abs(draws.points[:, EPOCH_OFFSET]) + orbits.duration / 2
    max_end = min(posterior.likelihood.reach, float(orbits.period.min()) / 4)
    if np.mean(ends > 0.95 * max_end) > FRACTION_AT_LIMIT:
        unbounded += _DURATION_QUANTITIES
        warnings["duration"] = (
            "The duration is unbounded: it reaches the longest that was tried. The dip may be "
            "the star's own variation."
        )
    if start.is_single:
        unbounded = [name for name in unbounded if name not in _DURATION_QUANTITIES[1:]]
    return FitReport(
        converged=draws.converged,
        independent_samples=draws.independent,
        r_hat=draws.r_hat,
        grazing_share=grazing,
        unbounded=tuple(dict.fromkeys(unbounded)),
        warnings=warnings,
        assumptions=posterior.bands.describe(),
        settings=settings,
        bands=tuple(
            BandFit(
                band=band.name,
                instruments=band.instruments,
                limb_u1=Interval.of(orbits.u1[at]),
                limb_u2=Interval.of(orbits.u2[at]),
                dilution=Interval.of(orbits.dilution[at]),
            )
            for at, band in enumerate(posterior.bands.bands)
        ),
    )
