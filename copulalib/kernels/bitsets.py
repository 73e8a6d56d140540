"""The rows of a sample that lie below each of some points, in any dimension, as sets of bits.

Each coordinate is swept in sorted order, so one operation on a word stands for 64 comparisons.
"""

from collections.abc import Iterator
from itertools import product

import numba
import numpy as np

from copulalib.arrays import Array
from copulalib.kernels.compiling import INT, kernel, reads, writes
from copulalib.kernels.sorting import COUNT, rank

_TILE = 4096  # rows and points taken together, whose bits fill 2 MB
_COMPARISONS_PER_SORTED = 200  # about what it costs to sort one value


def count_dominated(sample: Array, points: Array) -> Array:
    """How many rows of each (k, n, d) sample are ≤ each of its (k, m, d) points: (k, m)."""
    out, n, m = np.zeros(points.shape[:2]), sample.shape[1], points.shape[1]
    if n * m < _COMPARISONS_PER_SORTED * (n + m):
        columns = np.ascontiguousarray(sample.mT)
        _compare_all(columns, np.ascontiguousarray(points), np.empty(n, np.uint8), out)
        return out
    for _, chosen, bits in _tiles(sample, points):
        out[:, chosen] += np.bitwise_count(bits) @ np.ones(bits.shape[2], np.float32)
    return out


def dominated_sums(sample: Array, points: Array, weights: Array) -> Array:
    """Σᵢ 1(sampleᵢ ≤ point) weightsᵢ for (n, d) rows, (m, d) points and (n, b) weights: (m, b)."""
    out = np.zeros((len(points), weights.shape[1]), weights.dtype)
    for rows, chosen, bits in _tiles(sample[None], points[None]):
        octets, own = bits[0].astype("<u8", copy=False).view(np.uint8), weights[rows]
        for start in range(0, len(octets), 256):  # few enough to stay in the cache as floats
            part = slice(start, start + 256)
            inside = np.unpackbits(octets[part], axis=1, count=len(own), bitorder="little")
            out[chosen][part] += inside.astype(weights.dtype) @ own
    return out


def _tiles(sample: Array, points: Array) -> Iterator[tuple[slice, slice, Array]]:
    """Some rows, some points, and (k, points, words) bits that mark the rows below each point."""
    starts = product(range(0, sample.shape[1], _TILE), range(0, points.shape[1], _TILE))
    for first_row, first_point in starts:
        rows, chosen = slice(first_row, first_row + _TILE), slice(first_point, first_point + _TILE)
        both = sample[:, rows]
        n, m = both.shape[1], points[:, chosen].shape[1]
        if points is not sample or rows != chosen:
            both = np.concatenate([both, points[:, chosen]], axis=1)
        order, _, at_most = rank(both.mT)
        bits = np.full((len(both), m, (n + 63) // 64), ~np.uint64(0))
        _intersect(order, at_most, n, np.empty(bits.shape[2], np.uint64), bits)
        yield rows, chosen, bits


@kernel(reads(3, COUNT), reads(3, COUNT), INT, writes(1, numba.uint64), writes(3, numba.uint64))
def _intersect(order: Array, reach: Array, n: int, passed: Array, bits: Array) -> None:
    # Each column holds the n rows first and the points last; they may be the same entries.
    first_point = order.shape[2] - bits.shape[1]
    for sample in range(order.shape[0]):
        for j in range(order.shape[1]):
            passed[:] = 0
            seen, visits = 0, order[sample, j]
            for entry in visits:
                while seen < reach[sample, j, entry]:
                    row = visits[seen]
                    if row < n:
                        passed[row >> 6] |= np.uint64(1) << np.uint64(row & 63)
                    seen += 1
                if entry >= first_point:
                    own = bits[sample, entry - first_point]
                    for word in range(passed.size):
                        own[word] &= passed[word]


@kernel(reads(3), reads(3), writes(1, numba.uint8), writes(2))
def _compare_all(columns: Array, points: Array, inside: Array, out: Array) -> None:
    for row in range(points.shape[0]):
        for point in range(points.shape[1]):
            inside[:] = 1
            for j in range(points.shape[2]):
                column, limit = columns[row, j], points[row, point, j]
                for i in range(inside.size):
                    inside[i] &= column[i] <= limit
            count = 0
            for i in range(inside.size):
                count += inside[i]
            out[row, point] = count
