"""The independence copula."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from copulalib.arrays import Array
from copulalib.families.family import Family
from copulalib.families.parametric import ParametricCopula
from copulalib.families.steps import Steps
from copulalib.numerics.logspace import quiet


class IndependenceFamily(Family):
    name = "independence"
    parameters = ()
    default_candidate = invertible = closed_cdf = closed_kendall = True

    def logpdf(self, u: Array, params: Array) -> Array:
        return np.zeros(u.shape[:-1])

    def cdf(self, u: Array, params: Array) -> Array:
        return u.prod(axis=-1)

    def rosenblatt(self, u: Array, params: Array) -> Array:
        return u.copy()

    def inverse_rosenblatt(self, e: Array, params: Array) -> Array:
        return e.copy()

    def steps(self, params: Array, order: Sequence[int]) -> Steps:
        return Steps()

    def measure(self, kind: str, params: Array) -> Array:
        return np.zeros((len(params), 1))

    @quiet
    def kendall_function(self, t: Array, params: Array) -> Array:
        return special.gammaincc(self.dim, -np.log(t))  # −log ∏U has a gamma distribution


class Independence(ParametricCopula):
    """The copula of independent variables, C(u) = u₁ ⋯ u_d.

    Parameters
    ----------
    dim, labels
        As in `Copula`.

    Examples
    --------
    >>> import copulalib as cl
    >>> print(cl.Independence(3).cdf([0.5, 0.5, 0.5]))
    0.125
    """

    maths_type = IndependenceFamily

    def __init__(self, dim: int = 2, *, labels: Sequence[Any] | None = None) -> None:
        self._bind(IndependenceFamily(dim), [], labels)

    def _arguments(self) -> dict[str, Any]:
        return {"dim": self.dim}
