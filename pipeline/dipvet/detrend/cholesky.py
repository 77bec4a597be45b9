"""A positive definite matrix as UᵀU. At a few hundred columns this is faster than LAPACK."""

import numpy as np
from scipy.linalg import blas

from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel
from dipvet.numerics.simd import (
    DOUBLE_LANES,
    aligned,
    four_rows,
    in_whole_vectors,
    load,
    repeated,
    store,
)


class Cholesky:
    """Of `matrix`, with `diagonal` in place of its own. Raises `LinAlgError` if there is none."""

    def __init__(self, matrix: Floats, diagonal: Floats) -> None:
        self._size, self._padded = len(matrix), _factor(matrix, diagonal)
        if not self._padded.diagonal().min() > 0:
            raise np.linalg.LinAlgError("the model's columns cannot be told apart")

    def _pad(self, sums: Floats) -> Floats:
        padded = np.zeros((len(self._padded), *sums.shape[1:]), order="F")
        padded[: self._size] = sums
        return padded

    def solve(self, sums: Floats) -> Floats:
        half = blas.dtrsv(self._padded.T, self._pad(sums), lower=True)
        return blas.dtrsv(self._padded.T, half, lower=True, trans=True)[: self._size]

    def sandwiched(self, columns: Floats) -> Floats:
        """columnsᵀ · inverse · columns."""
        half = blas.dtrsm(1.0, self._padded.T, self._pad(columns), lower=True)
        return half.T @ half

    def inverse_diagonal(self) -> Floats:
        return _inverse_diagonal(self._padded)[: self._size]


@kernel(error_model="numpy")
def _factor(matrix: Floats, diagonal: Floats) -> Floats:
    """U, filled up to whole vectors with the identity. What lies below its diagonal is not U's."""
    upper = _identity(in_whole_vectors(len(matrix), diagonal), diagonal)
    for i in range(len(matrix)):
        for j in range(np.uint64(i), np.uint64(len(matrix))):
            upper[i, j] = matrix[i, j]
        upper[i, i] = diagonal[i]
    _eliminate(upper, upper, is_factoring=True)
    return upper


@kernel(error_model="numpy")
def _inverse_diagonal(upper: Floats) -> Floats:
    lower, sums = _identity(len(upper), upper), np.zeros(len(upper))
    _eliminate(upper, lower, is_factoring=False)
    for i in range(len(upper)):
        for j in range(i + 1):
            sums[j] += lower[i, j] ** 2
    return sums


@kernel()
def _identity(size: int, like: Floats) -> Floats:
    room = aligned(size * size, like)
    for i in range(len(room)):
        room[i] = 0
    for i in range(size):
        room[i * size + i] = 1
    return room.reshape(size, size)


@kernel(error_model="numpy")
def _eliminate(upper: Floats, rows: Floats, is_factoring: bool) -> None:
    """Turn `rows` into U⁻ᵀ · rows, four at a time: a matrix into U itself, or else the identity."""
    size = len(upper)
    for top in range(0, size, 4):
        beside = top // DOUBLE_LANES * DOUBLE_LANES
        first, last = (beside, size) if is_factoring else (0, beside + DOUBLE_LANES)
        for column in range(first, last, DOUBLE_LANES):
            zeros = 0 if is_factoring else column
            own, other = zeros * size + top, zeros * size + column
            for k, known in enumerate(four_rows(upper, own, size, rows, other, size, top - zeros)):
                place = (top + k) * size + column
                store(rows, place, load(rows, place, rows) - known)
        for i in range(top, top + 4):
            for k in range(top, i):
                share = repeated(upper[k, i], rows)
                for column in range(first, last, DOUBLE_LANES):
                    place, known = i * size + column, load(rows, k * size + column, rows)
                    store(rows, place, load(rows, place, rows) - share * known)
            share = repeated(1 / (np.sqrt(upper[i, i]) if is_factoring else upper[i, i]), rows)
            for place in range(i * size + first, i * size + last, DOUBLE_LANES):
                store(rows, place, load(rows, place, rows) * share)
