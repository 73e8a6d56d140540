"""The BB7 copula, whose generator is exp(δφ) − 1 for Joe's φ."""

from typing import ClassVar

import numpy as np

from copulalib.arrays import Array
from copulalib.families.generator import BivariateArchimedean
from copulalib.families.joe import JoeFamily, sorted_neg_log_complements
from copulalib.families.multi_parameter import NEAR_ZERO, MultiParameterCopula, columns
from copulalib.families.parameter import Parameter
from copulalib.kernels.compiling import formula
from copulalib.kernels.likelihood import PairDensity, Triple
from copulalib.kernels.vector_math import exp_and_expm1, log, log1p, log_complement
from copulalib.numerics.logspace import log1mexp_of_log, log_softplus

_JOE = JoeFamily()


@formula
def _log_density(params: Triple, low: float, high: float, gap: float, both: float) -> float:
    theta, delta = params[0], max(params[1], NEAR_ZERO)
    # Once (1 − u)^θ is tiny the density is homogeneous in it, so it is kept from underflowing.
    exponent = min(theta * low, 60.0)
    first, first_less_1 = exp_and_expm1(-exponent)
    second, second_less_1 = exp_and_expm1(-exponent - theta * gap)
    larger, smaller = -log_complement(first, -first_less_1), -log_complement(second, -second_less_1)
    apart = delta * (larger - smaller)
    term = log1p(-exp_and_expm1(-apart)[0] * exp_and_expm1(-delta * smaller)[1])
    inner, inner_less_1 = exp_and_expm1(-larger - term * (1 / delta))  # 1 − (1 − C)^θ
    lift = log((theta - 1) * inner - theta * (1 + delta) * inner_less_1)
    shift = (theta * low - exponent) * (2 - 1 / theta if theta > 1 else 0.0)
    clayton = smaller - apart - (2 + 1 / delta) * term
    return clayton + lift + (1 / theta - 2) * log(-inner_less_1) + shift - (theta - 1) * both


class BB7Family(BivariateArchimedean):
    name = "bb7"
    parameters = (
        Parameter("theta", (1, np.inf), (1, 2000)),
        Parameter("delta", (0, np.inf), (0, 2000), starts=(0.1, 0.4, 1.2, 4)),
    )
    special_cases: ClassVar = {"clayton": (1, None), "joe": (None, 0), "independence": (1, 0)}
    single_peak = True
    pair_density = PairDensity(sorted_neg_log_complements, _log_density)

    def log_phi(self, x: Array, params: Array) -> Array:
        theta, delta = columns(params)
        log_exponent = np.log(delta) + _JOE.log_phi(x, theta)
        return np.exp(log_exponent) + log1mexp_of_log(log_exponent)

    def log_phi_slope(self, x: Array, params: Array) -> Array:
        theta, delta = columns(params)
        exponent = delta * np.exp(_JOE.log_phi(x, theta))
        return np.log(delta) + exponent + _JOE.log_phi_slope(x, theta)

    def log_phi_bend(self, x: Array, params: Array) -> Array:
        theta, delta = columns(params)
        return np.logaddexp(
            _JOE.log_phi_bend(x, theta), np.log(delta) + _JOE.log_phi_slope(x, theta)
        )

    def neg_log_psi(self, log_t: Array, params: Array) -> Array:
        theta, delta = columns(params)
        return _JOE.neg_log_psi(log_softplus(log_t) - np.log(delta), theta)

    def tails(self, params: Array) -> tuple[Array, Array]:
        theta, delta = columns(params)
        return 2 ** (-1 / delta), 2 - 2 ** (1 / theta)


class BB7(MultiParameterCopula):
    """The bivariate BB7 copula, which has a parameter for each tail.

    C(u, v) = 1 − (1 − (a^−δ + b^−δ − 1)^(−1/δ))^(1/θ), where a = 1 − (1 − u)^θ, and b likewise. The
    tail dependence is 2^(−1/δ) below and 2 − 2^(1/θ) above.

    Parameters
    ----------
    theta, delta : float
        θ ≥ 1 and δ ≥ 0. θ = 1 gives Clayton's copula, and δ = 0 Joe's.
    rotation, labels
        As in `Copula`.

    Examples
    --------
    >>> import copulalib as cl
    >>> [round(tail, 3) for tail in cl.BB7(2, 0.5).tail_dependence()]
    [0.25, 0.586]
    """

    maths_type = BB7Family
