"""The BB8 copula, whose generator is φ(δu) − φ(δ) for Joe's φ."""

from typing import ClassVar

import numpy as np

from copulalib.arrays import Array
from copulalib.families.generator import BivariateArchimedean
from copulalib.families.joe import JoeFamily
from copulalib.families.multi_parameter import NEAR_ZERO, MultiParameterCopula, columns
from copulalib.families.parameter import Parameter
from copulalib.kernels.compiling import formula
from copulalib.kernels.likelihood import Features, PairDensity, Triple
from copulalib.kernels.vector_math import exp_and_expm1, log, log_complement
from copulalib.numerics.logspace import log1mexp, log1mexp_of_log, log_softplus, softplus

_JOE = JoeFamily()


@formula
def _features(u: float, u_bar: float, v: float, v_bar: float) -> Features:
    return min(u, v), max(u_bar, v_bar), max(u, v), min(u_bar, v_bar)


@formula
def _log_density(params: Triple, u: float, u_bar: float, v: float, v_bar: float) -> float:
    theta, delta = params[0], max(params[1], NEAR_ZERO)
    first = log_complement(delta * u, (1 - delta) + delta * u_bar)
    second = log_complement(delta * v, (1 - delta) + delta * v_bar)
    end = log_complement(delta, 1 - delta) if delta < 1 else -np.inf
    scale = -1 / exp_and_expm1(theta * end)[1]
    power, ratio = exp_and_expm1(theta * first)[0], exp_and_expm1(theta * (second - first))[0]
    # ((1 − δC) / (1 − δu))^θ, as a sum of positive terms.
    rest = exp_and_expm1(theta * second)[1] + ratio * exp_and_expm1(theta * (end - second))[1]
    rest *= -scale
    lift = log(delta * scale * (theta - 1 + power * rest))
    return lift + theta * (second - first) - second + (1 / theta - 2) * log(rest)


class BB8Family(BivariateArchimedean):
    name = "bb8"
    parameters = (
        Parameter("theta", (1, np.inf), (1, 2000), "reciprocal"),
        Parameter("delta", (0, 1), (0, 1), starts=(0.1, 0.5, 0.75, 0.9, 0.98)),
    )
    special_cases: ClassVar = {"joe": (None, 1), "independence": (1, 1)}
    pair_density = PairDensity(_features, _log_density)

    def reach(self, params: Array) -> Array:
        theta, delta = params.T
        return np.column_stack([theta, np.minimum(delta + 1e-3, 10 * (1 - delta) + 1e-2)])

    def log_phi(self, x: Array, params: Array) -> Array:
        theta, delta = columns(params)
        scaled = x - np.log(delta)
        log_odds = theta * log1mexp(scaled) + np.exp(_JOE.log_phi(scaled, theta))
        to_end = theta * np.log1p(-np.expm1(-x) * delta / (1 - delta))
        return log_softplus(log_odds + log1mexp(to_end))

    def log_phi_slope(self, x: Array, params: Array) -> Array:
        theta, delta = columns(params)
        return np.log(delta) + _JOE.log_phi_slope(x - np.log(delta), theta)

    def log_phi_bend(self, x: Array, params: Array) -> Array:
        theta, delta = columns(params)
        return np.log(delta) + _JOE.log_phi_bend(x - np.log(delta), theta)

    def neg_log_psi(self, log_t: Array, params: Array) -> Array:
        theta, delta = columns(params)
        log_end = theta * np.log1p(-delta)
        # ψ keeps its digits near 0 in Joe's form, and near 1 in this one for 1 − ψ.
        log_rise = log1mexp(-log_end) + log1mexp_of_log(log_t)
        rest = np.exp(np.logaddexp(log_end, log_rise) / theta)
        complement = -rest / delta * np.expm1(-softplus(log_rise - log_end) / theta)
        shifted = np.logaddexp(log_t, _JOE.log_phi(-np.log(delta), theta))
        joe = _JOE.neg_log_psi(shifted, theta) + np.log(delta)
        return np.where(complement < 0.5, -np.log1p(-complement), joe)

    def tails(self, params: Array) -> tuple[Array, Array]:
        theta, delta = columns(params)
        return np.zeros(theta.shape), np.where(delta == 1, 2 - 2 ** (1 / theta), 0)


class BB8(MultiParameterCopula):
    """The bivariate BB8 copula, which leans to the upper tail but has no tail dependence if δ < 1.

    C(u, v) = (1 − (1 − g(u) g(v) / g(1))^(1/θ)) / δ, where g(u) = 1 − (1 − δu)^θ.

    Parameters
    ----------
    theta, delta : float
        θ ≥ 1 and 0 ≤ δ ≤ 1. δ = 1 gives Joe's copula, and θ = 1 or δ = 0 independence. Frank's
        copula is the limit of large θ with θδ fixed.
    rotation, labels
        As in `Copula`.

    Examples
    --------
    >>> import copulalib as cl
    >>> round(cl.BB8(4, 0.8).kendall_tau(), 3)
    0.456
    """

    maths_type = BB8Family
