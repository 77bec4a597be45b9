"""The kernels that are written in vectors, against numpy, at each width of register."""

import os
import subprocess
import sys

import numpy as np
import pytest

from dipvet.detrend.kalman import KalmanFilter
from dipvet.numerics.tiles import TiledMatrix
from tests.support.matrices import dense

OSCILLATORS = np.array([[4.0, 0.3, 0.7], [0.5, 5.0, 20.0]])
ROWS = 1001
PRECISIONS = [(np.float32, 1e-4), (np.float64, 1e-11)]


def partly_local(rng, width):
    """Every third column spans the data; the others are zero outside a stretch of their own."""
    row, starts = np.arange(ROWS)[:, None], rng.integers(0, ROWS, width)
    is_used = (np.arange(width) % 3 == 2) | ((starts <= row) & (row < starts + 90))
    return rng.normal(size=(ROWS, width)) * is_used


@pytest.mark.parametrize(("kind", "error"), PRECISIONS)
@pytest.mark.parametrize("width", [1, 8, 17, 75])
def test_columns_are_whitened_and_multiplied_as_single_vectors_are(kind, error, width):
    rng = np.random.default_rng(width)
    time, variance = np.sort(rng.uniform(0, 30, ROWS)), rng.uniform(0.1, 1, ROWS)
    solver, columns = KalmanFilter(time, variance, OSCILLATORS), partly_local(rng, width)
    expected = np.column_stack([solver.whiten(each) for each in columns.T])
    white = solver.whiten_columns(TiledMatrix.of(columns.astype(kind)))
    np.testing.assert_allclose(dense(white), expected, atol=10 * error)
    for each in (white, white.to_double()):
        np.testing.assert_allclose(each.gram(each), expected.T @ expected, atol=100 * error)
    left = partly_local(rng, 11)
    np.testing.assert_allclose(TiledMatrix.of(left).gram(white), left.T @ dense(white), atol=1e-10)
    np.testing.assert_allclose(white.project(left[:, 2]), left[:, 2] @ dense(white), atol=1e-10)
    np.testing.assert_allclose(white.mean_squares(), np.mean(dense(white) ** 2, axis=0), rtol=1e-6)


def test_tiles_leave_out_what_is_zero_and_what_the_filter_has_forgotten():
    columns = partly_local(np.random.default_rng(0), 90).astype(np.float32)
    tiles = TiledMatrix.of(columns)
    np.testing.assert_array_equal(dense(tiles), columns)
    white = KalmanFilter(np.arange(ROWS) / 10, np.ones(ROWS), OSCILLATORS[:1]).whiten_columns(tiles)
    assert tiles.counts.mean() < white.counts.mean() < 55


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_no_number_is_not_taken_for_zero(bad):
    columns = np.ones((ROWS, 3)) * [1, 1, 0]
    columns[500, 0] = bad
    tiles = TiledMatrix.of(columns)
    np.testing.assert_array_equal(tiles.gram(tiles).diagonal(), [bad, ROWS, 0])


@pytest.mark.slow
def test_a_processor_without_wide_registers_gives_the_same(tmp_path):
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    files = [__file__, "tests/pipeline/search/test_bls.py"]
    chosen = ["-k", "whitened_and_multiplied or obvious_twin or folded_in_groups"]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files, *chosen]
    done = subprocess.run(command, env=plain, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
