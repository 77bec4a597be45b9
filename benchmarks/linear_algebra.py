"""The Gram matrix of our tiles beside BLAS's, on the columns of a K2 star.

python -m benchmarks.linear_algebra FOLDER
"""

from benchmarks import one_core  # isort: skip

import argparse
from pathlib import Path
from timeit import repeat

import numpy as np

from dipvet.analysis.field import load_field
from dipvet.detrend.preparation import detrend, prepare
from dipvet.readers.options import ReadOptions
from dipvet.settings import Settings


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    field = load_field(parser.parse_args().folder, None, Settings(), ReadOptions())
    curves = next(iter(field.stars.values()))
    prepared, _ = prepare(curves, field.templates, Settings(), in_bins=True)
    noise = detrend(prepared, Settings())[0].noise
    tiles = noise.kalman.whiten_columns(noise.columns)
    dense = np.column_stack([*map(tiles.times, np.eye(tiles.width))]).astype(np.float32)
    pair = (lambda: tiles.gram(tiles), lambda: dense.T @ dense)
    ours, theirs = (min(repeat(work, number=1, repeat=200)) for work in pair)
    print(f"{one_core.describe()}; {tiles.width} columns, {tiles.counts.mean():.0f} in a tile")
    print(f"Gram matrix: {1e3 * ours:.2f} ms; BLAS takes {theirs / ours:.1f} times as long")


if __name__ == "__main__":
    main()
