"""A fitted model's cdf and Kendall function, simulated where no cheap formula exists.

The simulation is the second level of a two-level bootstrap. It sends fixed Sobol points through the
inverse Rosenblatt transform, so that a statistic stays one fixed function of a sample and its
estimate, the same for the data and for every replicate.
"""

from functools import lru_cache

import numpy as np

from copulalib.arrays import Array
from copulalib.families.family import Family
from copulalib.kernels.counting import dominance_counts
from copulalib.numerics.quadrature import sobol_sets
from copulalib.ranks import scaled_ranks

_FEWEST_DRAWS = 512
_cached_sets = lru_cache(maxsize=4)(sobol_sets)  # few, as their size grows with the sample's


def has_cheap_cdf(family: Family) -> bool:
    """Whether the cdf costs about as little as the density."""
    return family.dim == 2 or family.closed_cdf


def model_draws(family: Family, params: Array, least: int) -> Array:
    """(k, m, d) quasi-random draws, where m is a power of two and at least `least`."""
    points = _cached_sets((max(least, _FEWEST_DRAWS) - 1).bit_length(), family.dim, range(1))
    return family.inverse_rosenblatt(np.repeat(points[None], len(params), axis=0), params)


def model_cdf(family: Family, u: Array, params: Array, least_draws: int) -> Array:
    """C at (k, n, d) points: exact, or the empirical copula of at least `least_draws` draws."""
    if has_cheap_cdf(family):
        return family.cdf(u, params)
    # Ranking makes the margins exact, which removes most of the simulation's error.
    draws = scaled_ranks(model_draws(family, params, least_draws))
    return dominance_counts(draws, u) / draws.shape[1]


def kendall_levels(family: Family, u: Array) -> Array:
    """The sorted (k, n) values Cₙ(Uᵢ) of (k, n, d) samples; their distribution function is Kₙ.

    The samples are first reflected so as to undo the family's rotation.
    """
    if family.rotation:
        u = np.where(family.flips, -u, u)
    return np.sort(dominance_counts(u, u), axis=1) / u.shape[1]


def model_kendall(family: Family, t: Array, params: Array, least_draws: int) -> Array:
    """The unrotated K at (k, m) levels in (0, 1]: exact, or the Kₙ of `least_draws` or more."""
    family = family.unrotated
    if family.closed_kendall:
        exact = family.kendall_function(t, params)
        assert exact is not None
        return np.where(t < 1, exact, 1)
    levels = kendall_levels(family, model_draws(family, params, least_draws))
    counts = [np.searchsorted(own, at, side="right") for own, at in zip(levels, t, strict=True)]
    return np.array(counts) / levels.shape[1]
