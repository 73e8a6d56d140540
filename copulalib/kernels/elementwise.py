"""Formulas over whole arrays that would take NumPy many passes."""

from functools import partial

import numpy as np

from copulalib.arrays import EDGE, Array
from copulalib.kernels.compiling import FLOAT, formula, kernel, reads, writes
from copulalib.kernels.vector_math import exp_and_expm1, log, log1p, log_complement, total


def log1mexp(x: Array) -> Array:
    """log(1 − e⁻ˣ) for x ≥ 0."""
    x = np.asarray(x, float)
    out = np.empty(x.shape)
    _log1mexp(x.ravel(), out.ravel())
    return out


@kernel(reads(1), writes(1))
def _log1mexp(x: Array, out: Array) -> None:
    for i in range(x.size):
        power, power_less_1 = exp_and_expm1(-abs(x[i]))
        value = log_complement(power, -power_less_1)
        out[i] = value if x[i] > 0 else -np.inf if x[i] == 0 else np.nan


@kernel(reads(1), FLOAT, FLOAT, writes(1), writes(1))
def fill_tail_depths(u: Array, shift: float, span: float, centred: Array, depth: Array) -> None:
    """2u − 1, and log(1 + w / shift) for w = −log 4u(1 − u), with [0, span] mapped to [−1, 1]."""
    for i in range(u.size):
        product = 4 * u[i] * (1 - u[i])
        w = -log(product if product > EDGE else EDGE)
        centred[i], depth[i] = 2 * u[i] - 1, log1p(w * (1 / shift)) * (2 / span) - 1


@kernel(reads(2), reads(1), writes(1), writes(1))
def sum_log1p_squares(x: Array, df: Array, work: Array, out: Array) -> None:
    """Σ log(1 + x² / df) along each row."""
    for row in range(x.shape[0]):
        values, inverse = x[row], 1 / df[row]
        for i in range(values.size):
            work[i] = log1p(values[i] * values[i] * inverse)
        out[row] = total(work)


@kernel(reads(1), FLOAT, writes(1))
def finish_normal_cdf(x: Array, shift: float, values: Array) -> None:
    """Turn values of Φ(−|x|) exp(x²/2) (|x| + shift) into Φ(x)."""
    for i in range(x.size):
        tail = values[i] / (abs(x[i]) + shift) * exp_and_expm1(-0.5 * x[i] * x[i])[0]
        values[i] = 1 - tail if x[i] > 0 else tail


@partial(formula, fastmath={"reassoc"})  # only a reordered sum vectorises
def _spreads(pairs: Array, centre: float) -> tuple[float, float]:
    along = across = 0.0
    for i in range(pairs.size // 2):
        x, y = pairs[2 * i], pairs[2 * i + 1]
        along += (x + y - 2 * centre) ** 2
        across += (x - y) ** 2
    return along, across


def diagonal_spreads(pairs: Array, centre: float) -> Array:
    """Σ (x + y − 2 centre)² and Σ (x − y)² for each sample of (k, n, 2) pairs: (2, k)."""
    out = np.empty((2, len(pairs)))
    _fill_spreads(np.ascontiguousarray(pairs).reshape(len(pairs), -1), centre, out)
    return out


@kernel(reads(2), FLOAT, writes(2))
def _fill_spreads(pairs: Array, centre: float, out: Array) -> None:
    for row in range(pairs.shape[0]):
        out[0, row], out[1, row] = _spreads(pairs[row], centre)
