"""The pipeline and its BLS kernel beside their peers, in CPU time on one core, with cached kernels.

    python -m benchmarks.pipeline_speed DATA [--every 1] [--parts pipeline bls sizes start]

DATA holds the folders k2-c13 and tess-s01.
"""

from benchmarks import one_core  # isort: skip

import argparse
import subprocess
import sys
import time
import warnings
from dataclasses import replace
from pathlib import Path

import gerbls
import numpy as np
from astropy.timeseries import BoxLeastSquares

from benchmarks import usual_recipes as usual
from benchmarks.one_core import DIPVET, cpu, process_seconds
from dipvet.analysis.field import load_field
from dipvet.analysis.star import analyse_star
from dipvet.detrend.templates import Templates
from dipvet.readers.options import ReadOptions
from dipvet.readers.reading import read_path
from dipvet.search.bls import BoxSearch
from dipvet.search.grid import plan_grid
from dipvet.search.spectrum import flatten
from dipvet.settings import Settings
from dipvet.simulate.alterations import draw_injection, inject
from dipvet.simulate.field import simulate_field

PEER = (
    "import sys, benchmarks.usual_recipes as u; u.tls_period(*u.biweight(*u.pdcsap(sys.argv[1])))"
)


def pipeline(data, every):
    folder = data / "k2-c13"
    field = load_field(folder, None, Settings(), ReadOptions())
    stars = list(field.stars.values())
    first = folder / stars[0][0].source

    def ours(curves):
        analyse_star(curves, field.templates, Settings())

    def peer(path):
        usual.tls_period(*usual.biweight(*usual.pdcsap(path)))

    ours(field.stars["EPIC 247887989"])
    peer(first)
    # By turns, so that a change in the machine's load falls on both.
    turns = [(cpu(ours, star)[0], cpu(peer, folder / star[0].source)[0]) for star in stars[::every]]
    mine, theirs = np.mean(turns, axis=0)
    print(f"Each star {mine:.3f} s; wotan + TLS {theirs:.2f} s; {theirs / mine:.1f} times")
    # A fresh process for the first star. Ours also reads the whole field and makes its templates.
    mine_once = process_seconds(DIPVET, "search", first, "--templates", folder) - turns[0][0]
    theirs_once = process_seconds(sys.executable, "-c", PEER, first) - turns[0][1]
    mine, theirs = mine + mine_once / len(stars), theirs + theirs_once / len(stars)
    print(
        f"With start-up, {mine_once:.1f} and {theirs_once:.1f} s: "
        f"{mine:.3f} s; wotan + TLS {theirs:.2f} s; {theirs / mine:.1f} times"
    )


def our_power(curve, grid):
    weight = np.ones(len(curve.flux))
    data = (curve.time_bjd, curve.flux - curve.flux.mean(), weight)
    return np.concatenate([BoxSearch(*data, b, np.ones(len(b.widths))).power() for b in grid.bands])


def bls(data, _):
    (real,) = read_path(data / "k2-c13" / "ktwo247887989-c13_llc.fits")
    days, error = real.time_bjd - real.time_bjd[0], np.full(len(real.flux), 1e-3)
    grid = plan_grid(real.span_days, real.exposure_days, 1 / 3, real.span_days / 2)

    def ours(curve):
        return grid.periods, our_power(curve, grid)

    def astropy(curve):
        search = BoxLeastSquares(days, curve.flux)
        return [search.power(band.periods, band.durations) for band in grid.bands]

    def fast_folding(curve, minutes):
        durations = [0.03, 0.045, 0.06, 0.09, 0.125, 0.17, 0.25]
        photometry, search = gerbls.pyDataContainer(), gerbls.pyFastBLS()
        photometry.store(days, curve.flux, error, convert_to_flux=False)
        options = {"duration_mode": "constant", "durations": durations, "downsample": True}
        search.setup(photometry, 1 / 3, real.span_days / 2, t_samp=minutes / 1440, **options)
        search.run(verbose=False)
        result = gerbls.pyBLSAnalyzer(search)
        return np.copy(result.P), np.sqrt(np.maximum(result.dchi2, 0))

    searches = {
        "dipvet": ours,
        "gerbls, 30-minute steps": lambda curve: fast_folding(curve, 30),
        "gerbls, 10-minute steps": lambda curve: fast_folding(curve, 10),
    }
    results = {name: [] for name in searches}
    for seed in range(101):
        noise = replace(real, flux=np.random.default_rng(seed).normal(1, error), flux_err=error)
        planet = draw_injection([noise], seed, snr_range=(5, 10))
        (curve,) = inject([noise], planet)
        for name, search in searches.items():
            seconds, (periods, power) = cpu(search, curve)
            best = periods[np.argmax(flatten(power))]
            results[name].append((seconds, abs(best / planet.period_days - 1) < 0.002))
    means = {name: np.mean(rows[1:], axis=0) for name, rows in results.items()}
    mine, theirs = means["dipvet"][0], min(cpu(astropy, curve)[0] for _ in range(3))
    print(
        f"BLS, {len(grid.periods)} periods; astropy {theirs:.2f} s, {theirs / mine:.0f} times ours"
    )
    for name, (seconds, share) in means.items():
        print(f"  {name}: {seconds:.3f} s, {seconds / mine:.1f} times ours, recovers {share:.0%}")


def sizes(data, _):
    def mean_cost(stars, templates):
        return np.mean([cpu(analyse_star, star, templates, Settings())[0] for star in stars])

    curves = [star.curve for star in simulate_field(430, seed=1)]
    targets, few, many = (
        [[c] for c in curves[400:]],
        Templates(curves[:90]),
        Templates(curves[:400]),
    )
    mean_cost([curves[:1]], few)
    base = mean_cost(targets, few)
    tess = load_field(data / "tess-s01", None, Settings(), ReadOptions())
    sectors = [stars[0] for stars in tess.stars.values()][2:12]
    # Ten different stars' sectors, laid end to end as if they were one star's.
    year = [
        replace(c, star=sectors[0].star, time_bjd=c.time_bjd + 28 * i)
        for i, c in enumerate(sectors)
    ]
    print(f"Simulated K2 star, 90 templates: {base:.3f} s")
    for label, cost in {
        "400 templates": mean_cost(targets, many),
        "TESS at 2 minutes, one sector": mean_cost([[c] for c in sectors], tess.templates),
        "TESS at 2 minutes, ten sectors": mean_cost([year], None),
    }.items():
        print(f"  {label}: {cost:.3f} s, {cost / base:.1f} times that")


def start(data, _):
    def wall(*command):
        began = time.perf_counter()
        subprocess.run(command, capture_output=True, check=True)
        return time.perf_counter() - began

    base = min(wall(sys.executable, "-c", "import numba, astropy.io.fits") for _ in range(3))
    for command in (["--help"], ["search", data / "k2-c13" / "ktwo247887989-c13_llc.fits"]):
        seconds = min(wall(DIPVET, *command) for _ in range(3))
        ratio = f"{seconds / base:.1f} times importing numba and astropy"
        print(f"dipvet {command[0]}: {seconds:.2f} s on the clock, {ratio}")


def main():
    parts = {part.__name__: part for part in (pipeline, bls, sizes, start)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--every", type=int, default=1, help="time only every n-th star")
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print(one_core.describe())
    for name in args.parts:
        parts[name](args.data, args.every)


if __name__ == "__main__":
    main()
