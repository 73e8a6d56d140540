"""The Gaussian copula."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from copulalib.arrays import Array
from copulalib.families.elliptical import (
    Elliptical,
    EllipticalCopula,
    exchangeable_features,
    exchangeable_parts,
    squared_length,
    whiten,
)
from copulalib.kernels.compiling import formula
from copulalib.kernels.likelihood import Likelihood, Terms
from copulalib.kernels.normal_quantile import normal_quantile
from copulalib.numerics.t_distribution import normal_cdf


@formula
def _terms(rho: float, along: float, across: float, dim: float, unused: float) -> Terms:
    log_det, form = exchangeable_parts(rho, along, across, dim)
    return -(log_det[0] + form[0]) / 2, -(log_det[1] + form[1]) / 2, -(log_det[2] + form[2]) / 2


class GaussianFamily(Elliptical):
    name = "gaussian"
    has_df = False
    special_cases: ClassVar = {"independence": (0,)}
    exchangeable_likelihood = Likelihood(_terms, shared=True)

    def scores(self, u: Array, df: Array) -> tuple[Array, Array]:
        return self.quantile(u, df), np.zeros((*u.shape[:2], 1))

    def log_scores(self, u: Array, df: Array) -> tuple[Array, Array]:
        z = self.quantile(u, df)
        return np.sign(z), np.log(np.abs(z))

    def probability(self, x: Array, df: Array, log_scale: Any = 0.0) -> Array:
        return normal_cdf(x)

    def quantile(self, u: Array, df: Array) -> Array:
        return normal_quantile(u)

    def spread(self, radius: Array, log_scale: Array, df: Array, given: int) -> float:
        return 1.0

    def spearman(self, rho: Array, df: Array) -> Array:
        return 6 / np.pi * np.arcsin(rho / 2)

    def from_spearman(self, value: Array, df: Array) -> Array:
        return 2 * np.sin(np.pi / 6 * value)

    def logpdf(self, u: Array, params: Array) -> Array:
        x = normal_quantile(u)
        if params.shape[1] == 1:
            return self.exchangeable_likelihood.evaluate(exchangeable_features(x, 0), params[:, 0])
        z, log_det = whiten(x, self.correlation(params))
        return (squared_length(x) - squared_length(z) - log_det) / 2

    def sample(self, n: int, params: Array, rng: np.random.Generator) -> Array:
        if self.dim > 2:
            z = rng.standard_normal((len(params), n, self.dim))
            return normal_cdf(self._colour(z, params))
        # A uniform draw and its quantile cost less than a normal draw and its cdf.
        u, noise = rng.random((len(params), n)), rng.standard_normal((len(params), n))
        noise *= np.sqrt((1 - params) * (1 + params))  # in place, to stay in the cache
        z = normal_quantile(u)
        z *= params
        z += noise
        pairs = np.empty((*u.shape, 2))
        pairs[..., 0], pairs[..., 1] = u, normal_cdf(z)
        return pairs


class Gaussian(EllipticalCopula):
    """The copula of a multivariate normal distribution, which has no tail dependence.

    Parameters
    ----------
    rho : float, or array or DataFrame of shape (d, d)
        The correlation matrix, or one correlation in (−1/(d − 1), 1) that all pairs share. It is
        not Spearman's ρ, which `from_rho` takes. τ = β = 2 arcsin(rho)/π.
    dim, labels
        As in `Copula`. By default they are those of the matrix, and one number gives a pair.

    Examples
    --------
    >>> import copulalib as cl
    >>> round(cl.Gaussian(0.5).spearman_rho(), 3), round(cl.Gaussian.from_rho(0.5).rho, 3)
    (0.483, 0.518)
    """

    maths_type = GaussianFamily

    def __init__(
        self, rho: Any, dim: int | None = None, *, labels: Sequence[Any] | None = None
    ) -> None:
        self._bind_correlation(rho, dim, labels)

    @classmethod
    def from_tau(cls, tau: float, *, dim: int = 2) -> Self:
        """The copula with this Kendall's τ for every pair."""
        return cls(cls._correlation_for("tau", tau, np.inf), dim)

    @classmethod
    def from_rho(cls, rho: float, *, dim: int = 2) -> Self:
        """The copula with this Spearman's ρ for every pair. For a correlation, use `Gaussian`."""
        return cls(cls._correlation_for("rho", rho, np.inf), dim)

    @classmethod
    def from_beta(cls, beta: float, *, dim: int = 2) -> Self:
        """The copula with this Blomqvist's β for every pair."""
        return cls(cls._correlation_for("beta", beta, np.inf), dim)
