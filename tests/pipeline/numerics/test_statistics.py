"""The quick estimates against numpy's."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dipvet.numerics.statistics import (
    exact_median,
    median_in,
    quantile_range,
    robust_trend,
    running_median,
)


@settings(max_examples=50)
@given(st.lists(st.integers(-5, 5).map(float) | st.floats(-1e9, 1e9), min_size=1, max_size=40))
def test_the_kernels_median_is_numpys(values):
    assert median_in(np.array(values), np.empty(48)) == np.median(values)


@pytest.mark.parametrize("levels", [1, 2, 5, 10**6])
def test_medians_and_ranges_are_numpys_at_every_length_and_with_ties(levels):
    rng = np.random.default_rng(levels)
    for count in range(1, 300):
        values = rng.integers(0, levels, count).astype(float)
        assert median_in(values, np.empty(count + 8)) == exact_median(values) == np.median(values)
        assert quantile_range(values, 0.02) == pytest.approx(np.quantile(values, [0.02, 0.98]))


def test_a_running_median_of_sparse_points_takes_each_ones_window():
    rng = np.random.default_rng(0)
    table = np.column_stack([np.cumsum(rng.uniform(0.6, 1, 200)), rng.normal(size=200)])
    time, values = table.T  # columns of a table, which are not contiguous
    expected = [np.median(values[max(i - 7, 0) : i + 8]) for i in range(200)]
    np.testing.assert_allclose(running_median(time, values, 1.0), expected)


@pytest.mark.parametrize("count", [300, 20_000])
def test_a_trend_is_followed_across_a_gap_and_past_outliers(count):
    rng = np.random.default_rng(count)
    x = np.append(np.linspace(0, 4, count // 2), np.linspace(7, 10, count // 2))
    truth = 30 * (x / 5 - 1) ** 3 - 2 * x
    values = truth + rng.normal(0, 0.1, count) + 50 * (rng.random(count) < 0.05)
    np.testing.assert_allclose(robust_trend(x, values, 3), truth, atol=0.08)
