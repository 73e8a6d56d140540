"""Student quantiles, and the Student and normal cdfs, faster than SciPy's.

Each is a Chebyshev series, fitted to SciPy's values on first use, in a variable that makes it
smooth out to probabilities of 1e-16. The relative error is below 1e-12. Further out, and for fewer
than one degree of freedom, SciPy or the power law of the tail answers.

Arrays have one row a sample, and `df` has one entry a row or a single entry.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from copulalib.arrays import EDGE, Array
from copulalib.kernels.elementwise import fill_tail_depths, finish_normal_cdf
from copulalib.kernels.series import chebyshev
from copulalib.numerics.logspace import quiet

_TABLE_DF = (2.0, 250.0)  # conditioning on a variable adds 1 to an estimate of up to 200
_POWER_LAW_FROM = 40.0  # log |x|

# Quantiles use log(w + shift) with w = −log 4u(1 − u); the cdf uses 1 / (s + shift) with
# s² = df · log(1 + x²/df). Both are mapped to [−1, 1].
_W_SHIFT, _W_MAX = 4.0, 37.0
_W_SPAN = np.log1p(_W_MAX / _W_SHIFT)
_S_SHIFT, _S_MAX = 4.0, 9.0
_S_SPAN = _S_MAX / (_S_MAX + _S_SHIFT)


def _nodes(count: int) -> Array:
    return np.cos(np.pi * (np.arange(count) + 0.5) / count)


def _coefficients(values: Array) -> Array:
    """Of the series through values at `_nodes`, along the last axis."""
    count = values.shape[-1]
    # Reducing the angles as integers keeps the cosines exact to the last digit.
    angles = np.outer(2 * np.arange(count) + 1, np.arange(count)) % (4 * count)
    result = values @ np.cos(np.pi * angles / (2 * count)) * (2 / count)
    result[..., 0] /= 2
    return result


def _by_df(node_values: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Series coefficients for any df, read from a second series in log df where that reaches."""
    middle, half = np.log(_TABLE_DF).mean(), np.ptp(np.log(_TABLE_DF)) / 2
    orders = np.arange(48)

    @cache
    def table() -> Array:
        df = np.exp(middle + half * _nodes(orders.size))
        return _coefficients(_coefficients(node_values(df[:, None])).T).T

    def coefficients(df: Array) -> Array:
        position = np.minimum(np.maximum((np.log(df) - middle) / half, -1), 1)
        result = np.cos(np.arccos(position)[:, None] * orders) @ table()
        beyond = (df < _TABLE_DF[0]) | (df > _TABLE_DF[1])
        if np.count_nonzero(beyond):
            result[beyond] = _coefficients(node_values(np.maximum(df[beyond, None], 1)))
        return result

    return coefficients


@cache
def _normal_tail_series() -> Array:
    position = _nodes(24)
    s = _S_SHIFT * (1 + position) / (1 - position)
    return _coefficients((s + _S_SHIFT) * special.erfcx(s / np.sqrt(2)) / 2)[None]


@_by_df
def _quantile_series(df: Array) -> Array:
    """The logs of quantile(u) / (2u − 1) at the nodes."""
    w = _W_SHIFT * np.expm1(_W_SPAN * (_nodes(40) + 1) / 2)
    u = np.exp(-w) / (2 + 2 * np.sqrt(-np.expm1(-w)))
    return np.log(special.stdtrit(df, u) / (2 * u - 1))


@_by_df
def _tail_series(df: Array) -> Array:
    s = _S_SHIFT / (1 - _S_SPAN * (_nodes(56) + 1) / 2) - _S_SHIFT
    return special.stdtr(df, -np.sqrt(df * np.expm1(s * s / df))) * np.exp(s * s / 2)


def _log_tail_constant(df: Array) -> Array:
    """P(T > x) approaches this constant times x^(−df)."""
    return (df / 2 - 1) * np.log(df) - special.betaln(df / 2, 0.5)


def _follows_power_law(log_size: Array, df: Array) -> Array:
    """The law needs |x| far above df too: until then the tail is nearly normal."""
    return log_size > np.maximum(_POWER_LAW_FROM, np.log(df))


