"""The test statistics, each for a batch of samples with their own estimates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from copulalib.arrays import Array, inside_unit_interval
from copulalib.diagnostics import information
from copulalib.diagnostics.discrepancy import distance_from_independence
from copulalib.diagnostics.fitted_cdf import kendall_levels, model_cdf, model_kendall
from copulalib.estimation.estimator import Estimator
from copulalib.kernels.counting import dominance_counts
from copulalib.kernels.normal_quantile import normal_quantile
from copulalib.numerics.quadrature import sobol_points
from copulalib.ranks import scaled_ranks

TESTS = {
    "cvm": "Cramér–von Mises test on the empirical copula",
    "kendall": "Cramér–von Mises test on the Kendall process",
    "rosenblatt": "Cramér–von Mises test on the Rosenblatt transform",
    "breymann": "Breymann's test",
    "berg-bakken": "Berg and Bakken's test",
    "white": "White's information matrix test",
    "information-ratio": "Information-ratio test",
}
MOST_POINTS = 2500  # at which the empirical copula is evaluated above two dimensions

Weight = Callable[[Array], Any]


@dataclass(frozen=True, eq=False)
class FittedBatch:
    """(k, n, d) samples `u` with the (k, p) `params` that `estimator` found for them."""

    estimator: Estimator
    u: Array
    params: Array
    tied: bool = False
    boxes: Array | None = None  # where the estimates came from these instead of `u`

    @property
    def sample(self) -> Array:
        """What the estimator was given."""
        return self.u if self.boxes is None else self.boxes

    def statistic(self, test: str, weight: Weight | None = None) -> Array:
        """One of TESTS for each sample."""
        if test == "kendall":
            return self.kendall(weight)
        return getattr(self, test.replace("-", "_"))()

    @cached_property
    def transformed(self) -> Array:
        """The Rosenblatt transforms."""
        return inside_unit_interval(self.estimator.family.rosenblatt(self.u, self.params))

    def copula_points(self) -> tuple[Array, Array]:
        """The samples of the empirical copulas, and the points at which these meet the model."""
        # Only at a tied group's highest rank does the empirical copula estimate the true one.
        sample = scaled_ranks(self.u, "max") if self.tied else self.u
        return sample, sample[:, self.point_rows]

    @property
    def point_rows(self) -> Array | slice:
        """The rows that serve as those points."""
        _, n, dim = self.u.shape
        if dim == 2 or n <= MOST_POINTS:
            return slice(None)
        return np.arange(MOST_POINTS) * n // MOST_POINTS

    def cvm(self, draws_per_row: int = 4) -> Array:
        (sample, points), n = self.copula_points(), self.u.shape[1]
        fitted = model_cdf(self.estimator.family, points, self.params, draws_per_row * n)
        gap = dominance_counts(sample, points) / n - fitted
        return np.vecdot(gap, gap) * (n / points.shape[1])

    def kendall(self, weight: Weight | None = None) -> Array:
        family = self.estimator.family
        levels = kendall_levels(family, self.u)
        k, n = levels.shape
        middles = (np.arange(n) + 0.5) / n
        if weight is None:  # the integral against dK, in closed form
            gap = model_kendall(family, levels, self.params, 2 * n) - middles
            return 1 / (12 * n) + np.vecdot(gap, gap)
        empirical = np.array([np.searchsorted(own, middles) for own in levels]) / n
        gap = model_kendall(family, np.tile(middles, (k, 1)), self.params, 2 * n) - empirical
        return (gap * gap * _weights(weight, middles)).sum(axis=1)

    def rosenblatt(self) -> Array:
        return distance_from_independence(self.transformed)

    def breymann(self) -> Array:
        z = normal_quantile(self.transformed)
        return anderson_darling(special.chdtrc(z.shape[2], np.vecdot(z, z)))

    def berg_bakken(self) -> Array:
        return anderson_darling(berg_bakken_levels(self.transformed))

    @cached_property
    def _derivatives(self) -> tuple[Array, Array]:
        family, count = self.estimator.family, self.estimator.n_params
        return information.row_derivatives(family, self.sample, self.params, count)

    def white(self) -> Array:
        return information.white(*self._derivatives)

    def information_ratio(self) -> Array:
        return information.information_ratio(*self._derivatives)


def anderson_darling(p: Array) -> Array:
    """A² of each row of (k, n) probabilities against the uniform distribution."""
    n, ordered = p.shape[1], np.sort(p, axis=1).clip(2.0**-53, 1 - 2.0**-53)
    logs = np.log(ordered) + np.log1p(-ordered[:, ::-1])
    return -n - np.vecdot(logs, (2 * np.arange(n) + 1) / n)


def berg_bakken_levels(e: Array) -> Array:
    """Each row's weighted sum through its cdf under independence, which makes it uniform."""
    quantiles = _null_quantiles(e.shape[-1])
    levels = (np.arange(quantiles.size) + 0.5) / quantiles.size
    return np.interp(_weighted_sums(e), quantiles, levels)


def _weighted_sums(e: Array) -> Array:
    ordered = np.sort(e, axis=-1)
    # Given the one before, each order statistic is the least of the uniforms that remain.
    shrinkage = np.diff(np.log1p(-ordered), axis=-1, prepend=0)
    renewed = -np.expm1(shrinkage * np.arange(e.shape[-1], 0, -1))
    return np.vecdot(np.abs(ordered - 0.5), np.abs(renewed - 0.5))


@lru_cache(maxsize=16)
def _null_quantiles(dim: int) -> Array:
    return np.sort(_weighted_sums(sobol_points(16, dim)))


def _weights(weight: Weight, t: Array) -> Array:
    values = np.asarray(weight(t.copy()), dtype=float)
    if values.shape not in ((), t.shape) or not 0 <= values.min() <= values.max() < np.inf:
        raise ValueError(
            "weight must map an array of levels in (0, 1) to as many finite, non-negative numbers."
        )
    if not values.any():
        raise ValueError("weight is zero everywhere, so it leaves nothing to test.")
    return values
