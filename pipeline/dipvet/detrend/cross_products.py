"""Products of tall matrices. BLAS would first copy them, which takes longer than the sums."""

import numpy as np
from numba import njit

from dipvet.lanes import MOST_LANES, VECTOR_BYTES, aligned, item, load, repeated, store
from dipvet.lightcurve import Floats

# So many rows stay in the cache, and their sum in single precision is good to a part in 10⁷.
ROWS_AT_ONCE = 128


@njit(cache=True, fastmath=True)
def crossed(left: Floats, right: Floats, is_symmetric: bool) -> Floats:
    """leftᵀ · right, in double precision; of a symmetric product, only the upper triangle holds.

    Both widths must be whole vectors of `left`, whose precision is no lower than that of `right`.
    """
    (count, rows), columns = left.shape, right.shape[1]
    lanes, zero = VECTOR_BYTES // left.itemsize, repeated(0, left)
    sums, block = np.zeros((rows, columns)), aligned(8 * MOST_LANES, left)
    for first in range(0, count, ROWS_AT_ONCE):
        for column in range(0, columns, lanes):
            for row in range(0, column + lanes if is_symmetric else rows, 8):
                a = b = c = d = e = f = g = h = zero
                for i in range(first, min(first + ROWS_AT_ONCE, count)):
                    shared, own = load(right, i * columns + column, left), i * rows + row
                    a += shared * repeated(item(left, own), left)
                    b += shared * repeated(item(left, own + 1), left)
                    c += shared * repeated(item(left, own + 2), left)
                    d += shared * repeated(item(left, own + 3), left)
                    e += shared * repeated(item(left, own + 4), left)
                    f += shared * repeated(item(left, own + 5), left)
                    g += shared * repeated(item(left, own + 6), left)
                    h += shared * repeated(item(left, own + 7), left)
                for k, vector in enumerate((a, b, c, d, e, f, g, h)):
                    store(block, k * MOST_LANES, vector)
                for k in range(8):
                    for j in range(0, lanes, VECTOR_BYTES // 8):
                        place = (row + k) * columns + column + j
                        added = load(block, k * MOST_LANES + j, sums)
                        store(sums, place, load(sums, place, sums) + added)
    return sums


@njit(cache=True, fastmath=True)
def projected(values: Floats, columns: Floats) -> Floats:
    """columnsᵀ · values, in double precision."""
    sums, whole = np.zeros(columns.shape[1]), len(values) - len(values) % 4
    for i in range(0, whole, 4):
        a, b, c, d = values[i], values[i + 1], values[i + 2], values[i + 3]
        for j in range(len(sums)):
            pair = a * columns[i, j] + b * columns[i + 1, j]
            sums[j] += pair + c * columns[i + 2, j] + d * columns[i + 3, j]
    for i in range(whole, len(values)):
        for j in range(len(sums)):
            sums[j] += values[i] * columns[i, j]
    return sums


@njit(cache=True, fastmath=True)
def combined(columns: Floats, coefficients: Floats) -> Floats:
    """columns · coefficients, in double precision. Columns beyond the last one are padding."""
    sums = np.empty(len(columns))
    for i in range(len(columns)):
        total = 0.0
        for j in range(len(coefficients)):
            total += columns[i, j] * coefficients[j]
        sums[i] = total
    return sums
