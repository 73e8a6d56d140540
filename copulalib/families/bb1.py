"""The BB1 copula, whose generator is Clayton's to the power δ."""

from typing import ClassVar

import numpy as np

from copulalib.arrays import Array
from copulalib.families.clayton import ClaytonFamily, sorted_neg_logs
from copulalib.families.generator import BivariateArchimedean
from copulalib.families.multi_parameter import NEAR_ZERO, MultiParameterCopula, columns
from copulalib.families.parameter import Parameter
from copulalib.kernels.compiling import formula
from copulalib.kernels.likelihood import PairDensity, Triple
from copulalib.kernels.vector_math import exp_and_expm1, log, log1p

_CLAYTON = ClaytonFamily()


@formula
def _log_density(params: Triple, low: float, high: float, gap: float, both: float) -> float:
    # With a ≥ b for u^−θ − 1 and v^−θ − 1, the δ-norm of (a, b) is a(1 + excess).
    theta, delta = max(params[0], NEAR_ZERO), params[1]
    power, power_less_1 = exp_and_expm1(-theta * high)
    log_ratio = log(exp_and_expm1(-theta * low)[1] / power_less_1) - theta * gap
    log_norm = log1p(exp_and_expm1(delta * log_ratio)[0]) * (1 / delta)
    norm, excess = exp_and_expm1(log_norm)
    lift = log1p(theta * delta - theta * (delta - 1) * power / (power_less_1 * norm))
    clayton = low - theta * gap - (2 + 1 / theta) * log1p(-power_less_1 * excess)
    return clayton + (delta - 1) * (log_ratio - 2 * log_norm) + lift


class BB1Family(BivariateArchimedean):
    name = "bb1"
    parameters = (
        Parameter("theta", (0, np.inf), (0, 2000)),
        Parameter("delta", (1, np.inf), (1, 1000), starts=(1.05, 1.25, 1.7, 3)),
    )
    special_cases: ClassVar = {"clayton": (None, 1), "gumbel": (0, None), "independence": (0, 1)}
    single_peak = True
    pair_density = PairDensity(sorted_neg_logs, _log_density)

    def log_phi(self, x: Array, params: Array) -> Array:
        theta, delta = columns(params)
        return delta * _CLAYTON.log_phi(x, theta)

    def log_phi_slope(self, x: Array, params: Array) -> Array:
        theta, delta = columns(params)
        return np.log(delta) + (delta - 1) * _CLAYTON.log_phi(x, theta) + (1 + theta) * x

    def log_phi_bend(self, x: Array, params: Array) -> Array:
        theta, delta = columns(params)
        return x + np.log1p(theta - (delta - 1) * theta / np.expm1(-theta * x))

    def neg_log_psi(self, log_t: Array, params: Array) -> Array:
        theta, delta = columns(params)
        return _CLAYTON.neg_log_psi(log_t / delta, theta)

    def tails(self, params: Array) -> tuple[Array, Array]:
        theta, delta = columns(params)
        return 2 ** (-1 / (theta * delta)), 2 - 2 ** (1 / delta)

    def tau(self, params: Array) -> Array:
        theta, delta = columns(params)
        return 1 - 2 / (delta * (theta + 2))


class BB1(MultiParameterCopula):
    """The bivariate BB1 copula, which can depend to a different degree in each tail.

    C(u, v) = (1 + ((u^−θ − 1)^δ + (v^−θ − 1)^δ)^(1/δ))^(−1/θ). The tail dependence is 2^(−1/(θδ))
    below and 2 − 2^(1/δ) above, and τ = 1 − 2/(δ(θ + 2)).

    Parameters
    ----------
    theta, delta : float
        θ ≥ 0 and δ ≥ 1. δ = 1 gives Clayton's copula, and θ = 0 Gumbel's.
    rotation, labels
        As in `Copula`.

    Examples
    --------
    >>> import copulalib as cl
    >>> [round(tail, 3) for tail in cl.BB1(0.5, 2).tail_dependence()]
    [0.5, 0.586]
    """

    maths_type = BB1Family
