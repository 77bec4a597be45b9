"""Processor time to 1,000 independent samples: the fit, beside batman with emcee the plain way.

    python -m benchmarks.fit_speed FILE... [--seed 0] [--patience 180]

Each star is searched, with its folder for templates, and its strongest signal is fitted. The fit's
time includes detrending again and timing each event. The plain way is spared both: it gets the
detrended points near the transits, takes their noise as white, and starts at the fit's answer.
"""

from benchmarks import one_core  # isort: skip

import argparse
import time
from pathlib import Path

import batman
import emcee
import numpy as np

from dipvet.analysis.field import load_field
from dipvet.analysis.fitting import StarFitter
from dipvet.analysis.star import analyse_star
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.astronomy.geometry import SOLAR_RADII_AT_ONE_DAY
from dipvet.characterise.posterior import Priors
from dipvet.characterise.sampling import WANTED_SAMPLES
from dipvet.readers.options import ReadOptions
from dipvet.results.fits import FitSettings
from dipvet.settings import Settings
from dipvet.transit.model import signal_model

WALKERS, STEPS_AT_ONCE = 32, 500
# Autocorrelation times that are dropped as warm-up, as in emcee's tutorial.
BURN_IN = 2
SUBEXPOSURE_DAYS = 5 / 1440


class PlainPosterior:
    """Of epoch, period, log radius ratio, impact, log density, u1 and u2, with the fit's priors."""

    def __init__(self, analysis, signal, priors, start):
        series, self.priors = analysis.series, priors
        others = sum(
            signal_model(each, series.time_bjd, series.exposures)
            for each in analysis.signals
            if each is not signal
        )
        ephemeris = Ephemeris.of(signal)
        near = np.abs(ephemeris.offset(series.time_bjd)) < ephemeris.duration
        self.flux, self.errors = (series.flux + others)[near], series.flux_err[near]
        self.orbit = batman.TransitParams()
        self.orbit.ecc, self.orbit.w, self.orbit.limb_dark = 0, 90, "quadratic"
        self._move_to(start)
        self.model = batman.TransitModel(
            self.orbit,
            series.time_bjd[near],
            supersample_factor=int(np.ceil(series.exposure_days / SUBEXPOSURE_DAYS)),
            exp_time=series.exposure_days,
        )

    def _move_to(self, point):
        orbit = self.orbit
        orbit.t0, orbit.per, log_ratio, impact, log_density, *orbit.u = point
        orbit.rp = np.exp(log_ratio)
        orbit.a = SOLAR_RADII_AT_ONE_DAY * np.cbrt(np.exp(log_density) * orbit.per**2)
        orbit.inc = np.degrees(np.arccos(min(impact / orbit.a, 1)))

    def __call__(self, point):
        _, _, log_ratio, impact, log_density, u1, u2 = point
        is_allowed = -8 < log_ratio < 0 < impact < 1 + np.exp(log_ratio) and abs(log_density) < 8
        if not (is_allowed and u1 > 0 and u1 + u2 < 1 and u1 + 2 * u2 > 0):
            return -np.inf
        self._move_to(point)
        misfit = (self.flux - self.model.light_curve(self.orbit)) / self.errors
        limb = np.array([u1 - self.priors.u1, u2 - self.priors.u2]) / self.priors.limb_spread
        return -(misfit @ misfit + limb @ limb) / 2 - np.log1p(np.exp(log_ratio))


def plain_way(analysis, signal, priors, samples, seed, patience):
    """Seconds, independent samples, and the radius ratio's 68% interval."""
    names = ("radius_ratio", "impact", "stellar_density", "limb_u1", "limb_u2")
    points = np.column_stack([samples[name] for name in ("epoch_bjd", "period_days", *names)])
    points[:, [2, 4]] = np.log(points[:, [2, 4]])
    posterior = PlainPosterior(analysis, signal, priors, points[0])
    sampler = emcee.EnsembleSampler(WALKERS, points.shape[1], posterior)
    state = emcee.State(points[:WALKERS], random_state=np.random.RandomState(seed).get_state())
    seconds = independent = 0
    while independent < WANTED_SAMPLES and seconds < patience:
        began = time.process_time()
        state = sampler.run_mcmc(state, STEPS_AT_ONCE)
        seconds += time.process_time() - began
        memory = sampler.get_autocorr_time(tol=0).max()
        independent = WALKERS * (sampler.iteration / memory - BURN_IN)
    ratios = np.exp(sampler.get_chain(discard=int(BURN_IN * memory))[..., 2])
    return seconds, independent, np.quantile(ratios, [0.16, 0.84])


def compare(path, seed, patience):
    field = load_field(path, path.parent, Settings(), ReadOptions())
    (curves,) = field.stars.values()
    analysis = analyse_star(curves, field.templates, Settings())
    signal, settings = max(analysis.signals, key=lambda each: each.mes), FitSettings(seed=seed)
    for _ in range(2):  # the first loads the compiled kernels
        began = time.process_time()
        ours = StarFitter(curves, field.templates, Settings(), analysis.signals).fit(
            signal, settings
        )
        seconds = time.process_time() - began
    priors, ratio = Priors.of(curves, settings), ours.fit.radius_ratio
    plain, independent, ends = plain_way(analysis, signal, priors, ours.samples, seed, patience)
    print(
        f"{analysis.star.id}, {signal.period_days:.3f} d, MES {signal.mes:.0f}\n"
        f"  dipvet {seconds:6.1f} s, {ours.report.independent_samples:5} independent samples, "
        f"radius ratio {ratio.lower:.4f} to {ratio.upper:.4f}\n"
        f"  plain  {plain:6.1f} s, {independent:5.0f} independent samples, "
        f"radius ratio {ends[0]:.4f} to {ends[1]:.4f}\n"
        f"  {'over ' if independent < WANTED_SAMPLES else ''}{plain / seconds:.0f} times sooner",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--patience", type=float, default=180, help="seconds for the plain way")
    args = parser.parse_args()
    print(one_core.describe())
    for path in args.files:
        compare(path, args.seed, args.patience)


if __name__ == "__main__":
    main()
