"""Processor time to 1,000 independent samples: the fit, beside batman with emcee the plain way.

    python -m benchmarks.fit_speed FILE... [--seed 0] [--patience 600]

Each star is searched, with its folder for templates, and its candidates are fitted as one system.
The fit's time includes detrending again, timing each event, and fitting each planet alone as well.
The plain way is spared all that, and the eccentricities: it gets the detrended points near the
transits, takes their noise as white, and starts at the fit's answer.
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
from dipvet.characterise.bands import Band
from dipvet.characterise.sampling import WANTED_SAMPLES
from dipvet.readers.options import ReadOptions
from dipvet.results.fits import FitSettings
from dipvet.settings import Settings

WALKERS, STEPS_AT_ONCE = 32, 500
# Autocorrelation times that are dropped as warm-up, as in emcee's tutorial.
BURN_IN = 2
SUBEXPOSURE_DAYS = 5 / 1440


class PlainPosterior:
    """Of log density, u1 and u2; then each planet's epoch, period, log radius ratio and impact."""

    def __init__(self, analysis, signals, band, start):
        series, self.band = analysis.series, band
        ephemerides = list(map(Ephemeris.of, signals))
        near = [np.abs(each.offset(series.time_bjd)) < each.duration for each in ephemerides]
        used = np.any(near, axis=0)
        self.flux, self.errors = series.flux[used], series.flux_err[used]
        self.rows = [each[used] for each in near]
        exposure = {
            "supersample_factor": int(np.ceil(series.exposure_days / SUBEXPOSURE_DAYS)),
            "exp_time": series.exposure_days,
        }
        self.models = [
            batman.TransitModel(orbit, series.time_bjd[rows], **exposure)
            for orbit, rows in zip(self._orbits(start), near, strict=True)
        ]

    def _orbits(self, point):
        for epoch, period, log_ratio, impact in point[3:].reshape(-1, 4):
            orbit = batman.TransitParams()
            orbit.ecc, orbit.w, orbit.limb_dark, orbit.u = 0, 90, "quadratic", list(point[1:3])
            orbit.t0, orbit.per, orbit.rp = epoch, period, np.exp(log_ratio)
            orbit.a = SOLAR_RADII_AT_ONE_DAY * np.cbrt(np.exp(point[0]) * period**2)
            orbit.inc = np.degrees(np.arccos(min(impact / orbit.a, 1)))
            yield orbit

    def __call__(self, point):
        (log_density, u1, u2), ratios, impacts = point[:3], np.exp(point[5::4]), point[6::4]
        is_allowed = np.all((ratios > 3e-4) & (ratios < 1) & (impacts > 0) & (impacts < 1 + ratios))
        if not (is_allowed and abs(log_density) < 8 and u1 > 0 and u1 + u2 < 1 and u1 + 2 * u2 > 0):
            return -np.inf
        residual = self.flux - 1
        for model, orbit, rows in zip(self.models, self._orbits(point), self.rows, strict=True):
            residual[rows] += 1 - model.light_curve(orbit)
        limb = (point[1:3] - self.band.means[:2]) / self.band.sigmas[:2]
        return -(np.sum((residual / self.errors) ** 2) + limb @ limb) / 2 - np.log1p(ratios).sum()


def plain_way(analysis, signals, band, samples, seed, patience):
    """Seconds, independent samples, and the first radius ratio's 68% interval."""
    columns = [np.log(samples[0]["host_density"]), samples[0]["limb_u1"], samples[0]["limb_u2"]]
    for own in samples:
        columns += [
            own["epoch_bjd"],
            own["period_days"],
            np.log(own["radius_ratio"]),
            own["impact"],
        ]
    points, walkers = np.transpose(columns), max(WALKERS, 3 * len(columns))
    posterior = PlainPosterior(analysis, signals, band, points[0])
    sampler = emcee.EnsembleSampler(walkers, len(columns), posterior)
    state = emcee.State(points[:walkers], random_state=np.random.RandomState(seed).get_state())
    seconds = independent = 0
    while independent < WANTED_SAMPLES and seconds < patience:
        began = time.process_time()
        state = sampler.run_mcmc(state, STEPS_AT_ONCE)
        seconds += time.process_time() - began
        memory = sampler.get_autocorr_time(tol=0).max()
        independent = walkers * (sampler.iteration / memory - BURN_IN)
    ratios = np.exp(sampler.get_chain(discard=int(BURN_IN * memory))[..., 5])
    return seconds, independent, np.quantile(ratios, [0.16, 0.84])


def compare(path, seed, patience):
    field = load_field(path, path.parent, Settings(), ReadOptions())
    (curves,) = field.stars.values()
    analysis = analyse_star(curves, field.templates, Settings())
    signals = [each for each in analysis.signals if each.verdict == "candidate"]
    settings = FitSettings(seed=seed)
    for _ in range(2):  # the first loads the compiled kernels
        began, fitter = (
            time.process_time(),
            StarFitter(curves, field.templates, Settings(), analysis.signals),
        )
        ours = [fitter.fit(each, settings) for each in signals]
        seconds = time.process_time() - began
    band, ratio = Band.of(curves, (), settings), ours[0].fit.radius_ratio
    plain, independent, ends = plain_way(
        analysis, signals, band, [each.samples for each in ours], seed, patience
    )
    print(
        f"{analysis.star.id}, {len(signals)} planets\n"
        f"  dipvet {seconds:6.1f} s, {min(each.report.independent_samples for each in ours):5} "
        "independent samples, "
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
    parser.add_argument("--patience", type=float, default=600, help="seconds for the plain way")
    args = parser.parse_args()
    print(one_core.describe())
    for path in args.files:
        compare(path, args.seed, args.patience)


if __name__ == "__main__":
    main()
