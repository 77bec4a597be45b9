"""One transit from its first fit to a posterior: time the events, line them up, and sample."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dipvet.astronomy.geometry import SOLAR_RADII_AT_ONE_DAY
from dipvet.characterise.cautions import report_on
from dipvet.characterise.event_times import EventTimes, measure_shifts
from dipvet.characterise.likelihood import Likelihood
from dipvet.characterise.parameters import DRIFT, LATE, OUTWARD, LogPosterior
from dipvet.characterise.planet import summarised
from dipvet.characterise.priors import Priors
from dipvet.characterise.sampling import WALKERS, Walkers
from dipvet.characterise.variation import judge_times
from dipvet.errors import AnalysisError
from dipvet.lightcurve import Floats
from dipvet.results.fits import MIN_MES_TO_FIT, FitSettings, Posterior, TransitTime
from dipvet.transit.fit import fit_transit
from dipvet.transit.model import Transit
from dipvet.transit.star_model import StarModel
from dipvet.vetting.events import EventStatistics, Residual, measure_events

# A contact may move by (least + free / signal-to-noise) lengths of the dip, up to the most. That is
# over five sigma, and lets a weak box become a V.
MIN_SLACK, FREE_SLACK, MAX_SLACK = 0.25, 12.0, 1.5
# Times that vary are measured again about their new places, until none moves by this share of the
# duration. A large swing is found a little further in each round.
MAX_TIMING_ROUNDS, SETTLED_SHIFT = 6, 0.1


@dataclass(frozen=True, eq=False)
class _Round:
    """A warm ensemble about one first fit, and the events as its best transit times them."""

    posterior: LogPosterior
    walkers: Walkers
    times: EventTimes


def sample_transit(
    model: StarModel,
    key: int,
    priors: Priors,
    settings: FitSettings,
    *,
    wanders: bool,
    on_progress: Callable[[float], None],
) -> Posterior:
    """The posterior of one of the model's transits, with nothing yet from the star's parameters.

    Args:
        model: The detrended star with all its dips. It is left as it is.
        key: The component to fit.
        priors: Of limb darkening and dilution.
        settings: The seed is taken from them.
        wanders: The search found that the times vary.
        on_progress: Called with the share that is done.

    Raises:
        AnalysisError: The dip is too weak, or no planet could cause it.
    """
    rng, model = np.random.default_rng(int(settings.seed)), model.copy()
    here = _round(model, key, priors, rng)
    variation = judge_times(here.times, model.transit(key), wanders=wanders)
    for number in range(MAX_TIMING_ROUNDS if variation.timing.varies else 0):
        on_progress(0.3 + 0.05 * number)
        before, cycles = model.transit(key), here.times.cycles
        _line_up(model, key, cycles, variation.late)
        here = _round(model, key, priors, rng)
        variation = judge_times(here.times, model.transit(key), wanders=True)
        moved = np.abs(model.transit(key).times(cycles) - before.times(cycles))
        if moved.max() < SETTLED_SHIFT * before.duration:
            break
    on_progress(0.6)
    draws = here.walkers.draw(lambda share: on_progress(0.6 + 0.4 * share))
    transit, times = model.transit(key), here.times
    samples = _columns(here.posterior, draws.points, rng)
    middles = transit.epoch + transit.period * times.cycles + times.late
    late, drift = np.median(draws.points[:, [LATE, DRIFT]], axis=0)
    lined_up = transit.times(times.cycles) + late + drift * (times.cycles - here.posterior.middle)
    return Posterior(
        fit=summarised(samples),
        report=report_on(draws, here.posterior, settings),
        transit_times=tuple(
            TransitTime(cycle=int(cycle), time_bjd=float(time), error_days=float(error))
            for cycle, time, error in zip(times.cycles, middles, times.errors, strict=True)
        ),
        timing=variation.timing,
        lined_up_bjd=tuple(lined_up.tolist()) if variation.timing.varies else (),
        samples=samples,
    )


def _round(model: StarModel, key: int, priors: Priors, rng: np.random.Generator) -> _Round:
    transit = model.transit(key)
    events = measure_events(model, Residual.of(model), transit)
    # The signal passed this limit as it was stored; in other bins it may fall a little short.
    if not (transit.depth > 0 and events.mes > MIN_MES_TO_FIT / 2):
        raise AnalysisError("fit", "the dip is too weak to have a shape.")
    exposure = float(np.median(model.exposures))
    each = events.mes / np.sqrt(len(events.cycles))
    wide = Likelihood.of(model, key, _reach(transit, exposure, each))
    narrow = wide.subset(_reach(transit, exposure, events.mes))
    posterior = LogPosterior(narrow, transit, _middle(events), priors)
    guesses = posterior.first_guesses(events.mes, 4 * WALKERS, rng)
    if len(guesses) < WALKERS:
        raise AnalysisError("fit", "no body that is smaller than the star gives this dip.")
    walkers = Walkers(posterior, guesses, OUTWARD, rng)
    shifts, errors = measure_shifts(wide, posterior.orbits(walkers.best[None]).outlines())
    strict = transit.epoch + transit.period * wide.cycles
    late, seen = transit.times(wide.cycles) - strict + shifts, np.isin(wide.cycles, events.cycles)
    return _Round(posterior, walkers, EventTimes(wide.cycles[seen], late[seen], errors[seen]))


def _reach(transit: Transit, exposure: float, strength: float) -> float:
    slack = min(MIN_SLACK + FREE_SLACK / strength, MAX_SLACK)
    reach = transit.duration / 2 + slack * (transit.duration + exposure)
    return reach if transit.is_single else min(reach, transit.period / 2)


def _middle(events: EventStatistics) -> int:
    return round(float(np.average(events.cycles, weights=events.weights)))


def _line_up(model: StarModel, key: int, cycles: np.ndarray, late: Floats) -> None:
    """Move the events, and fit the dip and learn the noise again without their misfit."""
    transit = model.transit(key)
    slope, level = np.polyfit(cycles, late, 1).tolist()
    shifts = dict(zip(cycles.tolist(), (late - level - slope * cycles).tolist(), strict=True))
    moved = replace(
        transit, period=transit.period + slope, epoch=transit.epoch + level, shifts=shifts
    )
    model.update(key, fit_transit(moved, model.data(key))[0])
    for segment, dip in model.by_segment(model.dip()):
        segment.refit(dip)


def _columns(
    posterior: LogPosterior, points: Floats, rng: np.random.Generator
) -> dict[str, Floats]:
    """The samples as the quantities of a `Fit`."""
    first, orbits, middle = posterior.transit, posterior.orbits(points), posterior.middle
    late, drift = points[:, LATE], points[:, DRIFT]
    if first.shifts:
        # The mean ephemeris is no better than a line through the varying times.
        line = np.vander(np.array(list(first.shifts)) - middle, 2, increasing=True)
        root = np.linalg.cholesky(np.linalg.inv(line.T @ line)) * np.std([*first.shifts.values()])
        late, drift = root @ rng.standard_normal((2, len(points))) + [late, drift]
    columns = {
        "radius_ratio": orbits.ratio,
        "impact": orbits.impact,
        "epoch_bjd": first.epoch + middle * first.period + late,
        "duration_hours": 24 * orbits.duration,
        "depth_ppm": 1e6 * orbits.outlines()[:, 1, 0],
        "limb_u1": orbits.u1,
        "limb_u2": orbits.u2,
        "dilution": orbits.dilution,
    }
    if first.is_single:
        return columns
    return columns | {
        "period_days": first.period + drift,
        "stellar_density": (orbits.distance / SOLAR_RADII_AT_ONE_DAY) ** 3 / orbits.period**2,
        "scaled_distance": orbits.distance,
        "inclination_deg": np.degrees(np.arccos(orbits.impact / orbits.distance)),
    }
