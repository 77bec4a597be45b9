"""The share of injected planets that dipvet and the usual recipes find in the same K2 files.

    python -m benchmarks.sensitivity FOLDER [--seeds 1] [--jobs 2]

Each seed puts one planet (S/N 8 to 60 against photon noise) into the SAP and PDCSAP flux of every
official K2 file. A recipe succeeds when its strongest signal has the period to 0.2%.
"""

from benchmarks import one_core  # isort: skip

import argparse
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from astropy.io import fits

from benchmarks import usual_recipes as usual
from dipvet.analysis.batch import run_on_stars
from dipvet.analysis.field import load_field
from dipvet.analysis.star import analyse_star
from dipvet.astronomy.ephemeris import PERIOD_TOLERANCE
from dipvet.errors import DipvetError
from dipvet.readers.options import ReadOptions
from dipvet.readers.reading import read_path
from dipvet.settings import Settings
from dipvet.simulate.alterations import draw_injection

BKJD_ZERO = 2454833


def periods_found(path, templates):
    def ours(method, templates):
        settings = Settings(method=method, max_signals=1)
        return analyse_star(list(read_path(path)), templates, settings).signals[0].period_days

    corrected = usual.biweight(*usual.self_flat_fielded(path))
    return {
        "dipvet, standard": ours("standard", templates),
        "dipvet, standard, no templates": ours("standard", None),
        "dipvet, paper": ours("paper", templates),
        "SFF, wotan, TLS": usual.tls_period(*corrected),
        "SFF, wotan, astropy BLS": usual.bls_period(*corrected),
        "PDCSAP, wotan, TLS": usual.tls_period(*usual.biweight(*usual.pdcsap(path))),
    }


def trial(curves, templates, folder, seed):
    warnings.simplefilter("ignore")
    curve, planet = curves[0], draw_injection(curves, seed, snr_range=(8, 60))
    with tempfile.TemporaryDirectory() as scratch, fits.open(folder / curve.source) as hdus:
        table, path = hdus[1].data, Path(scratch) / "injected.fits"
        dip = planet.dip(np.nan_to_num(table["TIME"]) + BKJD_ZERO, curve.exposure_days)
        for column in ("SAP_FLUX", "PDCSAP_FLUX"):
            table[column] *= 1 - dip
        hdus.writeto(path)
        found = periods_found(path, templates)
    return {name: abs(p / planet.period_days - 1) < PERIOD_TOLERANCE for name, p in found.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    field = load_field(args.folder, None, Settings(), ReadOptions())
    tasks = [(star_id, (args.folder, seed)) for star_id in field.stars for seed in args.seeds]
    found, count = Counter(), 0
    for task, result in zip(tasks, run_on_stars(trial, field, tasks, args.jobs), strict=True):
        if isinstance(result, DipvetError):
            print(f"{task[0]} is left out for every recipe: {result}")
        else:
            found.update(result)
            count += 1
    print(f"{count} injections; {one_core.describe()}")
    for name, hits in found.items():
        print(f"{name:32} {hits:4} {hits / count:5.0%}")


if __name__ == "__main__":
    main()
