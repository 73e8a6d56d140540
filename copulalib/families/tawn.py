"""Tawn's asymmetric extreme-value copula.

With x = −log u and y = −log v, −log C = (x + y) A(y / (x + y)) for Pickands's function
A(t) = (1 − ψ₁)(1 − t) + (1 − ψ₂)t + ((ψ₁(1 − t))^θ + (ψ₂t)^θ)^(1/θ).
"""

from typing import ClassVar

import numpy as np

from copulalib.arrays import Array
from copulalib.families.family import TAU_LIMIT
from copulalib.families.gumbel import norm_gap, survival_from_gap
from copulalib.families.multi_parameter import NEAR_ZERO, MultiParameterCopula, columns
from copulalib.families.parameter import Parameter
from copulalib.families.rotation import Rotatable
from copulalib.kernels.compiling import formula
from copulalib.kernels.likelihood import Features, PairDensity, Triple
from copulalib.kernels.vector_math import exp_and_expm1, log, log1p, log_given_complement
from copulalib.numerics.logspace import quiet, softplus
from copulalib.numerics.quadrature import tanh_sinh


@formula
def _features(u: float, u_bar: float, v: float, v_bar: float) -> Features:
    x, y = -log_given_complement(u, u_bar), -log_given_complement(v, v_bar)
    return x, y, log(y / x), 0.0


@formula
def _log_density(params: Triple, x: float, y: float, log_odds: float, unused: float) -> float:
    theta, psi1, psi2 = params[0], max(params[1], NEAR_ZERO), max(params[2], NEAR_ZERO)
    tilt = log_odds + log(psi2 / psi1)
    # `major` belongs to the larger of ψ₁x and ψ₂y, and `minor` to the smaller.
    major, minor, larger = (psi2, psi1, y) if tilt > 0 else (psi1, psi2, x)
    log_minor_slope = -(theta - 1) * abs(tilt)
    power = exp_and_expm1(-theta * abs(tilt))[0]
    stretch = exp_and_expm1(log1p(power) * (1 / theta))[0]
    norm, slope = major * larger * stretch, stretch / (1 + power)
    major_slope = (1 - major) + major * slope
    mixed = minor * slope * (major_slope + (theta - 1) * slope / (larger * stretch))
    whole = (1 - minor) * major_slope + exp_and_expm1(log_minor_slope)[0] * mixed
    # Where ψ is 1 only the second term remains, and it may underflow.
    lift = log(whole if minor < 1 else mixed) + (0.0 if minor < 1 else log_minor_slope)
    return psi1 * x + psi2 * y - norm + lift


def _rise(x: Array, y: Array, params: Array) -> tuple[Array, Array]:
    """−log(C(u, v) / u), and the log of the derivative of −log C in x."""
    theta, psi1, psi2 = columns(params)
    growth = softplus(theta * (np.log(y / x) + np.log(psi2 / psi1))) / theta
    norm = np.exp(np.log(psi1 * x) + growth)
    shortfall = psi1 * np.expm1((1 - theta) * growth)
    small = np.logaddexp(np.log1p(-psi1), np.log(psi1) + (1 - theta) * growth)
    drop = (1 - psi2) * y - norm * np.expm1(-growth)
    return drop, np.where(shortfall > -0.5, np.log1p(shortfall), small)


def _pickands(params: Array) -> tuple[Array, Array, Array]:
    """Nodes t, weights and A(t) for integrals over (0, 1), split where A bends most."""
    _, psi1, psi2 = columns(params)
    (nodes, weights), kink = tanh_sinh(60), psi1 / (psi1 + psi2)
    t = np.hstack([kink * nodes, kink + (1 - kink) * nodes]).clip(1e-100, 1 - 2.0**-53)
    return t, np.hstack([kink * weights, (1 - kink) * weights]), 1 - t + _rise(1 - t, t, params)[0]


def _least_psi(n: int) -> float:
    """With a small ψ and a large θ, the density is a ridge that a few points can lie on by chance.

    The likelihood then has no bound, and beats the independence copula on most independent samples.
    """
    return min(0.3, 3 / n**0.5)


class TawnFamily(Rotatable):
    name = "tawn"
    parameters = (
        Parameter("theta", (1, np.inf), (1, 1 / (1 - TAU_LIMIT)), "reciprocal"),
        Parameter("psi1", (0, 1), (0, 1), starts=(0.2, 0.55, 0.95), floor=_least_psi),
        Parameter("psi2", (0, 1), (0, 1), starts=(0.2, 0.55, 0.95), floor=_least_psi),
    )
    special_cases: ClassVar = {"gumbel": (None, 1, 1), "independence": (1, 1, 1)}
    closed_kendall = True
    pair_density: PairDensity = PairDensity(_features, _log_density)  # type: ignore[misc]

    def swapped(self, params: Array) -> Array:
        return params[:, [0, 2, 1]]

    def logpdf(self, u: Array, params: Array) -> Array:
        return self.pair_density.logpdf(u, self.flips, params)

    def pair_cdf(self, x: Array, y: Array, params: Array) -> Array:
        return np.exp(-x - _rise(x, y, params)[0])

    def pair_mixed(self, x: Array, y: Array, params: Array) -> Array:
        return -np.exp(-y) * np.expm1(-_rise(y, x, self.swapped(params))[0])

    def pair_survival(self, x: Array, y: Array, params: Array) -> Array:
        theta, psi1, psi2 = columns(params)
        return survival_from_gap(x, y, norm_gap(psi1 * x, psi2 * y, theta))

    def conditional(self, x: Array, y: Array, params: Array) -> Array:
        drop, log_slope = _rise(x, y, params)
        return drop - log_slope

    def tails(self, params: Array) -> tuple[Array, Array]:
        theta, psi1, psi2 = columns(params)
        return np.zeros(theta.shape), norm_gap(psi1, psi2, theta)

    def tau(self, params: Array) -> Array:
        # 1 − 4∬ ∂C/∂u ∂C/∂v, whose integral along each ray has a closed form.
        t, weights, pickands = _pickands(params)
        slopes = _rise(1 - t, t, params)[1] + _rise(t, 1 - t, self.swapped(params))[1]
        return np.vecdot(1 - np.exp(slopes) / pickands**2, weights)[:, None]

    def rho(self, params: Array) -> Array:
        _, weights, pickands = _pickands(params)
        return np.vecdot(12 / (1 + pickands) ** 2 - 3, weights)[:, None]

    @quiet
    def kendall_function(self, t: Array, params: Array) -> Array | None:
        if self.rotation:
            return super().kendall_function(t, params)
        return t - (1 - self.tau(params)) * t * np.log(t)


class Tawn(MultiParameterCopula):
    """Tawn's bivariate extreme-value copula, in which the two variables can play different parts.

    C(u, v) = u^(1−ψ₁) v^(1−ψ₂) exp(−((−ψ₁ log u)^θ + (−ψ₂ log v)^θ)^(1/θ)). The upper tail
    dependence is ψ₁ + ψ₂ − (ψ₁^θ + ψ₂^θ)^(1/θ).

    Parameters
    ----------
    theta : float
        θ ≥ 1, where 1 is independence.
    psi1, psi2 : float
        Each lies in [0, 1]. The copula is symmetric if they are equal, Gumbel's if both are 1, and
        independence if either is 0.
    rotation, labels
        As in `Copula`.

    Examples
    --------
    >>> import copulalib as cl
    >>> cl.Tawn(3, 0.4, 1).cdf([[0.2, 0.7], [0.7, 0.2]]).round(3)
    array([0.193, 0.161])
    """

    maths_type = TawnFamily
