"""Chebyshev series, a recurrence for coefficients, and the bivariate t distribution's integral."""

import numpy as np

from copulalib.arrays import Array
from copulalib.kernels.compiling import kernel, reads, writes
from copulalib.kernels.vector_math import exp_and_expm1, log1p, total

_BLOCK = 256
_PANEL_WIDTH = 1.5
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


def chebyshev(coefficients: Array, x: Array) -> Array:
    """Row i of `x` under series i, or under the only series; its length is a multiple of 8."""
    out = np.empty(x.shape)
    _clenshaw(coefficients, np.ascontiguousarray(x), np.empty((2, _BLOCK)), out)
    return out


@kernel(reads(2), reads(2), writes(2), writes(2))
def _clenshaw(coefficients: Array, x: Array, work: Array, out: Array) -> None:
    # The loop over points is innermost so that it vectorises; eight terms a pass spare memory.
    near, far = work[0], work[1]
    for row in range(x.shape[0]):
        c = coefficients[row % coefficients.shape[0]]
        for start in range(0, x.shape[1], _BLOCK):
            points, result = x[row, start : start + _BLOCK], out[row, start : start + _BLOCK]
            for i in range(points.size):
                near[i] = far[i] = 0.0
            for j in range(c.size - 1, 0, -8):
                terms = c[j], c[j - 1], c[j - 2], c[j - 3], c[j - 4], c[j - 5], c[j - 6], c[j - 7]
                for i in range(points.size):
                    twice, last, before = 2 * points[i], near[i], far[i]
                    for m in range(8):
                        last, before = twice * last + (terms[m] - before), last
                    near[i], far[i] = last, before
            for i in range(points.size):
                result[i] = near[i] - points[i] * far[i]


@kernel(reads(2), reads(2), writes(1), writes(2))
def fill_log_coefficients(log_stay: Array, log_climb: Array, raised: Array, out: Array) -> None:
    """The recurrence of `log_polynomial`; `log_stay` holds a lower triangle, row by row."""
    for row in range(out.shape[0]):
        log_c, climb = out[row], log_climb[row]
        log_c[0], raised[0] = 0.0, -np.inf
        for m in range(1, log_c.size):
            stay, moved = log_stay[row, m * (m - 1) // 2 :], raised[1:]
            for j in range(m):
                moved[j] = log_c[j] + climb[j]
            for j in range(m):
                kept = log_c[j] + stay[j]
                gap = abs(kept - raised[j])  # NaN if both vanish, which adds nothing below
                log_c[j] = max(kept, raised[j]) + log1p(exp_and_expm1(-gap)[0])
            log_c[m] = raised[m]


def wedge_integral(g: Array, limit: Array, df: Array) -> Array:
    """∫ (1 + g sinh² s)^(−df/2) / cosh s ds from 0 to `limit`, for g in [0, 1]."""
    limit = np.clip(limit, -36.0, 36.0)  # 1 / cosh s has no weight left beyond
    arguments = np.stack(np.broadcast_arrays(g, limit, df))
    out = np.empty(arguments.shape[1:])
    _wedge(arguments.reshape(3, -1), _NODES, _WEIGHTS, np.empty(_NODES.size), out.reshape(-1))
    return out


@kernel(reads(2), reads(1), reads(1), writes(1), writes(1))
def _wedge(arguments: Array, nodes: Array, weights: Array, work: Array, out: Array) -> None:
    for point in range(out.size):
        g, limit, df = arguments[0, point], arguments[1, point], arguments[2, point]
        panels = 1 + int(abs(limit) / _PANEL_WIDTH)
        half_width, result = 0.5 * limit / panels, 0.0
        for panel in range(panels):
            for i in range(nodes.size):
                grown = exp_and_expm1(half_width * (2 * panel + 1 + nodes[i]))[0]
                sinh = 0.5 * (grown - 1 / grown)
                survival = exp_and_expm1(-0.5 * df * log1p(g * sinh * sinh))[0]
                work[i] = weights[i] * survival / (grown - sinh)
            result += total(work)
        out[point] = half_width * result
