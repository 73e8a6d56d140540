"""Sums of weights over dominated points, for many sets of weights at once."""

import numba
import numpy as np

from copulalib.arrays import Array
from copulalib.kernels.compiling import INT, kernel, reads, writes
from copulalib.kernels.sorting import COUNT, Ranking

_SINGLE = numba.float32


def pair_dominated_sums(ranking: Ranking, weights: Array) -> Array:
    """Sums of float32 weights below a pair's own rows, from its (2, n) ranking, in O(n log n)."""
    out, tree = np.zeros_like(weights), np.zeros((len(weights) + 1, weights.shape[1]), np.float32)
    _sweep(ranking.order[0], ranking.at_most[0], ranking.at_most[1], weights, tree, out)
    return out


@kernel(
    *(reads(1, COUNT), reads(1, COUNT), reads(1, COUNT)),
    *(reads(2, _SINGLE), writes(2, _SINGLE), writes(2, _SINGLE)),
)
def _sweep(
    order: Array, reach: Array, height: Array, weights: Array, tree: Array, out: Array
) -> None:
    # A Fenwick tree over the second coordinate, whose nodes are vectors with one entry a set.
    seen, sets = 0, weights.shape[1]
    for point in order:
        while seen < reach[point]:
            row = np.uint64(order[seen])
            node = np.int64(height[row])
            while node < tree.shape[0]:
                for b in range(sets):
                    tree[np.uint64(node), b] += weights[row, b]
                node += node & -node
            seen += 1
        node = np.int64(height[point])
        while node > 0:
            for b in range(sets):
                out[np.uint64(point), b] += tree[np.uint64(node), b]
            node &= node - 1


@kernel(
    *(reads(1, COUNT), reads(1, INT), reads(1, INT), reads(1, _SINGLE)),
    *(reads(2, _SINGLE), writes(1, _SINGLE), writes(2, _SINGLE)),
)
def subtract_margin(
    order: Array, visits: Array, reach: Array, slope: Array, weights: Array, sums: Array, out: Array
) -> None:
    """out[p] −= slope[p] · Σ weights[order[:reach[p]]]; `visits` sorts `reach`, and `sums` is 0."""
    seen = 0
    for point in visits:
        while seen < reach[point]:
            row = np.uint64(order[seen])
            for b in range(sums.size):
                sums[b] += weights[row, b]
            seen += 1
        factor = slope[point]
        for b in range(sums.size):
            out[np.uint64(point), b] -= factor * sums[b]
