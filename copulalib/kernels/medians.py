"""Medians by selection, and Blomqvist's count of the quadrants around them, in expected O(n)."""

import numba
import numpy as np

from copulalib.arrays import Array
from copulalib.kernels.compiling import formula, kernel, reads, writes

_SIDE = numba.int8


def median_sides(x: Array) -> Array:
    """−1, 0 or 1 for (k, n, d) values below, on or above their column's median, as (k, d, n)."""
    k, n, dim = x.shape
    sides = np.empty((k, dim, n), np.int8)
    _fill_sides(np.ascontiguousarray(x, float), np.empty(n), np.empty(n), sides)
    return sides


def quadrant_balance(x: Array) -> Array:
    """Blomqvist's β of (k, n, d) data: (k, pairs), row by row."""
    k, _, dim = x.shape
    out = np.empty((k, dim * (dim - 1) // 2))
    _count_quadrants(median_sides(x), out)
    return out


@formula
def _lower_median(values: Array, work: Array) -> float:
    # Quickselect whose loops have no branch on the data, which the processor could not predict.
    size, wanted, state = values.size, (values.size - 1) // 2, 1
    for i in range(size):
        work[i] = values[i]
    while True:
        # Scattered places, so that no ordering of the rows gives a run of bad pivots.
        state = state * 6364136223846793005 + 1442695040888963407
        a = work[np.uint64(((state >> 44) & 0xFFFFF) * size >> 20)]
        b = work[np.uint64(((state >> 24) & 0xFFFFF) * size >> 20)]
        c = work[np.uint64(size >> 1)]
        pivot = max(min(a, b), min(max(a, b), c))
        below, at_most = 0, 0
        for i in range(size):
            below += work[i] < pivot
            at_most += work[i] <= pivot
        if below <= wanted < at_most:
            return pivot
        kept = 0
        if wanted < below:
            for i in range(size):
                value = work[np.uint64(kept)] = work[i]
                kept += value < pivot
        else:
            for i in range(size):
                value = work[np.uint64(kept)] = work[i]
                kept += value > pivot
            wanted -= at_most
        size = kept


@kernel(reads(3), writes(1), writes(1), writes(3, _SIDE))
def _fill_sides(x: Array, column: Array, work: Array, sides: Array) -> None:
    k, n, dim = x.shape
    for sample in range(k):
        for j in range(dim):
            for i in range(n):
                column[i] = x[sample, i, j]
            middle, above = _lower_median(column, work), 0
            for i in range(n):
                above += column[i] > middle
            # With exactly half of the values above it, the median lies in the gap, and on no row.
            on_middle = -1 if 2 * above == n else 0
            for i in range(n):
                value = column[i]
                sides[sample, j, i] = 1 if value > middle else -1 if value < middle else on_middle


@kernel(reads(3, _SIDE), writes(2))
def _count_quadrants(sides: Array, out: Array) -> None:
    k, dim, n = sides.shape
    for sample in range(k):
        pair = 0
        for a in range(dim):
            for b in range(a + 1, dim):
                balance, counted = 0, 0
                for i in range(n):
                    product = sides[sample, a, i] * sides[sample, b, i]
                    balance += product
                    counted += product != 0
                if counted == n - 2:
                    # Two points alone on their median lines count once, in the quadrant both touch.
                    first, second = 0, 0
                    for i in range(n):
                        first += sides[sample, a, i] * (sides[sample, b, i] == 0)
                        second += sides[sample, b, i] * (sides[sample, a, i] == 0)
                    balance += first * second
                    counted += abs(first * second)
                out[sample, pair] = balance / max(counted, 1)
                pair += 1
