"""Copulas whose cdf, above two dimensions, is a numerical integral."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from copulalib.arrays import Array
from copulalib.families.copula import within_frechet_bounds
from copulalib.families.parametric import ParametricCopula
from copulalib.families.regions import integrated_cdf, warn_if_rough


class IntegratedCopula(ParametricCopula):
    """The Gaussian and t copulas, and vines."""

    _least_points: ClassVar[int] = 0  # as `integrate` takes it

    def cdf(self, u: ArrayLike) -> Array:
        """C(u), the probability that no variable exceeds its entry of `u`: (..., d) -> (...).

        Above two dimensions it is integrated numerically, and warns if the error may exceed 1%.
        """
        if self.dim == 2:
            return super().cdf(u)
        value, error = self.cdf_with_error(u)
        warn_if_rough(np.max(error / np.where(value > 0, value, 1), initial=0))
        return value

    def cdf_with_error(self, u: ArrayLike) -> tuple[Array, Array]:
        """C(u), and the standard error of its numerical integration.

        The integral uses fixed Sobol points, so it is repeatable. In two dimensions the error is
        given as 1e-11, which bounds it.
        """

        def both(points: Array) -> Array:
            if self.dim == 2:
                value, error = self._cdf(points), np.full(len(points), 1e-11)
            else:
                value, error = self._integrated(points)
            return np.column_stack([within_frechet_bounds(value, points), error])

        found = self._at(u, both, (2,))
        return found[..., 0][()], found[..., 1][()]

    def _integrated(self, u: Array) -> tuple[Array, Array]:
        value, error = integrated_cdf(self.maths, u[None], self.vector[None], self._least_points)
        return value[0], error[0]
