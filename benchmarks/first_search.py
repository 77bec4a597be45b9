"""The wait for the first search after installing, and a lone star on one core and on all.

    python -m benchmarks.first_search DATA/kepler/002019477

Each first search gets an empty cache of kernels. Times are on the clock.
"""

from benchmarks import one_core  # isort: skip

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dipvet
from dipvet.analysis.field import load_field
from dipvet.readers.options import ReadOptions

SEARCH = """
import sys, dipvet, dipvet.analysis.star
from dipvet.simulate.field import simulate_field
if sys.argv[1] == "in turn":
    dipvet.analysis.star.compile_search = lambda: None
dipvet.find_transits([star.curve for star in simulate_field(3, seed=1)])
"""


def timed(work, *arguments, **options):
    began = time.perf_counter()
    result = work(*arguments, **options)
    return time.perf_counter() - began, result


def first_search(way):
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache}
        return timed(subprocess.run, [sys.executable, "-c", SEARCH, way], env=env, check=True)[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("star", type=Path)
    parser.add_argument("--skip-first", action="store_true")
    args, cores = parser.parse_args(), os.cpu_count()
    (curves,) = load_field(args.star, None, dipvet.Settings(), ReadOptions()).stars.values()
    dipvet.find_transits(curves[:1])
    (one, alone), (many, shared) = (timed(dipvet.find_transits, curves, jobs=n) for n in (1, cores))
    print(
        f"{one_core.describe()}\nA lone star: {one:.2f} s on one core, {many:.2f} s on {cores}: "
        f"{many / one:.2f}. Same result: {alone[0].signals == shared[0].signals}"
    )
    if not args.skip_first:
        in_turn, together = first_search("in turn"), first_search("side by side")
        print(
            f"First search: {in_turn:.0f} s in turn, {together:.0f} s side by side: "
            f"{together / in_turn:.2f}"
        )


if __name__ == "__main__":
    main()
