"""Do the fit's 68% intervals hold the truth 68% of the time? And are strict periods called strict?

    python -m benchmarks.fit_coverage DATA/k2-c13 DATA/tess-s01 [--planets 120] [--seed 1]

batman planets are multiplied into the raw flux of real stars, one at a time, and given to `vet
--fit` with a rough ephemeris. Their limb darkening is drawn without regard to the star's.
"""

from benchmarks import one_core  # isort: skip

import argparse
import time
from dataclasses import dataclass, replace
from pathlib import Path

import batman
import numpy as np

from dipvet.analysis.assessment import Context
from dipvet.analysis.conclusion import Steps, conclude
from dipvet.analysis.field import load_field
from dipvet.analysis.given import vet_star
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.numerics.statistics import robust_sigma
from dipvet.readers.options import ReadOptions
from dipvet.settings import Settings

SUPERSAMPLING = 15
# A planet counts if a search would have passed it.
MIN_MES = 7.1
QUANTITIES = ("radius_ratio", "stellar_density", "impact", "duration_hours", "period_days")


@dataclass(frozen=True)
class Planet:
    radius_ratio: float
    stellar_density: float
    impact: float
    period_days: float
    epoch_bjd: float
    limb_darkening: tuple

    @property
    def distance(self):
        return 4.208 * (self.stellar_density * self.period_days**2) ** (1 / 3)

    @property
    def duration_hours(self):
        chord = ((1 + self.radius_ratio) ** 2 - self.impact**2) / (
            self.distance**2 - self.impact**2
        )
        return 24 * self.period_days / np.pi * np.arcsin(np.sqrt(chord))

    def orbit(self):
        orbit = batman.TransitParams()
        orbit.t0, orbit.per, orbit.ecc, orbit.w = 0.0, self.period_days, 0, 90
        orbit.rp, orbit.a = self.radius_ratio, self.distance
        orbit.inc = np.degrees(np.arccos(self.impact / self.distance))
        orbit.u, orbit.limb_dark = list(self.limb_darkening), "quadratic"
        return orbit

    def dip(self, curve):
        within = (np.arange(SUPERSAMPLING) + 0.5) / SUPERSAMPLING - 0.5
        moments = (curve.time_bjd - self.epoch_bjd)[:, None] + np.outer(curve.exposures, within)
        flux = batman.TransitModel(self.orbit(), moments.ravel()).light_curve(self.orbit())
        return 1 - flux.reshape(moments.shape).mean(axis=1)

    def put_into(self, curve):
        return replace(curve, flux=curve.flux * (1 - (curve.crowding or 1) * self.dip(curve)))

    def rough_ephemeris(self, rng):
        duration = self.duration_hours / 24
        errors = np.array([1e-3 * duration * self.period_days, 0.1 * duration, 0.3 * duration])
        period, epoch, length = [self.period_days, self.epoch_bjd, duration] + errors * rng.uniform(
            -1, 1, 3
        )
        period_err, epoch_err, duration_err = errors
        return Ephemeris(
            period,
            epoch,
            length,
            period_err=period_err,
            epoch_err=epoch_err,
            duration_err=duration_err,
        )


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def draw_planet(curve, rng, signal_to_noise=(15, 200)):
    """Sized for a signal-to-noise against the scatter from point to point."""
    period = log_uniform(rng, 1, min(20, curve.span_days / 3))
    planet = Planet(
        radius_ratio=0.03,
        stellar_density=log_uniform(rng, 0.4, 4),
        impact=rng.uniform(0, 0.9),
        period_days=period,
        epoch_bjd=curve.time_bjd[0] + rng.uniform(0, period),
        limb_darkening=(rng.uniform(0.25, 0.6), rng.uniform(0.1, 0.3)),
    )
    noise = robust_sigma(np.diff(curve.flux, 2)) / np.sqrt(6) / (curve.crowding or 1)
    strength = np.linalg.norm(planet.dip(curve)) / noise + 1e-9
    ratio = 0.03 * np.sqrt(log_uniform(rng, *signal_to_noise) / strength)
    return replace(planet, radius_ratio=float(min(ratio, 0.2)))


def fitted(curve, templates, planet, rng):
    curves = [planet.put_into(curve)]
    found = vet_star(curves, templates, Settings(), [planet.rough_ephemeris(rng)])
    return conclude(
        curves, templates, Settings(), found, Context(star=found.star), Steps(fit=True)
    ).signals[0]


def trials(folder, count, rng):
    field = load_field(folder, None, Settings(), ReadOptions())
    curves = [each[0] for each in field.stars.values()]
    found = 0
    while found < count:
        for place in rng.permutation(len(curves)):
            planet = draw_planet(curves[place], rng)
            signal = fitted(curves[place], field.templates, planet, rng)
            if signal.fit and signal.mes > MIN_MES and signal.kind == "periodic":
                yield planet, signal
                if (found := found + 1) == count:
                    break


def report(name, results):
    print(f"\n{name}: {len(results)} planets")
    for quantity in QUANTITIES:
        fits = [getattr(signal.fit, quantity) for _, signal in results]
        truth = np.array([getattr(planet, quantity) for planet, _ in results])
        below, above = truth < [f.lower for f in fits], truth > [f.upper for f in fits]
        ratio = np.median([f.median for f in fits] / truth)
        print(
            f"  {quantity:16} inside {np.mean(~below & ~above):.0%}, below {below.mean():.0%}, "
            f"above {above.mean():.0%}; median over truth {ratio:.3f}"
        )
    sigmas = np.array(
        [
            Ephemeris(planet.period_days, planet.epoch_bjd, 0).offset(np.array([t.time_bjd]))[0]
            / t.error_days
            for planet, signal in results
            for t in signal.transit_times
        ]
    )
    reports = [signal.fit_report for _, signal in results]
    print(f"  {len(sigmas)} transit times, within their error: {np.mean(np.abs(sigmas) < 1):.0%}")
    print(f"  said to vary: {sum(bool(signal.timing.varies) for _, signal in results)}")
    print(f"  not converged: {sum(not each.converged for each in reports)}")
    print(f"  called unbounded: {sum(bool(each.unbounded) for each in reports)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--planets", type=int, default=120, help="for each folder")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    print(one_core.describe())
    rng, began = np.random.default_rng(args.seed), time.process_time()
    for folder in args.folders:
        results = list(trials(folder, args.planets, rng))
        report(folder.name, results)
        report("MES under 25", [each for each in results if each[1].mes < 25])
        report("MES over 25", [each for each in results if each[1].mes >= 25])
    print(f"\n{time.process_time() - began:.0f} s of processor time")


if __name__ == "__main__":
    main()
