"""A copula taken one variable at a time, each given those before it."""

from typing import TYPE_CHECKING

import numpy as np

from copulalib.arrays import Array

if TYPE_CHECKING:
    from copulalib.families.family import Family


class Steps:
    """The conditional law of the next variable, for (k, n) values inside (0, 1).

    `draw` and `fix` each settle that variable and move on. This base class is independence.
    """

    passes_levels = False  # whether later steps see a value only through conditional cdfs

    def cdf(self, u: Array) -> Array:
        """Its conditional cdf."""
        return u

    def draw(self, level: Array) -> Array:
        """Settle it at this level of that cdf, and return its value."""
        return level

    def fix(self, u: Array) -> Array:
        """Settle it at this value, and return its conditional log-density."""
        return np.zeros(u.shape)


class PairSteps(Steps):
    """The steps of any bivariate family."""

    def __init__(self, family: "Family", params: Array) -> None:
        self._family, self._params = family, params
        self._first: Array | None = None

    def cdf(self, u: Array) -> Array:
        if self._first is None:
            return u
        return self._family.rosenblatt(np.stack([self._first, u], -1), self._params)[..., 1]

    def draw(self, level: Array) -> Array:
        if self._first is None:
            self._first = level
            return level
        pair = np.stack([self._first, level], -1)
        return self._family.inverse_rosenblatt(pair, self._params)[..., 1]

    def fix(self, u: Array) -> Array:
        if self._first is None:
            self._first = u
            return np.zeros(u.shape)
        return self._family.logpdf(np.stack([self._first, u], -1), self._params)
