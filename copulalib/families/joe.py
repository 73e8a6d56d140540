"""The Joe copula."""

import numpy as np
from scipy import special

from copulalib.arrays import Array
from copulalib.families.archimedean import Archimedean
from copulalib.families.clayton import log_union, sorted_neg_logs
from copulalib.families.gumbel import GumbelFamily, norm_gap
from copulalib.families.one_parameter import OneParameterCopula
from copulalib.families.rotation import probability
from copulalib.kernels.compiling import formula
from copulalib.kernels.likelihood import Features, PairLikelihood, Terms
from copulalib.kernels.vector_math import log_given_complement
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
from copulalib.numerics.solvers import newton_from_above

_FAR = 700.0  # beyond this x, u is about to underflow, and φ(u) = −log(θu)


@formula
def sorted_neg_log_complements(u: float, u_bar: float, v: float, v_bar: float) -> Features:
    """`sorted_neg_logs` of 1 − u and 1 − v."""
    return sorted_neg_logs(u_bar, u, v_bar, v)


@formula
def _terms(theta: float, low: float, high: float, gap: float, both: float) -> Terms:
    near_one, term, g, slope, bend, union = log_union(theta, low, high, gap)
    excess, inverse = theta - 1, 1 / theta
    # The first form keeps its digits near θ = 1; the second serves when the union underflows.
    ordinary = near_one | (union > excess * 1e-3)
    odds, lifted = excess / union, excess + union
    logarithm = log_given_complement(
        1 + odds if ordinary else lifted, -odds if ordinary else 1 - lifted
    )
    rest = -excess * (g * inverse + both) if ordinary else (inverse - 2) * term + low - excess * gap
    lift = (1 + union * slope) / lifted
    score = (inverse - 2) * slope - g * inverse**2 - both + lift
    curvature = 2 * (g * inverse - slope) * inverse**2 + (inverse - 2) * bend
    return logarithm + rest, score, curvature + union * (bend + slope**2) / lifted - lift**2


def _conditional(logit: Array, shift: Array, theta: Array) -> Array:
    """−log C(v | u), from the logit of (1 − v)^θ and shift = −θ log(1 − u)."""
    return (softplus(logit) + (theta - 1) * softplus(logit + shift)) / theta


def _beta_log_odds(theta: Array, size: tuple[int, int], rng: np.random.Generator) -> Array:
    """Logits of Beta(1/θ, 1 − 1/θ) variates by Jöhnk's method, which accepts at least π/4."""

    def attempt(powers: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
        first = rng.standard_exponential(shape) * -powers
        second = rng.standard_exponential(shape) * (powers / (1 - powers))
        return first - second, np.flatnonzero(np.exp(first) + np.exp(second) > 1)

    log_odds, missing = attempt(theta, size)
    while missing.size:
        again, rejected = attempt(theta.take(missing // size[1]), missing.shape)
        log_odds.ravel()[missing], missing = again, missing[rejected]
    return log_odds


class JoeFamily(Archimedean):
    name = "joe"
    independence = 1.0
    pair_domain = (1.0, np.inf)
    pair_likelihood = PairLikelihood(sorted_neg_log_complements, _terms)
    tails = GumbelFamily.tails

    def log_phi(self, x: Array, theta: Array) -> Array:
        return np.where(x > _FAR, np.log(x - np.log(theta)), log_neg_log1mexp(-theta * log1mexp(x)))

    def log_phi_slope(self, x: Array, theta: Array) -> Array:
        log_bar = log1mexp(x)
        slope = np.log(theta) + (theta - 1) * log_bar - log1mexp(-theta * log_bar)
        return np.where(x > _FAR, x, slope)

    def log_phi_bend(self, x: Array, theta: Array) -> Array:
        return np.logaddexp(np.log(theta - 1) - log1mexp(x), self.log_phi_slope(x, theta))

    def neg_log_psi(self, log_t: Array, theta: Array) -> Array:
        x, far = -log1mexp(-log1mexp_of_log(log_t) / theta), log_t > np.log(_FAR)
        return np.where(far, np.exp(log_t) + np.log(theta), x) if far.any() else x

    def psi(self, log_t: Array, theta: Array, flip: bool) -> Array:
        return probability(log1mexp_of_log(log_t) / -theta, not flip)

    def log_psi_derivative(self, log_t: Array, theta: Array, order: int) -> Array:
        log_rest = log1mexp_of_log(log_t)
        polynomial = log_polynomial(
            -np.exp(log_t) - log_rest, order, lambda m, j: j, lambda j: j - 1 + (theta - 1) / theta
        )
        return polynomial + log_rest / theta - np.log(theta)

    def log_frailty(self, theta: Array, size: tuple[int, int], rng: np.random.Generator) -> Array:
        # Sibuya's law is geometric, with a success probability from Beta(1/θ, 1 − 1/θ).
        return log_geometric_draws(log_softplus(_beta_log_odds(theta, size, rng)), rng)

    def pair_mixed(self, x: Array, y: Array, theta: Array) -> Array:
        growth = softplus(theta * log1mexp(x) + log_abs_expm1(-theta * log1mexp(y)))
        return -np.expm1(-y) * np.expm1(growth / theta)

    def pair_survival(self, x: Array, y: Array, theta: Array) -> Array:
        u_bar, v_bar = -np.expm1(-x), -np.expm1(-y)
        gap = norm_gap(u_bar, v_bar, theta)
        overlap = 1 / (u_bar**-theta + v_bar**-theta)
        return gap - (u_bar + v_bar - gap) * np.expm1(np.log1p(-overlap) / theta)

    def conditional(self, x: Array, y: Array, theta: Array) -> Array:
        return _conditional(-log_abs_expm1(-theta * log1mexp(y)), -theta * log1mexp(x), theta)

    def inverse_conditional(self, x: Array, level: Array, theta: Array) -> Array:
        shift = -theta * log1mexp(x)

        def excess_and_slope(logit: Array) -> tuple[Array, Array]:
            slope = (special.expit(logit) + (theta - 1) * special.expit(logit + shift)) / theta
            return _conditional(logit, shift, theta) - level, slope

        start = np.minimum(log_abs_expm1(level), log_abs_expm1(level * theta / (theta - 1)) - shift)
        logit = newton_from_above(excess_and_slope, start, floor=1.0)
        return -log1mexp(softplus(-logit) / theta)

    def tau(self, theta: Array) -> Array:
        step = 2 / theta - 1
        quotient = (special.digamma(2 + step) - special.digamma(2)) / step
        series = np.polynomial.polynomial.polyval(-step, special.zeta(np.arange(2, 12), 2))
        tau = 1 - 2 / theta * np.where(np.abs(step) < 0.05, series, quotient)
        return np.where(theta == 1, 0, tau)


class Joe(OneParameterCopula):
    """Joe's copula, with upper tail dependence 2 − 2^(1/θ).

    C(u) = 1 − (1 − ∏ (1 − (1 − uⱼ)^θ))^(1/θ).

    Parameters
    ----------
    theta : float
        θ ≥ 1, where 1 is independence.
    dim, rotation, labels
        As in `Copula`.

    Examples
    --------
    >>> import copulalib as cl
    >>> lower, upper = cl.Joe(2).tail_dependence()
    >>> lower, round(upper, 3)
    (0.0, 0.586)
    """

    maths_type = JoeFamily
