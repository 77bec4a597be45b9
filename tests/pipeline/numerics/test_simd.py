"""The kernels that are written in vectors, against numpy, at each width of register."""

import os
import subprocess
import sys

import numpy as np
import pytest

from dipvet.detrend.cholesky import Cholesky
from dipvet.detrend.kalman import KalmanFilter
from dipvet.detrend.tiles import Tiles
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
    white = solver.whiten_columns(Tiles.of(columns.astype(kind)))
    np.testing.assert_allclose(dense(white), expected, atol=10 * error)
    for each in (white, white.in_double()):
        np.testing.assert_allclose(each.crossed(each), expected.T @ expected, atol=100 * error)
    left = partly_local(rng, 11)
    np.testing.assert_allclose(Tiles.of(left).crossed(white), left.T @ dense(white), atol=1e-10)
    np.testing.assert_allclose(white.project(left[:, 2]), left[:, 2] @ dense(white), atol=1e-10)
    np.testing.assert_allclose(white.mean_squares(), np.mean(dense(white) ** 2, axis=0), rtol=1e-6)


def test_tiles_leave_out_what_is_zero_and_what_the_filter_has_forgotten():
    columns = partly_local(np.random.default_rng(0), 90).astype(np.float32)
    tiles = Tiles.of(columns)
    np.testing.assert_array_equal(dense(tiles), columns)
    white = KalmanFilter(np.arange(ROWS) / 10, np.ones(ROWS), OSCILLATORS[:1]).whiten_columns(tiles)
    assert tiles.counts.mean() < white.counts.mean() < 55


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_no_number_is_not_taken_for_zero(bad):
    columns = np.ones((ROWS, 3)) * [1, 1, 0]
    columns[500, 0] = bad
    tiles = Tiles.of(columns)
    np.testing.assert_array_equal(tiles.crossed(tiles).diagonal(), [bad, ROWS, 0])


@pytest.mark.parametrize("size", [1, 3, 8, 13, 70])
def test_the_factorisation_solves_and_inverts_as_numpy_does(size):
    rng = np.random.default_rng(size)
    root, sums = rng.normal(size=(size + 5, size)), rng.normal(size=(size, 3))
    matrix, added = root.T @ root, rng.uniform(0, 1, size)
    ours, inverse = (
        Cholesky(matrix, matrix.diagonal() + added),
        np.linalg.inv(matrix + np.diag(added)),
    )
    np.testing.assert_allclose(ours.solve(sums[:, 0]), inverse @ sums[:, 0], atol=1e-10)
    np.testing.assert_allclose(ours.sandwiched(sums), sums.T @ inverse @ sums, atol=1e-10)
    np.testing.assert_allclose(ours.inverse_diagonal(), inverse.diagonal(), rtol=1e-10)


@pytest.mark.parametrize("last", [0.5, 1.0, np.nan])
def test_a_matrix_that_is_not_positive_definite_is_refused(last):
    with pytest.raises(np.linalg.LinAlgError, match="told apart"):
        Cholesky(np.ones((2, 2)), np.array([1, last]))


def test_a_processor_without_wide_registers_gives_the_same(tmp_path):
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    files = [__file__, "tests/pipeline/search/test_bls.py"]
    chosen = ["-k", "whitened_and_multiplied or obvious_twin or folded_in_groups"]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files, *chosen]
    done = subprocess.run(command, env=plain, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout
