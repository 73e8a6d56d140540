"""Bivariate Archimedean copulas, C(u, v) = ψ(φ(u) + φ(v)), with any number of parameters.

The generator's values travel as log t, which does not overflow at strong dependence.
"""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from copulalib.arrays import Array
from copulalib.families.rotation import Rotatable, neg_log, rows_at
from copulalib.numerics.logspace import log_sum_exp, quiet, softplus
from copulalib.numerics.quadrature import tanh_sinh

# A difference below this share of its terms has lost digits, and is integrated from its slope.
_CANCELLED = 2e-3


class BivariateArchimedean(Rotatable):
    """A subclass gives the generator, and may override the bivariate forms with better ones."""

    closed_kendall = True

    @abstractmethod
    def log_phi(self, x: Array, params: Array, /) -> Array:
        """log φ(u)."""

    @abstractmethod
    def log_phi_slope(self, x: Array, params: Array, /) -> Array:
        """log |φ′(u)|."""

    @abstractmethod
    def log_phi_bend(self, x: Array, params: Array, /) -> Array:
        """log(φ″(u) / |φ′(u)|)."""

    @abstractmethod
    def neg_log_psi(self, log_t: Array, params: Array, /) -> Array:
        """−log ψ(t), where ψ is the inverse of φ."""

    @quiet
    def logpdf(self, u: Array, params: Array) -> Array:
        if self.pair_density:
            return self.pair_density.logpdf(u, self.flips, params)
        x, y = self._columns(u)
        z = self._neg_log_cdf([x, y], params)
        first, second, joint = (self.log_phi_slope(at, params) for at in (x, y, z))
        return self.log_phi_bend(z, params) + (first - joint) + (second - joint)

    def pair_cdf(self, x: Array, y: Array, params: Array, /) -> Array:
        return np.exp(-self._neg_log_cdf([x, y], params))

    def pair_mixed(self, x: Array, y: Array, params: Array, /) -> Array:
        # −log(C / v) is the rise of f = −log, for which f and log |f′| are both z itself.
        drop = self._rise(y, x, params, lambda z, _: z, lambda z, _: z, y)
        return -np.exp(-y) * np.expm1(-drop)

    def pair_survival(self, x: Array, y: Array, params: Array, /) -> Array:
        x, y = np.minimum(x, y), np.maximum(x, y)
        u_bar = -np.expm1(-x)
        result = u_bar - self.pair_mixed(x, y, params)
        if (lost := result < 10 * _CANCELLED * u_bar).any():
            nodes, weights = tanh_sinh()
            each, width, other = rows_at(lost, params, u_bar, y)
            level = self.conditional(
                neg_log(width * nodes, True), other.repeat(nodes.size, 1), each
            )
            result[lost] = -(width * np.expm1(-level)) @ weights
        return result

    def conditional(self, x: Array, y: Array, params: Array, /) -> Array:
        return self._rise(x, y, params, self.log_phi_slope, self.log_phi_bend, 1.0)

    @quiet
    def kendall_function(self, t: Array, params: Array) -> Array | None:
        if self.rotation:
            return super().kendall_function(t, params)
        x = neg_log(t)
        return t + np.exp(self.log_phi(x, params) - self.log_phi_slope(x, params))

    def _neg_log_cdf(self, columns: list[Array] | Array, params: Array) -> Array:
        log_t = log_sum_exp(np.stack([self.log_phi(x, params) for x in columns], -1))
        return self.neg_log_psi(log_t, params)

    def _rise(
        self,
        x: Array,
        y: Array,
        params: Array,
        function: Callable[[Array, Array], Array],
        log_slope: Callable[[Array, Array], Array],
        size: Array | float,
    ) -> Array:
        """f(C(u, v)) − f(u), to relative accuracy, for an f of about this `size`.

        `function` is f and `log_slope` is log |f′|, both in terms of −log of their argument.
        """
        log_t = self.log_phi(x, params)
        growth = softplus(self.log_phi(y, params) - log_t)
        result = function(self.neg_log_psi(log_t + growth, params), params) - function(x, params)
        if (lost := result < _CANCELLED * size).any():
            nodes, weights = tanh_sinh()
            each, start, width = rows_at(lost, params, log_t, growth)
            path = start + width * nodes
            z = np.maximum(self.neg_log_psi(path, each), x[lost][:, None])
            slopes = np.exp(path + log_slope(z, each) - self.log_phi_slope(z, each))
            result[lost] = (width * slopes) @ weights
        return result
