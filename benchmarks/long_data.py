"""Years of data on one star: processor time beside wotan + TLS, and a worker's memory.

    python -m benchmarks.long_data DATA [--parts kepler tess templates]

DATA holds the folders kepler/002019477 and tess-s01. TLS alone takes minutes.
"""

from benchmarks import one_core  # isort: skip

import argparse
import resource
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.one_core import DIPVET, cpu, process_seconds
from dipvet.analysis.star import analyse_star
from dipvet.detrend.templates import Templates
from dipvet.lightcurve import LightCurve
from dipvet.readers.reading import read_path
from dipvet.search.grid import plan_grid
from dipvet.settings import Settings
from dipvet.simulate.field import simulate_field

SECTOR_DAYS = 27.4
# As TESS returns to a star near a pole: a few sectors every other year.
SECTORS = (0, 1, 2, 3, 26, 27, 28, 29, 60, 61, 62, 91, 92, 93)
QUARTERS, TEMPLATES, QUARTER_DAYS = 17, 400, 86
WORKER_MODULES = ("celery.apps.worker", "dipvet_server.tasks.analysis", "psycopg")


def curves_in(folder):
    return [entry for entry in read_path(folder) if isinstance(entry, LightCurve)]


def search(curves, templates=None):
    return analyse_star(curves, templates, Settings())


def kepler(data):
    from benchmarks import usual_recipes as usual

    folder = data / "kepler" / "002019477"

    def peer():
        quarters = [usual.pdcsap(path) for path in sorted(folder.iterdir())]
        return usual.tls_period(*usual.biweight(*map(np.concatenate, zip(*quarters, strict=True))))

    search(curves_in(folder)[:2])
    mine, analysis = cpu(lambda: search(curves_in(folder)))
    print(f"Kepler, all signals: {mine:.1f} s", *analysis.signals, sep="\n  ", flush=True)
    command = process_seconds(DIPVET, "search", folder, "--jobs", "1")
    theirs, period = cpu(peer)
    print(f"wotan + TLS, one search: {theirs:.0f} s, {period:.4f} d; {theirs / mine:.1f} times")
    print(f"dipvet as a whole command: {command:.1f} s; {theirs / command:.1f} times")


def tess(data):
    """Quiet stars' sectors stand in for one star's."""
    quiet = sorted(curves_in(data / "tess-s01"), key=lambda curve: curve.flux.std())[:7]
    search(quiet[:1])
    for label, places in (("end to end", range(len(SECTORS))), ("over seven years", SECTORS)):
        curves = [
            replace(
                curve,
                star=quiet[0].star,
                field=f"Sector {place}",
                time_bjd=curve.time_bjd + 1.03 * SECTOR_DAYS * place,
                pointing_losses_bjd=None,
            )
            for place, curve in zip(places, quiet * 2, strict=True)
        ]
        span = curves[-1].time_bjd[-1] - curves[0].time_bjd[0]
        periods = len(plan_grid(span, 10 / 1440, Settings().min_period_days, None).periods)
        seconds, _ = cpu(search, curves)
        print(
            f"TESS, 14 sectors {label}: {seconds:.1f} s for {periods:,} periods, "
            f"{1e6 * seconds / periods:.0f} µs each"
        )


def peak_with_templates():
    for module in WORKER_MODULES:
        import_module(module)
    own = []

    def curves():
        for quarter in range(QUARTERS):
            stars = simulate_field(TEMPLATES + 1, seed=quarter, span_days=QUARTER_DAYS)
            for number, star in enumerate(stars):
                late = star.curve.time_bjd + (QUARTER_DAYS + 1) * quarter
                curve = replace(star.curve, mission="Kepler", time_bjd=late)
                if number < TEMPLATES:
                    yield curve
                else:
                    own.append(replace(curve, star=own[0].star if own else curve.star))

    templates = Templates(curves(), field_by_field=True)
    used = search(own, templates).templates_used
    return used, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1.024e-3


def templates(_data):
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        used, peak = fresh.submit(peak_with_templates).result()
    print(f"{QUARTERS} simulated quarters of {used} templates, and one search: {peak:.0f} MB")


def main():
    parts = {part.__name__: part for part in (templates, tess, kepler)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print(one_core.describe())
    for name in args.parts:
        parts[name](args.data)


if __name__ == "__main__":
    main()
