"""The Gumbel copula."""

import numpy as np

from copulalib.arrays import Array
from copulalib.families.archimedean import Archimedean
from copulalib.families.one_parameter import OneParameterCopula
from copulalib.kernels.compiling import formula
from copulalib.kernels.likelihood import Features, PairLikelihood, Terms
from copulalib.kernels.vector_math import exp_and_expm1, log, log1p, log_given_complement
from copulalib.numerics.logspace import log_abs_expm1, log_polynomial, softplus
from copulalib.numerics.solvers import newton_from_above


@formula
def _features(u: float, u_bar: float, v: float, v_bar: float) -> Features:
    x, y = -log_given_complement(u, u_bar), -log_given_complement(v, v_bar)
    ratio = (x if x < y else y) / (y if x < y else x)
    return x + y, log(ratio), ratio / (1 + ratio), log1p(ratio)


@formula
def _terms(theta: float, both: float, log_ratio: float, share: float, log1p_ratio: float) -> Terms:
    # The θ-norm of (x, y) is max(x, y)·eᵍ. Working with changes from θ = 1 keeps the digits there.
    excess, inverse = theta - 1, 1 / theta
    power, power_less_1 = exp_and_expm1(excess * log_ratio)
    change = log1p(share * power_less_1)
    shrink, shrink_less_1 = exp_and_expm1((change - excess * log1p_ratio) * inverse)
    g, norm = (log1p_ratio + change) * inverse, both * shrink
    value = excess * (log_ratio - 2 * g) + log1p(excess / norm) - both * shrink_less_1
    weight = share * power / (1 + share * power_less_1)
    g1 = (weight * log_ratio - g) * inverse
    g2 = (weight * (1 - weight) * log_ratio * log_ratio - 2 * g1) * inverse
    norm1, norm2, scale = norm * g1, norm * (g2 + g1 * g1), 1 / (norm + excess)
    lift = (norm1 + 1) * scale
    score = log_ratio - 2 * g - norm1 - (2 * excess + 1) * g1 + lift
    return value, score, norm2 * (scale - 1) - 4 * g1 - (2 * excess + 1) * g2 - lift * lift


def norm_gap(x: Array, y: Array, theta: Array) -> Array:
    """x + y − (x^θ + y^θ)^(1/θ), without cancellation."""
    ratio = np.minimum(x, y) / np.maximum(x, y)
    change = np.log1p(ratio / (1 + ratio) * np.expm1((theta - 1) * np.log(ratio)))
    return -(x + y) * np.expm1((change - (theta - 1) * np.log1p(ratio)) / theta)


def survival_from_gap(x: Array, y: Array, gap: Array) -> Array:
    """P(U > u, V > v), where C(u, v) = uv·exp(gap)."""
    return np.expm1(-x) * np.expm1(-y) - np.exp(gap - x - y) * np.expm1(-gap)


def _conditional(x: Array, growth: Array, theta: Array) -> Array:
    """−log C(v | u), from growth = log(1 + (y/x)^θ)."""
    return x * np.expm1(growth / theta) + (theta - 1) / theta * growth


class GumbelFamily(Archimedean):
    name = "gumbel"
    independence = 1.0
    pair_domain = (1.0, np.inf)
    pair_likelihood = PairLikelihood(_features, _terms)

    def log_phi(self, x: Array, theta: Array) -> Array:
        return theta * np.log(x)

    def log_phi_slope(self, x: Array, theta: Array) -> Array:
        return np.log(theta) + (theta - 1) * np.log(x) + x

    def neg_log_psi(self, log_t: Array, theta: Array) -> Array:
        return np.exp(log_t / theta)

    def log_psi_derivative(self, log_t: Array, theta: Array, order: int) -> Array:
        polynomial = log_polynomial(
            log_t / theta, order, lambda m, j: m - j + j * (theta - 1) / theta, lambda j: 1 / theta
        )
        return polynomial - np.log(theta) - order * log_t - self.neg_log_psi(log_t, theta)

    def log_frailty(self, theta: Array, size: tuple[int, int], rng: np.random.Generator) -> Array:
        # Kanter's representation of the positive stable law with index 1/θ.
        angle = np.pi * (1 - rng.random(size))
        rest = np.sin(angle * (theta - 1) / theta) / rng.standard_exponential(size)
        return (
            np.log(np.sin(angle / theta))
            - theta * np.log(np.sin(angle))
            + (theta - 1) * np.log(rest)
        )

    def tails(self, theta: Array) -> tuple[Array, Array]:
        return np.zeros(theta.shape), 2 - 2 ** (1 / theta)

    def pair_mixed(self, x: Array, y: Array, theta: Array) -> Array:
        return -np.exp(-y) * np.expm1(-y * np.expm1(softplus(theta * np.log(x / y)) / theta))

    def pair_survival(self, x: Array, y: Array, theta: Array) -> Array:
        return survival_from_gap(x, y, norm_gap(x, y, theta))

    def conditional(self, x: Array, y: Array, theta: Array) -> Array:
        return _conditional(x, softplus(theta * np.log(y / x)), theta)

    def inverse_conditional(self, x: Array, level: Array, theta: Array) -> Array:
        def excess_and_slope(growth: Array) -> tuple[Array, Array]:
            slope = (x * np.exp(growth / theta) + (theta - 1)) / theta
            return _conditional(x, growth, theta) - level, slope

        start = theta * np.minimum(level / (x + (theta - 1)), np.log1p(level / x))
        return x * np.exp(log_abs_expm1(newton_from_above(excess_and_slope, start)) / theta)

    def tau(self, theta: Array) -> Array:
        return (theta - 1) / theta

    def from_tau(self, tau: Array) -> Array:
        return 1 / (1 - tau)

    def from_beta(self, beta: Array) -> Array:
        return 1 / np.log2(2 - np.log2(1 + beta))


class Gumbel(OneParameterCopula):
    """Gumbel's copula, C(u) = exp(−(Σ (−log uⱼ)^θ)^(1/θ)), with upper tail dependence 2 − 2^(1/θ).

    Parameters
    ----------
    theta : float
        θ ≥ 1, where 1 is independence and τ = 1 − 1/θ.
    dim, rotation, labels
        As in `Copula`.

    Examples
    --------
    >>> import copulalib as cl
    >>> cl.Gumbel(2, rotation=90).kendall_tau()
    -0.5
    """

    maths_type = GumbelFamily
