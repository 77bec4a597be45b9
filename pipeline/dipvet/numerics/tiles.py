"""Block-sparse design matrices, and their products.

Ramps and the drifting response to roll are each non-zero for a few days. So the rows are cut into
tiles, and a tile stores only the columns that are not zero in it: about 140 of a K2 star's 220.
"""

from typing import NamedTuple

import numpy as np

from dipvet.lightcurve import Floats
from dipvet.numerics.kernels import kernel, subroutine
from dipvet.numerics.simd import (
    BLOCK_COLUMNS,
    DOUBLE_LANES,
    aligned,
    broadcast,
    item,
    lane_count,
    load,
    padded_length,
    product_block,
    reduce_sum,
    store,
)

# So many rows stay in the cache, and their sum in single precision is good to a part in 10⁷.
TILE_ROWS = 128
# A column counts as zero where it is within so many rounding errors of its largest value.
NEGLIGIBLE_ROUNDINGS = 100


class TiledMatrix(NamedTuple):
    """Tile t holds the columns `members[t, :counts[t]]`, row by row, in whole vectors."""

    rows: int
    width: int
    counts: np.ndarray
    members: np.ndarray
    values: Floats

    @classmethod
    def of(cls, matrix: Floats) -> "TiledMatrix":
        """In the matrix's own precision. It is quickest if each column is contiguous."""
        cut = _split(np.ascontiguousarray(matrix.T), negligible_fraction(matrix))
        return cls(len(matrix), matrix.shape[1], *cut)

    @classmethod
    def units(cls, rows: int, places: np.ndarray, dtype: type) -> "TiledMatrix":
        """These columns of the identity, without ever holding their zeros."""
        first, last = int(places.min()) // TILE_ROWS, int(places.max()) // TILE_ROWS + 1
        dense: Floats = np.zeros(
            (min(last * TILE_ROWS, rows) - first * TILE_ROWS, len(places)), dtype
        )
        dense[places - first * TILE_ROWS, np.arange(len(places))] = 1
        own, around = cls.of(dense), (first, -(-rows // TILE_ROWS) - last)
        return cls(
            rows,
            own.width,
            np.pad(own.counts, around),
            np.pad(own.members, (around, (0, 0))),
            own.values,
        )

    def times(self, coefficients: Floats) -> Floats:
        """The sum of the columns with these coefficients, in double precision."""
        return _times(np.ascontiguousarray(coefficients), self)

    def project(self, values: Floats) -> Floats:
        """Each column's product with the values, in double precision."""
        return _project(np.ascontiguousarray(values), self)

    def gram(self, other: "TiledMatrix") -> Floats:
        """selfᵀ · other. Tiles are summed in this one's precision, which must not be the lower."""
        return _gram(self, other, other is self)

    def mean_squares(self) -> Floats:
        return self._replace(values=self.values**2).project(np.full(self.rows, 1 / self.rows))

    def to_double(self) -> "TiledMatrix":
        return self._replace(values=_to_double(self))


def negligible_fraction(like: Floats) -> float:
    return NEGLIGIBLE_ROUNDINGS * 2.0 ** (-23 if like.itemsize == 4 else -52)


@kernel(fastmath={"reassoc"})
def _split(columns: Floats, negligible: float) -> tuple[np.ndarray, np.ndarray, Floats]:
    (width, rows), tiles = columns.shape, -(-columns.shape[1] // TILE_ROWS)
    sizes, largest = np.empty((tiles, width), columns.dtype), np.zeros(width)
    for j in range(width):
        for tile in range(tiles):
            size = columns.dtype.type(0)
            for i in range(tile * TILE_ROWS, min((tile + 1) * TILE_ROWS, rows)):
                size += abs(item(columns, j * rows + i))
            sizes[tile, j], largest[j] = size, max(largest[j], size)
    counts, members = np.zeros(tiles, np.int64), np.zeros((tiles, width), np.int64)
    values, written = aligned(rows * padded_length(width, columns), columns.ravel()), 0
    for tile in range(tiles):
        count, own = 0, members[tile]
        for j in range(width):
            # Negated so that a column with a NaN is kept, and the NaN reaches the result.
            if not (sizes[tile, j] == 0 or sizes[tile, j] < negligible * largest[j]):
                own[count], count = j, count + 1
        counts[tile], stride = count, padded_length(count, values)
        first, height = tile * TILE_ROWS, min(TILE_ROWS, rows - tile * TILE_ROWS)
        if count:
            for last in range(written + stride, written + (height + 1) * stride, stride):
                store(values, last - lane_count(values), broadcast(0, values))
        for k in range(count):
            index, start = np.uint64(written + k), own[k] * rows + first
            for i in range(height):
                values[index] = item(columns, start + i)
                index += np.uint64(stride)
        written += height * stride
    return counts, members, values[:written]


@kernel()
def _to_double(tiles: TiledMatrix) -> Floats:
    (rows, _, counts, _, values), like = tiles, np.empty(0)
    wide, read, written = aligned(len(values), like), 0, 0
    for i in range(rows):
        count = counts[i // TILE_ROWS]
        for k in range(0, count, DOUBLE_LANES):
            store(wide, written + k, load(values, read + k, like))
        read += padded_length(count, values)
        written += padded_length(count, like)
    return wide[:written]


@kernel(fastmath=True)
def _gram(own_tiles: TiledMatrix, other_tiles: TiledMatrix, is_symmetric: bool) -> Floats:
    rows, width, counts, members, left = own_tiles
    _, other_width, other_counts, other_members, right = other_tiles
    sums, lanes = np.zeros(width * other_width), lane_count(left)
    block, own_start, other_start = aligned(lanes, left), 0, 0
    for tile in range(len(counts)):
        height = min(TILE_ROWS, rows - tile * TILE_ROWS)
        count, other_count = counts[tile], other_counts[tile]
        stride, other_stride = padded_length(count, left), padded_length(other_count, right)
        for column in range(0, other_count, lanes):
            targets = other_members[tile, column : min(column + lanes, other_count)]
            is_contiguous = len(targets) == lanes
            for j in range(1, len(targets)):
                is_contiguous &= targets[j] == targets[0] + j
            for row in range(column if is_symmetric else 0, count, BLOCK_COLUMNS):
                own, other = own_start + row, other_start + column
                products = product_block(left, own, stride, right, other, other_stride, height)
                for k in range(row, min(row + BLOCK_COLUMNS, count)):
                    store(block, 0, products[k - row])
                    line = item(members, tile * width + k) * other_width
                    used = min(k - column + 1, len(targets)) if is_symmetric else len(targets)
                    _add_at(sums, line, targets, block, used, is_contiguous)
        own_start, other_start = own_start + height * stride, other_start + height * other_stride
    if is_symmetric:
        # Each pair was summed once in each tile, on either side of the diagonal.
        for j in range(width):
            for k in range(j):
                below, above = np.uint64(j * width + k), np.uint64(k * width + j)
                sums[below] = sums[above] = sums[below] + sums[above]
    return sums.reshape(width, other_width)


@subroutine()
def _add_at(
    sums: Floats, line: int, targets: np.ndarray, block: Floats, used: int, is_contiguous: bool
) -> None:
    """Add the block's first values to a line of sums. Contiguous targets take them at once."""
    if is_contiguous and used == lane_count(block):
        for j in range(0, lane_count(block), DOUBLE_LANES):
            index = line + item(targets, 0) + j
            store(sums, index, load(sums, index, sums) + load(block, j, sums))
    else:
        for j in range(used):
            sums[np.uint64(line + item(targets, j))] += item(block, j)


@kernel(fastmath=True)
def _project(vector: Floats, tiles: TiledMatrix) -> Floats:
    rows, width, counts, members, values = tiles
    sums, own, start = np.zeros(width), aligned(padded_length(width, vector), vector), 0
    for tile in range(len(counts)):
        count, stride = counts[tile], padded_length(counts[tile], values)
        own[:] = 0
        for i in range(tile * TILE_ROWS, min((tile + 1) * TILE_ROWS, rows)):
            value = broadcast(vector[i], own)
            for k in range(0, count, DOUBLE_LANES):
                store(own, k, load(own, k, own) + value * load(values, start + k, own))
            start += stride
        for k in range(count):
            sums[members[tile, k]] += own[k]
    return sums


@kernel(fastmath=True)
def _times(factors: Floats, tiles: TiledMatrix) -> Floats:
    rows, width, counts, members, values = tiles
    sums, own, start = np.empty(rows), aligned(padded_length(width, factors), factors), 0
    for tile in range(len(counts)):
        count, stride = counts[tile], padded_length(counts[tile], values)
        own[:] = 0
        for k in range(count):
            own[k] = factors[members[tile, k]]
        for i in range(tile * TILE_ROWS, min((tile + 1) * TILE_ROWS, rows)):
            total = broadcast(0, own)
            for k in range(0, count, DOUBLE_LANES):
                total += load(own, k, own) * load(values, start + k, own)
            sums[i], start = reduce_sum(total), start + stride
    return sums
