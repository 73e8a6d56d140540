"""The Frank copula."""

import numpy as np
from scipy import special

from copulalib.arrays import Array
from copulalib.families.archimedean import Archimedean
from copulalib.families.one_parameter import OneParameterCopula
from copulalib.kernels.compiling import formula
from copulalib.kernels.likelihood import Features, PairLikelihood, Terms
from copulalib.kernels.vector_math import exp_and_expm1, log
from copulalib.numerics.logspace import (
    log1mexp,
    log1mexp_of_log,
    log_abs_expm1,
    log_geometric_draws,
    log_neg_log1mexp,
    log_polynomial,
    log_softplus,
    softplus,
)

# τ/θ as a series in θ², from the Bernoulli series of the Debye function.
_EVEN = np.arange(2, 38, 2)
_TAU_SERIES = -8 * special.zeta(_EVEN) * (-1 / (2 * np.pi) ** 2) ** (_EVEN // 2) / (_EVEN + 1)


@formula
def _features(u: float, u_bar: float, v: float, v_bar: float) -> Features:
    """The distances from the two diagonals, and from the nearest edge, and 1 minus the last."""
    across, along = abs(u - v), abs(u - v_bar)
    edge = min(min(u, u_bar), min(v, v_bar))
    return across, along, edge, 1 - edge


@formula
def _terms(theta: float, across: float, along: float, edge: float, far: float) -> Terms:
    # A change of sign swaps the diagonals.
    size, gap = abs(theta), across if theta > 0 else along
    outer, outer_less_1 = exp_and_expm1(-size * far)
    decay = exp_and_expm1(-size * gap)[0]
    inner, inner_less_1 = exp_and_expm1(-size * edge)
    whole, whole_less_1 = exp_and_expm1(-size)
    scale, reach = -1 / (outer_less_1 + decay * inner_less_1), gap + edge
    slope = (far * outer + decay * (reach * inner - gap)) * scale
    bend = (decay * (gap * gap - reach * reach * inner) - far * far * outer) * scale - slope**2
    value = log(-size * whole_less_1 * scale * scale) - size * gap
    score = (1 / size - whole / whole_less_1) - gap - 2 * slope
    curvature = (-1 / size**2 - whole / whole_less_1**2) - 2 * bend
    if size > 1e-3:
        return value, score if theta > 0 else -score, curvature
    # The closed form cancels near independence, where three terms of its series are enough.
    first = (along - across) * (along + across) / 2
    second = first * first / 4 - (along * along + across * across) / 8 + 1 / 48
    third = first * (1 - (along - across) ** 2) * (1 - (along + across) ** 2) / 48
    return (
        theta * (first + theta * (second + theta * third)),
        first + theta * (2 * second + 3 * theta * third),
        2 * second + 6 * theta * third,
    )


def _log_expm1_phi(x: Array, theta: Array) -> Array:
    """log(exp φ(u) − 1)."""
    u = np.exp(-x)
    return log_abs_expm1(theta * np.expm1(-x)) - log_abs_expm1(-theta * u) - theta * u


def _log_rest(log_t: Array, theta: Array) -> Array:
    """log(1 − (1 − e^−θ) e^−t), which is −θ ψ(t)."""
    positive = log1mexp_of_log(np.logaddexp(log_t, log_neg_log1mexp(np.abs(theta))))
    if theta.min() > 0:
        return positive
    return np.where(theta > 0, positive, softplus(log_abs_expm1(-theta) - np.exp(log_t)))


class FrankFamily(Archimedean):
    name = "frank"
    rotatable = False
    independence = 0.0
    pair_domain = (-np.inf, np.inf)
    estimate_negative = True
    pair_likelihood = PairLikelihood(_features, _terms)
    sample_pairs_by_inversion = True

    def log_phi(self, x: Array, theta: Array) -> Array:
        return log_softplus(_log_expm1_phi(x, theta))

    def log_phi_slope(self, x: Array, theta: Array) -> Array:
        return np.log(np.abs(theta)) - log_abs_expm1(theta * np.exp(-x))

    def neg_log_psi(self, log_t: Array, theta: Array) -> Array:
        return np.maximum(-np.log(-_log_rest(log_t, theta) / theta), 0)

    def log_psi_derivative(self, log_t: Array, theta: Array, order: int) -> Array:
        log_odds = log_abs_expm1(-theta) - np.exp(log_t) - _log_rest(log_t, theta)
        return log_polynomial(log_odds, order, lambda m, j: j, lambda j: j) - np.log(theta)

    def log_frailty(self, theta: Array, size: tuple[int, int], rng: np.random.Generator) -> Array:
        # Kemp: the logarithmic law is geometric, with success probability exp(−θU).
        return log_geometric_draws(log_neg_log1mexp(theta * rng.random(size)), rng)

    def tails(self, theta: Array) -> tuple[Array, Array]:
        return np.zeros(theta.shape), np.zeros(theta.shape)

    def conditional(self, x: Array, y: Array, theta: Array) -> Array:
        return softplus(theta * np.exp(-x) + _log_expm1_phi(y, theta))

    def inverse_conditional(self, x: Array, level: Array, theta: Array) -> Array:
        return self.neg_log_psi(log_softplus(log_abs_expm1(level) - theta * np.exp(-x)), theta)

    def tau(self, theta: Array) -> Array:
        size = np.abs(theta)
        debye = np.pi**2 / 6 + size * log1mexp(size) - special.spence(-np.expm1(-size))
        series = theta * np.polynomial.polynomial.polyval(theta**2, _TAU_SERIES)
        return np.where(size < 2, series, np.sign(theta) * (1 - 4 / size * (1 - debye / size)))


class Frank(OneParameterCopula):
    """Frank's copula, which has no tail dependence.

    C(u) = −log(1 + ∏ (e^(−θuⱼ) − 1) / (e^−θ − 1)^(d−1)) / θ.

    Parameters
    ----------
    theta : float
        θ ≥ 0, where 0 is independence. A pair allows any real θ.
    dim, rotation, labels
        As in `Copula`. The rotation must be 0; a negative θ gives negative dependence.

    Examples
    --------
    >>> import copulalib as cl
    >>> round(cl.Frank(-5).kendall_tau(), 3)
    -0.457
    """

    maths_type = FrankFamily
