"""Concordant pairs and dominated points, in O(n log n).

Counts of the values seen so far live in a tree with 16 children a node. Each node holds the running
totals of its children, so a query reads one number a level and an update is one vector addition.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from copulalib.arrays import Array
from copulalib.kernels.bitsets import count_dominated
from copulalib.kernels.compiling import BOOL, INT, formula, kernel, reads, writes
from copulalib.kernels.sorting import COUNT, Ranking, rank


def _empty_tree(largest: int) -> tuple[Array, Array]:
    """The nodes for values up to `largest`, and the first node of each level."""
    levels = range(4, max(largest, 1).bit_length() + 4, 4)
    starts = np.cumsum([0] + [(largest >> shift) + 1 for shift in levels])
    memory = np.empty(16 * (starts[-1] + 1), np.int32)
    skip = -memory.ctypes.data % 64 // 4  # so that each node is one cache line
    return memory[skip : skip - 16].reshape(-1, 16), starts[:-1]


@intrinsic
def _add_after(_: Any, tree: Any, node: Any, child: Any) -> Any:
    """tree[node, child + 1:] += 1 as one vector addition, which numba does not find by itself."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        lanes = ir.VectorType(ir.IntType(32), 16)
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        place = builder.gep(builder.bitcast(data, lanes.as_pointer()), [values[1]])
        first = builder.insert_element(lanes(None), values[2], lanes.element(0))
        children = builder.shuffle_vector(first, first, lanes(None))
        later = builder.zext(builder.icmp_signed(">", lanes(list(range(16))), children), lanes)
        builder.store(builder.add(builder.load(place, align=4), later), place, align=4)

    return numba.void(tree, INT, COUNT), generate


@intrinsic
def _count_ones(_: Any, word: Any) -> Any:
    """The number of bits that are set, in one instruction."""
    return INT(INT), lambda context, builder, signature, values: builder.ctpop(values[0])


@formula
def _insert(tree: Array, starts: Array, value: int) -> None:
    for level in range(starts.size):
        _add_after(tree, starts[level] + (value >> 4), value & 15)  # type: ignore[call-arg]
        value >>= 4


@formula
def _count_below(tree: Array, starts: Array, value: int) -> int:
    count = 0
    for level in range(starts.size):
        count += tree[np.uint64(starts[level] + (value >> 4)), value & 15]
        value >>= 4
    return count


@formula
def _count_marked(tree: Array, starts: Array, marks: Array, end: int) -> int:
    """How many places below `end` are marked. The tree counts the marks of whole words."""
    within = marks[np.uint64(end >> 6)] & ~(-1 << (end & 63))
    return _count_below(tree, starts, end >> 6) + _count_ones(within)  # type: ignore[call-arg]


def concordance(ranking: Ranking, tied: Array, first: Array, second: Array) -> Array:
    """Concordant minus discordant pairs between rows `first` and `second` of an (m, n) ranking.

    `tied` says which rows have ties.
    """
    out, n = np.empty(first.size), ranking.order.shape[1]
    # One bit a value keeps the counts of even ten million values in the cache.
    marks, work = np.empty(n // 64 + 1, np.int64), np.empty((2, n), np.int32)
    _concordance(*ranking, tied, first, second, *_empty_tree(n // 64), marks, work, out)
    return out


@kernel(
    *(reads(2, COUNT), reads(2, COUNT), reads(2, COUNT), reads(1, BOOL), reads(1, INT)),
    *(reads(1, INT), writes(2, COUNT), reads(1, INT), writes(1, INT), writes(2, COUNT), writes(1)),
)
def _concordance(
    order: Array,
    below: Array,
    at_most: Array,
    tied: Array,
    first: Array,
    second: Array,
    tree: Array,
    starts: Array,
    marks: Array,
    work: Array,
    out: Array,
) -> None:
    heights, untied = work[0], work[1]
    for pair in range(out.size):
        a, b = first[pair], second[pair]
        ties_a, ties_b, visits = tied[a], tied[b], order[a]
        if ties_b:  # each value needs a bit of its own
            for i in range(untied.size):
                untied[order[b, i]] = i
        places = untied if ties_b else below[b]
        for i in range(heights.size):  # in a pass of its own, the cache misses overlap
            heights[i] = places[np.uint64(visits[i])]
        tree[:], marks[:] = 0, 0
        seen, balance = 0, 0
        for i in range(heights.size):
            while seen < (below[a, visits[i]] if ties_a else i):
                height = heights[np.uint64(seen)]
                marks[np.uint64(height >> 6)] |= 1 << (height & 63)
                _insert(tree, starts, height >> 6)
                seen += 1
            if ties_b:
                lower = _count_marked(tree, starts, marks, below[b, visits[i]])
                not_higher = _count_marked(tree, starts, marks, at_most[b, visits[i]])
            else:
                lower = not_higher = _count_marked(tree, starts, marks, heights[i])
            balance += lower - (seen - not_higher)
        out[pair] = balance


def dominance_counts(sample: Array, points: Array) -> Array:
    """How many rows of each (k, n, d) sample are ≤ each of its (k, m, d) points: (k, m).

    The cost is O((n + m) log(n + m)) in two dimensions, and O(nmd) operations on bits above.
    """
    if sample.shape[2] > 2:
        return count_dominated(sample, points)
    out, n = np.empty(points.shape[:2]), sample.shape[1]
    both = sample if points is sample else np.concatenate([sample, points], axis=1)
    order, below, at_most = rank(both.transpose(2, 0, 1))
    _sweep(order[0], at_most[0], below[1], n, *_empty_tree(both.shape[1]), out)
    return out


@kernel(
    *(reads(2, COUNT), reads(2, COUNT), reads(2, COUNT), INT),
    *(writes(2, COUNT), reads(1, INT), writes(2)),
)
def _sweep(
    order: Array, reach: Array, height: Array, n: int, tree: Array, starts: Array, out: Array
) -> None:
    # Each row holds the sample first and the query points last; they may be the same entries.
    first_query = order.shape[1] - out.shape[1]
    for row in range(order.shape[0]):
        tree[:] = 0
        seen = 0
        for point in order[row]:
            while seen < reach[row, point]:
                if order[row, seen] < n:
                    _insert(tree, starts, height[row, order[row, seen]])
                seen += 1
            if point >= first_query:
                out[row, point - first_query] = _count_below(tree, starts, height[row, point] + 1)
