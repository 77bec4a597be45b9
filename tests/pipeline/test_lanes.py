"""The kernels that are written in vectors, against numpy, at each width of register."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dipvet.detrend.cross_products import crossed
from dipvet.detrend.kalman import KalmanFilter
from dipvet.statistics import median_in

OSCILLATORS = np.array([[4.0, 0.3, 0.7], [0.5, 5.0, 20.0]])


@pytest.mark.parametrize(("kind", "error"), [(np.float32, 1e-5), (np.float64, 1e-12)])
@pytest.mark.parametrize("width", [1, 8, 17, 45])
def test_columns_are_whitened_and_multiplied_as_single_vectors_are(kind, error, width):
    rng = np.random.default_rng(width)
    solver = KalmanFilter(np.sort(rng.uniform(0, 9, 301)), rng.uniform(0.1, 1, 301), OSCILLATORS)
    columns = rng.normal(size=(301, width)).astype(kind)
    expected = np.column_stack([solver.whiten(each.astype(float)) for each in columns.T])
    white = solver.whiten_columns(columns)
    np.testing.assert_allclose(white[:, :width], expected, atol=error)
    assert not white[:, width:].any()
    gram = crossed(white, white, True)[:width, :width]
    np.testing.assert_allclose(np.triu(gram), np.triu(expected.T @ expected), atol=301 * error)
    left = rng.normal(size=(301, 8))
    np.testing.assert_allclose(crossed(left, white, False), left.T @ white, atol=1e-10)


def test_a_processor_without_wide_registers_gives_the_same(tmp_path):
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    files = [__file__, "tests/pipeline/search/test_bls.py"]
    chosen = ["-k", "whitened_and_multiplied or obvious_twin or folded_in_groups"]
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *files, *chosen]
    done = subprocess.run(command, env=plain, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout


@settings(max_examples=50)
@given(st.lists(st.integers(-5, 5).map(float) | st.floats(-1e9, 1e9), min_size=1, max_size=40))
def test_the_kernels_median_is_numpys(values):
    assert median_in(np.array(values), np.empty(40)) == np.median(values)
