"""Vetting a given ephemeris beside searching the same star, in CPU time on one core.

    python -m benchmarks.given_ephemerides FOLDER... [--every 1]

Each star is searched, and then vetted at the ephemeris of its strongest signal.
"""

from benchmarks import one_core  # isort: skip

import argparse
import time
from pathlib import Path

import numpy as np

from dipvet.analysis.field import Field, load_field
from dipvet.analysis.given import vet_star
from dipvet.analysis.star import analyse_star
from dipvet.astronomy.ephemeris import Ephemeris
from dipvet.lightcurve import LightCurve
from dipvet.readers.options import ReadOptions
from dipvet.settings import Settings


def seconds(curves: list[LightCurve], field: Field) -> tuple[float, float] | None:
    start = time.process_time()
    found = analyse_star(curves, field.templates, Settings()).signals
    searched = time.process_time()
    if not found:
        return None
    vet_star(curves, field.templates, Settings(), [Ephemeris.of(found[0])])
    return searched - start, time.process_time() - searched


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--every", type=int, default=1, help="take every n-th star")
    arguments = parser.parse_args()
    print(one_core.describe())
    for folder in arguments.folders:
        field = load_field(folder, None, Settings(), ReadOptions())
        stars = list(field.stars.values())[:: arguments.every]
        seconds(stars[0], field)  # loads the compiled kernels
        search, vet = np.transpose([pair for star in stars if (pair := seconds(star, field))])
        print(
            f"{folder.name}, {len(search)} stars: search {search.mean():.2f} s, vetting "
            f"{vet.mean():.2f} s; ratio {vet.sum() / search.sum():.2f}, "
            f"for the worst star {(vet / search).max():.2f}"
        )


if __name__ == "__main__":
    main()
