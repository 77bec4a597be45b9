"""Our tiles and factorisation beside BLAS and LAPACK, on the columns of a K2 star.

python -m benchmarks.linear_algebra FOLDER
"""

from benchmarks import one_core  # isort: skip

import argparse
from pathlib import Path
from timeit import repeat

import numpy as np
from scipy.linalg import lapack

from dipvet.analysis.field import load_field
from dipvet.detrend.cholesky import Cholesky
from dipvet.detrend.preparation import detrend, prepare
from dipvet.readers.options import ReadOptions
from dipvet.settings import Settings


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    field = load_field(parser.parse_args().folder, None, Settings(), ReadOptions())
    curves = next(iter(field.stars.values()))
    prepared = prepare(curves, field.templates, Settings(), in_bins=True)
    noise = detrend(prepared, Settings())[0].noise
    tiles = noise.filter.whiten_columns(noise.columns)
    dense = np.column_stack([*map(tiles.times, np.eye(tiles.width))]).astype(np.float32)
    matrix = tiles.crossed(tiles) + np.diag(noise.prior_precision)
    diagonal, (lower, _) = matrix.diagonal().copy(), lapack.dpotrf(matrix.T, lower=True)
    pairs = {
        "Gram matrix": (lambda: tiles.crossed(tiles), lambda: dense.T @ dense),
        "Factorisation": (
            lambda: Cholesky(matrix, diagonal),
            lambda: lapack.dpotrf(matrix.T, lower=True),
        ),
        "Its inverse": (
            Cholesky(matrix, diagonal).inverse_diagonal,
            lambda: lapack.dtrtri(lower, lower=True),
        ),
    }
    print(f"{one_core.describe()}; {tiles.width} columns, {tiles.counts.mean():.0f} in a tile")
    for name, pair in pairs.items():
        ours, theirs = (min(repeat(work, number=1, repeat=200)) for work in pair)
        print(f"{name}: {1e3 * ours:.2f} ms; the library takes {theirs / ours:.1f} times as long")


if __name__ == "__main__":
    main()
