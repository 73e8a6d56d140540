"""One-parameter Archimedean copulas in any dimension, C(u) = ψ(φ(u₁) + … + φ(u_d)).

Probabilities travel as x = −log u and generator values as log t. θ has shape (k, 1) and never
equals the independence value.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ClassVar

import numpy as np
from scipy import special

from copulalib.arrays import Array
from copulalib.families.generator import BivariateArchimedean
from copulalib.families.independence import IndependenceFamily
from copulalib.families.one_parameter import OneParameterFamily
from copulalib.families.rotation import LARGEST_X, neg_log, probability
from copulalib.families.steps import Steps
from copulalib.numerics.logspace import log_sum_exp, quiet
from copulalib.numerics.solvers import increasing_root

_SMALLEST_X = 4e-18  # beyond it, u rounds to 1


def _or_independence(method: Callable[..., Any]) -> Callable[..., Any]:
    """Let the independence copula answer for the rows of θ at which the generator degenerates."""

    @wraps(method)
    @quiet
    def guarded(self: "Archimedean", points: Any, params: Array, *rest: Any) -> Any:
        independent = self._degenerate(params)
        if not independent.any():
            return method(self, points, params, *rest)
        result = method(self, points, np.where(independent[:, None], params + 0.5, params), *rest)
        substitute = getattr(IndependenceFamily(self.dim), method.__name__)(points, params, *rest)
        result[independent] = substitute[independent]
        return result

    return guarded


class Archimedean(BivariateArchimedean, OneParameterFamily):
    """A subclass gives `log_phi`, `log_phi_slope`, `neg_log_psi`, `tails` and these two."""

    bivariate_only = False
    sample_pairs_by_inversion: ClassVar[bool] = False

    @abstractmethod
    def log_psi_derivative(self, log_t: Array, theta: Array, order: int) -> Array:
        """log |ψ⁽ᵒʳᵈᵉʳ⁾(t)|, for an order of at least 1."""

    @abstractmethod
    def log_frailty(self, theta: Array, size: tuple[int, int], rng: np.random.Generator) -> Array:
        """Logs of draws from the distribution whose Laplace transform is ψ."""

    def psi(self, log_t: Array, theta: Array, flip: bool) -> Array:
        """ψ(t), or 1 − ψ(t) if flipped."""
        return probability(self.neg_log_psi(log_t, theta), flip)

    def log_phi_bend(self, x: Array, theta: Array) -> Array:
        second = self.log_psi_derivative(self.log_phi(x, theta), theta, 2)
        return second + 2 * self.log_phi_slope(x, theta)

    @_or_independence
    def logpdf(self, u: Array, params: Array) -> Array:
        if self.dim == 2 and (pair := self.pair_likelihood):
            return pair.evaluate(pair.features(u, self.flips), params[:, 0])
        x = self._columns(u)
        log_t = log_sum_exp(self.log_phi(x, params).transpose(1, 2, 0))
        slopes = self.log_phi_slope(x, params).sum(axis=0)
        return self.log_psi_derivative(log_t, params, self.dim) + slopes

    @_or_independence
    def cdf(self, u: Array, params: Array) -> Array:
        if self.dim == 2:
            return super().cdf(u, params)
        return np.exp(-self._neg_log_cdf(self._columns(u), params))

    @_or_independence
    def rosenblatt(self, u: Array, params: Array) -> Array:
        e = super().rosenblatt(u, params)
        if self.dim == 2:
            return e
        x = self._columns(u)
        log_t = self.log_phi(x[0], params)
        for j in range(2, self.dim):
            log_t = np.logaddexp(log_t, self.log_phi(x[j - 1], params))
            e[..., j] = probability(self._generic_conditional(log_t, x[j], params, j))
        return e

    @_or_independence
    def inverse_rosenblatt(self, e: Array, params: Array) -> Array:
        if self.dim == 2:
            return super().inverse_rosenblatt(e, params)
        levels, u = self._columns(e), e.copy()
        x = self.inverse_conditional(levels[0], levels[1], params)
        u[..., 1] = probability(x)
        log_t = self.log_phi(levels[0], params)
        for j in range(2, self.dim):
            log_t = np.logaddexp(log_t, self.log_phi(x, params))
            x = self._generic_inverse(log_t, levels[j], params, j)
            u[..., j] = probability(x)
        return u

    @_or_independence
    def sample(self, n: int, params: Array, rng: np.random.Generator) -> Array:
        if self.dim == 2 and (self.sample_pairs_by_inversion or params.min() < self.independence):
            return super().sample(n, params, rng)
        # Marshall and Olkin: given the frailty V, the φ(Uⱼ) are independent with rate V.
        log_frailty = self.log_frailty(params, (len(params), n), rng)
        u = np.empty((len(params), n, self.dim))
        for j in range(self.dim):
            log_t = np.log(rng.standard_exponential(log_frailty.shape)) - log_frailty
            u[..., j] = self.psi(log_t, params, self.flips[j > 0])
        return u

    @_or_independence
    def kendall_function(self, t: Array, params: Array) -> Array | None:
        result = super().kendall_function(t, params)
        if self.dim == 2:
            return result
        log_t = self.log_phi(neg_log(t), params)
        for j in range(2, self.dim):
            derivative = self.log_psi_derivative(log_t, params, j)
            result += np.exp(j * log_t + derivative - special.gammaln(j + 1))
        return result

    def steps(self, params: Array, order: Sequence[int]) -> Steps:
        if self.dim == 2:
            return super().steps(params, order)
        return Steps() if self._degenerate(params).all() else _ArchimedeanSteps(self, params)

    def _degenerate(self, params: Array) -> Array:
        return np.abs(params[:, 0] - self.independence) < 1e-100

    def _generic_conditional(self, log_t: Array, x: Array, theta: Array, given: int) -> Array:
        """−log of a coordinate's cdf, where the φ of `given` earlier ones sum to t."""
        log_sum = np.logaddexp(log_t, self.log_phi(x, theta))
        derivatives = [self.log_psi_derivative(at, theta, given) for at in (log_t, log_sum)]
        return np.maximum(derivatives[0] - derivatives[1], 0)

    def _generic_inverse(self, log_t: Array, level: Array, theta: Array, given: int) -> Array:
        def excess(log_x: Array, rows: Array) -> Array:
            # One θ for all keeps a derivative's coefficients from being found for each point.
            own, shape = (theta, (1, -1)) if len(theta) == 1 else (theta[rows // n], (-1, 1))
            at = log_t.take(rows).reshape(shape), np.exp(log_x).reshape(shape)
            return np.log(self._generic_conditional(*at, own, given).ravel() / level.take(rows))

        n, limits = level.shape[1], np.log([_SMALLEST_X, LARGEST_X])
        start = np.log(self.neg_log_psi(log_t + np.log(level / given), theta)).clip(*limits)
        return np.exp(increasing_root(excess, start.ravel(), *limits)).reshape(level.shape)


class _ArchimedeanSteps(Steps):
    """The earlier variables matter only through their number and the sum t of their φ."""

    def __init__(self, family: Archimedean, theta: Array) -> None:
        self._family, self._theta, self._given, self._log_t = family, theta, 0, np.array(-np.inf)

    def cdf(self, u: Array) -> Array:
        if not self._given:
            return u
        at = self._log_t, neg_log(u), self._theta, self._given
        return probability(self._family._generic_conditional(*at))

    def draw(self, level: Array) -> Array:
        x = neg_log(level)
        if self._given:
            x = self._family._generic_inverse(self._log_t, x, self._theta, self._given)
        self._add(x)
        return probability(x)

    def fix(self, u: Array) -> Array:
        family, theta, before, x = self._family, self._theta, self._log_t, neg_log(u)
        self._add(x)
        if self._given == 1:
            return np.zeros(u.shape)
        after = family.log_psi_derivative(self._log_t, theta, self._given)
        rise = after - family.log_psi_derivative(before, theta, self._given - 1)
        return rise + family.log_phi_slope(x, theta)

    def _add(self, x: Array) -> None:
        self._log_t = np.logaddexp(self._log_t, self._family.log_phi(x, self._theta))
        self._given += 1
