"""The Farlie–Gumbel–Morgenstern copula."""

import numpy as np

from copulalib.arrays import EDGE, Array
from copulalib.families.one_parameter import OneParameterCopula, OneParameterFamily
from copulalib.kernels.compiling import formula
from copulalib.kernels.likelihood import Features, PairLikelihood, Terms
from copulalib.kernels.vector_math import log_given_complement


@formula
def _features(u: float, u_bar: float, v: float, v_bar: float) -> Features:
    """The density's slope in θ, and the density at θ = 1 and θ = −1."""
    return (u_bar - u) * (v_bar - v), 2 * (u * v + u_bar * v_bar), 2 * (u * v_bar + u_bar * v), 0.0


@formula
def _terms(theta: float, tilt: float, at_plus: float, at_minus: float, unused: float) -> Terms:
    # As a mixture with independence, the density keeps its digits where it vanishes.
    density = (1 - abs(theta)) + abs(theta) * (at_plus if theta > 0 else at_minus)
    value = log_given_complement(density, -theta * tilt if density > 0.5 else 1 - density)
    return value, tilt / density, -((tilt / density) ** 2)


def _density_at_zero(u: Array, theta: Array) -> Array:
    """c(u, 0)."""
    return (1 - np.abs(theta)) + 2 * np.abs(theta) * np.where(theta > 0, 1 - u, u)


class FGMFamily(OneParameterFamily):
    name = "fgm"
    bivariate_only = linear_density = True
    independence = 0.0
    pair_domain = (-1.0, 1.0)
    estimate_negative = True
    pair_likelihood: PairLikelihood = PairLikelihood(_features, _terms)  # type: ignore[misc]

    def logpdf(self, u: Array, params: Array) -> Array:
        return self.pair_likelihood.evaluate(self.pair_likelihood.features(u), params[:, 0])

    def cdf(self, u: Array, params: Array) -> Array:
        u, v = u[..., 0], u[..., 1]
        return u * v * ((1 + params) - params * (u + v * (1 - u)))

    def rosenblatt(self, u: Array, params: Array) -> Array:
        u, v = u[..., 0], u[..., 1]
        return np.stack([u, v * (v + (1 - v) * _density_at_zero(u, params))], -1)

    def inverse_rosenblatt(self, e: Array, params: Array) -> Array:
        u, level = e[..., 0], e[..., 1]
        start = _density_at_zero(u, params)
        root = np.sqrt(start**2 * (1 - level) + (2 - start) ** 2 * level)
        return np.stack([u, np.minimum(2 * level / np.maximum(start + root, EDGE), 1)], -1)

    def tau(self, theta: Array) -> Array:
        return 2 * theta / 9

    def rho(self, theta: Array) -> Array:
        return theta / 3

    def beta(self, theta: Array) -> Array:
        return theta / 4


class FGM(OneParameterCopula):
    """The Farlie–Gumbel–Morgenstern copula, C(u, v) = uv(1 + θ(1 − u)(1 − v)).

    Parameters
    ----------
    theta : float
        −1 ≤ θ ≤ 1, where 0 is independence. As τ = 2θ/9, it describes only weak dependence.
    dim, rotation, labels
        As in `Copula`. The dimension must be 2, and the rotation 0.

    Examples
    --------
    >>> import copulalib as cl
    >>> round(cl.FGM(1).kendall_tau(), 3)
    0.222
    """

    maths_type = FGMFamily
