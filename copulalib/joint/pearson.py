"""Pearson III for searches, which need it to stay smooth as the skew passes through zero.

SciPy's log-density is that of a gamma distribution of shape 4/skew². Its terms grow with that shape
and cancel, so near a skew of zero their rounding errors swamp the differences that a search takes.
"""

from typing import Any

import numpy as np
from scipy import stats

from copulalib.arrays import Array

_SMALL_SKEW = 0.1  # below it, two terms of Stirling's series are exact to rounding
_IGNORED_SKEW = 1.6e-5  # below it, SciPy's cdf is the normal one
_SciPyPearson3: Any = type(stats.pearson3)


class _SmoothPearson3(_SciPyPearson3):
    def _logpdf(self, x: Array, skew: Array) -> Array:
        result, small = super()._logpdf(x, skew), np.abs(skew) < _SMALL_SKEW
        if not small.any():
            return result
        w = skew * x / 2  # how far the gamma variable is from its mean, as a share of it
        bend = np.where(np.abs(w) < 1e-4, w / 3 - w * w / 4 - 1 / 2, (np.log1p(w) - w) / (w * w))
        constant = np.log(2 * np.pi) / 2 + skew**2 / 48 - skew**6 / 23040
        return np.where(small & (w > -1), x * x * bend - np.log1p(w) - constant, result)

    def _cdf(self, x: Array, skew: Array) -> Array:
        return super()._cdf(x, skew) - _ignored_term(x, skew)

    def _sf(self, x: Array, skew: Array) -> Array:
        return super()._sf(x, skew) + _ignored_term(x, skew)


def _ignored_term(x: Array, skew: Array) -> Array | float:
    """The first of Edgeworth's series, where SciPy leaves it out."""
    ignored = np.abs(skew) < _IGNORED_SKEW
    return ignored * skew / 6 * (x * x - 1) * stats.norm.pdf(x) if ignored.any() else 0.0


smooth_pearson3 = _SmoothPearson3(name="pearson3")
