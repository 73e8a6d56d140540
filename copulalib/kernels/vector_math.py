"""exp and log without branches or library calls, so that LLVM vectorises loops over them.

They are accurate to about two units in the last place.
"""

import numpy as np

from copulalib.arrays import Array
from copulalib.kernels.compiling import formula

_LN2_HIGH = 0.6931471803691238  # ends in 21 zero bits, so integer multiples are exact
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the lowest bits
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))
_SQRT_HALF_BITS = int(np.float64(0.5**0.5).view(np.int64))


@formula
def exp_and_expm1(x: float) -> tuple[float, float]:
    """eˣ and eˣ − 1 for x up to 709; eˣ is 0 below −709."""
    x = x if x > -709.0 else -709.0
    shifted = x * 1.4426950408889634 + _ROUNDER
    k = shifted - _ROUNDER
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    s = r * r
    even = 1 / 2 + s * (
        1 / 24 + s * (1 / 720 + s * (1 / 40320 + s * (1 / 3628800 + s * (1 / 479001600))))
    )
    odd = 1 / 6 + s * (
        1 / 120 + s * (1 / 5040 + s * (1 / 362880 + s * (1 / 39916800 + s * (1 / 6227020800))))
    )
    power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    rest = power * (r + s * (even + r * odd))
    return power + rest, (power - 1.0) + rest


@formula
def log(x: float) -> float:
    """The logarithm of a positive, finite number."""
    subnormal = x < 1e-300
    bits = np.float64(x * 2.0**200 if subnormal else x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    f = np.int64(bits - (exponent << 52)).view(np.float64) - 1.0
    k = np.int64(exponent + _ROUNDER_BITS).view(np.float64) - _ROUNDER
    k = k - 200.0 if subnormal else k
    s = f / (2.0 + f)  # log(1 + f) = 2 artanh(s)
    z = s * s
    w = z * z
    first = 2 / 3 + w * (2 / 7 + w * (2 / 11 + w * (2 / 15 + w * (2 / 19))))
    second = 2 / 5 + w * (2 / 9 + w * (2 / 13 + w * (2 / 17 + w * (2 / 21))))
    return k * _LN2_HIGH + (f - s * (f - z * (first + z * second)) + k * _LN2_LOW)


@formula
def log_given_complement(p: float, complement: float) -> float:
    """log p, with the digits that p lost to rounding restored from 1 − p."""
    return log(p) + ((1.0 - p) - complement) / p


@formula
def log1p(x: float) -> float:
    """log(1 + x) for x > −1."""
    return log_given_complement(1.0 + x, -x)


@formula
def log_complement(p: float, complement: float) -> float:
    """log(1 − p), from whichever of p and 1 − p is smaller."""
    return log_given_complement(
        1.0 - p if p < 0.5 else complement, p if p < 0.5 else 1.0 - complement
    )


def _total(values: Array) -> float:
    result = 0.0
    for i in range(values.size):
        result += values[i]
    return result


total = formula(_total, fastmath={"reassoc"})  # only a reordered sum vectorises
