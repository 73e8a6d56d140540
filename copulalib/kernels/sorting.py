"""Ranks within the rows of an array."""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from copulalib.arrays import Array
from copulalib.kernels.compiling import FLOAT, INT, formula, kernel, reads, writes

COUNT = numba.int32
_LONG_ROW = 400  # from here on buckets beat NumPy's comparison sort
_WORTH_COMPILING = 10_000  # values; a small first fit should not wait for the compiler
_MOST_BITS = 12  # so that the ends of all buckets stay in the cache
_SHORT_RUN = 24  # left to the final insertion sort


class Ranking(NamedTuple):
    """Along the last axis: the sorting order, and how many values are below or at most each one."""

    order: Array
    below: Array
    at_most: Array


def rank(x: Array) -> Ranking:
    """Rank (..., n) finite values along the last axis."""
    n = x.shape[-1]
    values = np.asarray(x, float).reshape(-1, n)
    below, at_most = np.empty(values.shape, np.int32), np.empty(values.shape, np.int32)
    if n < _LONG_ROW or values.size < _WORTH_COMPILING:
        values = np.ascontiguousarray(values)
        order = values.argsort().astype(np.int32)
        _group_short_rows(values, order, below, at_most)
    else:
        order = np.empty(values.shape, np.int32)
        work = (
            np.empty((2, n), np.int64),
            np.empty(n, np.int32),
            np.empty(1 << _MOST_BITS, np.int32),
        )
        _rank_long_rows(
            values, *work, np.empty((n // _SHORT_RUN, 2), np.int32), order, below, at_most
        )
    return Ranking(order.reshape(x.shape), below.reshape(x.shape), at_most.reshape(x.shape))


@intrinsic
def _prefetch(_: Any, counts: Any, index: Any) -> Any:
    """Start loading an entry that will soon be written; those of a long row miss the cache."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        place, flag = builder.gep(data, [values[1]]), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [place.type, flag, flag, flag])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(fetch, [place, flag(1), flag(3), flag(1)])  # for writing, keep, data

    return numba.void(counts, INT), generate


@formula
def _group_ties(keys: Array, in_order: bool, order: Array, below: Array, at_most: Array) -> None:
    n = keys.size
    start, previous, tied = 0, keys[0], False
    for i in range(n):
        if in_order and i + 32 < n:
            _prefetch(below, order[i + 32])  # type: ignore[call-arg]
        key = keys[i if in_order else order[i]]
        start, previous = start if key == previous else i, key
        below[np.uint64(order[i])] = start
        tied |= start != i
    if not tied:  # spares a second scattered pass
        for i in range(n):
            at_most[i] = below[i] + 1
        return
    end = n
    for i in range(n - 1, -1, -1):
        key = keys[i if in_order else order[i]]
        end, previous = end if key == previous else i + 1, key
        at_most[order[i]] = end


@kernel(reads(2), reads(2, COUNT), writes(2, COUNT), writes(2, COUNT))
def _group_short_rows(values: Array, order: Array, below: Array, at_most: Array) -> None:
    for row in range(values.shape[0]):
        _group_ties(values[row], False, order[row], below[row], at_most[row])


@formula
def _reordered(bits: Any) -> int:
    """A float's bits as an integer that sorts like the float, and back."""
    return bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)


@formula
def _value(key: int) -> float:
    return np.int64(_reordered(key)).view(np.float64)


@formula
def _bucket(key: int, low: int, shift: int, mask: int, scale: float) -> Any:
    """Equal steps in the value where there is a `scale`, or else in the key."""
    if scale:
        return np.uint64(np.int64((_value(key) - _value(low)) * scale))
    return np.uint64((key - low) >> shift & mask)


@kernel(
    numba.types.Array(FLOAT, 2, "A", readonly=True),
    *(writes(2, INT), writes(1, COUNT), writes(1, COUNT), writes(2, COUNT)),
    *(writes(2, COUNT), writes(2, COUNT), writes(2, COUNT)),
)
def _rank_long_rows(
    values: Array,
    work: Array,
    spare_order: Array,
    ends: Array,
    runs: Array,
    orders: Array,
    below: Array,
    at_most: Array,
) -> None:
    # A row is spread over buckets of equal width, which suits most data. Each run that is still
    # long is then spread by the leading bits in which its keys differ. Such a level settles at
    # least five of the 64 bits, so the time is linear whatever the data.
    n, spare_keys = values.shape[1], work[1]
    for row in range(values.shape[0]):
        for i in range(n):  # adding 0.0 turns −0.0 into 0.0
            spare_keys[i] = _reordered(np.float64(values[row, i] + 0.0).view(np.int64))
        runs[0, 0], runs[0, 1], pending, whole = 0, n, 1, True
        while pending:
            pending -= 1
            first, last = runs[pending, 0], runs[pending, 1]
            keys, order = work[0, first:last], orders[row, first:last]
            if not whole:
                for i in range(keys.size):
                    spare_keys[i], spare_order[i] = keys[i], order[i]
            low = high = spare_keys[0]
            for i in range(keys.size):
                low, high = min(low, spare_keys[i]), max(high, spare_keys[i])
            if low == high and not whole:
                continue
            width = 5
            while width < _MOST_BITS and keys.size >> (width - 1):
                width += 1
            shift, mask, spread = 64 - width, (1 << width) - 1, _value(high) - _value(low)
            while shift and 0 <= (high - low) >> (shift - 1) <= mask:
                shift -= 1
            scale = mask / spread if whole and 1e-300 < spread < 1e300 else 0.0
            for bucket in range(mask + 1):
                ends[bucket] = 0
            for i in range(keys.size):
                ends[_bucket(spare_keys[i], low, shift, mask, scale)] += 1
            filled = 0
            for bucket in range(mask + 1):
                size, ends[bucket] = ends[bucket], filled
                if size > _SHORT_RUN:
                    runs[pending, 0], runs[pending, 1] = first + filled, first + filled + size
                    pending += 1
                filled += size
            for i in range(keys.size):
                target = _bucket(spare_keys[i], low, shift, mask, scale)
                place = np.uint64(ends[target])
                keys[place], order[place] = spare_keys[i], i if whole else spare_order[i]
                ends[target] += 1
            whole = False
        keys, order = work[0], orders[row]
        for i in range(1, n):
            key, point, j = keys[i], order[i], i
            while j and keys[np.uint64(j - 1)] > key:
                here, before = np.uint64(j), np.uint64(j - 1)
                keys[here], order[here] = keys[before], order[before]
                j -= 1
            keys[np.uint64(j)], order[np.uint64(j)] = key, point
        _group_ties(keys, True, order, below[row], at_most[row])
