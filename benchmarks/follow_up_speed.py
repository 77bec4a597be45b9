"""Processor time to judge a night, and to weigh a signal beside TRICERATOPS.

    python -m benchmarks.follow_up_speed LIGHT_CURVES LIST [--mission TESS] [--night FILE]...
        [--triceratops PYTHON STARS TRILEGAL]

Each listed signal is vetted first, which is not timed. TRICERATOPS needs an environment of its
own, whose interpreter is PYTHON. To run offline it gets its table of stars and its TRILEGAL
population as files, with the first signal's star and folded flux put in. It keeps its default of a
million draws, and is given its faster, vectorised mode and a fold in 100 bins.
"""

from benchmarks import one_core  # isort: skip

import argparse
import json
import subprocess
from pathlib import Path

import numpy as np

import dipvet
from dipvet.analysis.assessment import Context, assess
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.instruments import INSTRUMENTS
from dipvet.readers.follow_up.reading import read_follow_up
from dipvet.readers.follow_up.tables import files_of
from dipvet.readers.options import ReadOptions

PEER = """
import json, sys, time, numpy, pandas
from triceratops.triceratops import target
given = json.load(sys.stdin)
star = target.__new__(target)
star.ID, star.mission, star.trilegal_url, star.trilegal_fname = 1, "TESS", None, sys.argv[2]
star.stars = pandas.read_csv(sys.argv[1]).head(1).assign(**given.pop("star"))
start = time.process_time()
star.calc_probs(*map(numpy.array, given.pop("fold")), **given, parallel=True, verbose=0)
print(json.dumps([time.process_time() - start, 1 - star.FPP]))
"""


def weighed(analysis, context, validate):
    return assess(analysis.signals, analysis.series, context, dipvet.Settings(), validate=validate)


def judge_night(analysis, path):
    (file,) = files_of(path)
    _, reading = read_follow_up("night", file, [analysis.star], ReadOptions())
    return weighed(analysis, Context(star=analysis.star, follow_up=reading.observed), False)


def triceratops(analysis, python, *tables):
    signal, series, star = analysis.signals[0], analysis.series, analysis.star
    offset = Ephemeris.of(signal).offset(series.time_bjd)
    near = np.abs(offset) < signal.duration_hours / 12
    parts = np.array_split(np.flatnonzero(near)[np.argsort(offset[near])], 100)
    times, fluxes = ([float(each[rows].mean()) for rows in parts] for each in (offset, series.flux))
    given = {
        "star": {
            "mass": star.mass_sun or 1,
            "rad": star.radius_sun or 1,
            "Teff": star.teff_k or 5772,
            "tdepth": signal.depth_ppm / 1e6,
        },
        "fold": [times, fluxes],
        "flux_err_0": float(np.median(series.flux_err) / np.sqrt(len(parts[0]))),
        "P_orb": signal.period_days,
        "exptime": series.exposure_days,
    }
    done = subprocess.run(
        [python, "-c", PEER, *tables],
        input=json.dumps(given),
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    return json.loads(done.stdout.splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("curves", type=Path)
    parser.add_argument("list", type=Path)
    parser.add_argument("--mission", default="TESS", choices=INSTRUMENTS)
    parser.add_argument("--night", action="append", default=[], type=Path)
    parser.add_argument("--triceratops", nargs=3, metavar=("PYTHON", "STARS", "TRILEGAL"))
    args = parser.parse_args()
    targets = dipvet.vet_ephemerides(args.curves, args.list)
    analyses = [target.analysis for target in targets if target.analysis]
    print(one_core.describe())
    seconds, results = [], []
    # The first is weighed twice, since the first call builds the table of shapes.
    for each in (analyses[0], *analyses):
        context = Context(star=each.star, instrument=INSTRUMENTS[args.mission])
        spent, found = one_core.cpu(weighed, each, context, True)
        seconds.append(spent / len(found))
        results.append(found[0].signal.planet_probability)
    print(
        f"Probability: {seconds[0]:.2f} s at first, then a median of "
        f"{np.median(seconds[1:]):.3f} s a signal"
    )
    for path in args.night:
        spent, found = one_core.cpu(judge_night, analyses[0], path)
        print(f"{path.name}: read and {found[0].signal.nights[0].outcome} in {spent:.2f} s")
    if args.triceratops:
        spent, probability = triceratops(analyses[0], *args.triceratops)
        print(
            f"First signal: dipvet {results[1]:.4f} in {seconds[1]:.2f} s; TRICERATOPS "
            f"{probability:.4f} in {spent:.0f} s, {spent / seconds[1]:.0f} times as long"
        )


if __name__ == "__main__":
    main()