class Quantiles:
    """Probabilities of shape (k, ...), prepared once for Student quantiles under many ν."""

    def __init__(self, u: Array) -> None:
        self._shape = u.shape[1:]
        self._u = u = np.asarray(u, float).reshape(len(u), -1)
        self._centred, self._position = np.empty(u.shape), np.empty(u.shape)
        fill_tail_depths(
            u.ravel(), _W_SHIFT, _W_SPAN, self._centred.ravel(), self._position.ravel()
        )
        self._any_far = bool(np.count_nonzero(self._position > 1))

    def student(self, df: Array, rows: Array | slice = slice(None)) -> Array:
        """Student quantiles of the chosen rows."""
        x = self._log_ratio(df, rows)
        np.exp(x, out=x)  # in place: on long samples, fresh arrays cost more than the arithmetic
        x *= self._centred[rows]
        return x.reshape(-1, *self._shape)

    @quiet
    def student_logs(self, df: Array) -> tuple[Array, Array]:
        """The signs of the Student quantiles and the logs of their sizes, which cannot overflow."""
        log_size = np.log(np.abs(self._centred)) + self._log_ratio(df, slice(None))
        return np.sign(self._centred).reshape(-1, *self._shape), log_size.reshape(-1, *self._shape)

    @quiet
    def _log_ratio(self, df: Array, rows: Array | slice) -> Array:
        position = self._position[rows]
        result = chebyshev(_quantile_series(df), position)
        if self._any_far or df.min() < 1:
            far = ((position > 1) | (df[:, None] < 1)) & (self._centred[rows] != 0)
            u, nu = self._u[rows][far], np.broadcast_to(df[:, None], far.shape)[far]
            tail = np.where((u > 0) & (u < 1), np.minimum(u, 1 - u), EDGE)
            power_law = (_log_tail_constant(nu) - np.log(tail)) / nu
            exact = np.log(-special.stdtrit(nu, tail))
            log_size = np.where(_follows_power_law(power_law, nu), power_law, exact)
            result[far] = log_size - np.log1p(-2 * tail)
        return result


def normal_cdf(x: Array) -> Array:
    """The standard normal cdf."""
    flat = x.ravel()
    position = np.abs(flat[None])
    position += _S_SHIFT
    np.divide(-2 * _S_SHIFT, position, out=position)
    position += 1
    (values,) = chebyshev(_normal_tail_series(), position)
    finish_normal_cdf(flat, _S_SHIFT, values)
    return values.reshape(x.shape)


@quiet
def student_cdf(x: Array, df: Array, log_scale: Array | float = 0.0) -> Array:
    """The Student cdf at x · exp(log_scale), a product that may exceed the range of floats."""
    scaled = np.where(x == 0, 0, x * np.exp(log_scale)) if np.any(log_scale) else x
    rows, nu = scaled.reshape(len(scaled), -1), df[:, None]
    s_squared = nu * np.log1p(rows * rows * (1 / nu))
    position = (2 / _S_SPAN - 1) - (2 * _S_SHIFT / _S_SPAN) / (np.sqrt(s_squared) + _S_SHIFT)
    tail = chebyshev(_tail_series(df), position) * np.exp(-0.5 * s_squared)
    if position.size and not (position.max() <= 1 and df.min() >= 1):
        far = (position > 1) | (nu < 1)
        nu = np.broadcast_to(nu, far.shape)[far]
        log_size = (np.log(np.abs(x)) + log_scale).reshape(far.shape)[far]
        power_law = np.exp(_log_tail_constant(nu) - nu * log_size)
        exact = special.stdtr(nu, -np.abs(rows[far]))
        tail[far] = np.where(_follows_power_law(log_size, nu), power_law, exact)
    return np.where(rows > 0, 1 - tail, tail).reshape(scaled.shape)


def log_gamma_half_step(df: Array) -> Array:
    """log Γ((df + 1)/2) − log Γ(df/2), accurate also for huge df."""
    small = np.log(special.poch(df / 2, 0.5))
    if df.max(initial=0) <= 40:
        return small
    inverse = 2 / np.maximum(df, 40)
    s = inverse * inverse
    series = -1 / 8 + s * (1 / 192 + s * (-1 / 640 + s * (17 / 14336 - s * (31 / 18432))))
    return np.where(df > 40, inverse * series - np.log(inverse) / 2, small)
