"""Integration rules on the unit interval and the unit cube."""

from functools import cache

import numpy as np

from copulalib.arrays import Array, frozen, inside_unit_interval


@cache
def tanh_sinh(steps: int = 40) -> tuple[Array, Array]:
    """2·steps + 1 nodes and weights on (0, 1) that tolerate singularities at both ends."""
    t = np.linspace(-3.1, 3.1, 2 * steps + 1)
    logit = np.pi * np.sinh(t)
    weights = np.cosh(t) / np.cosh(logit / 2) ** 2
    return frozen(1 / (1 + np.exp(-logit))), frozen(weights / weights.sum())


def sobol_points(log2_count: int, dim: int, scramble: int = 0) -> Array:
    """Repeatable quasi-random points inside the cube; each `scramble` is an independent set."""
    from scipy.stats import qmc

    return inside_unit_interval(qmc.Sobol(dim, bits=52, rng=scramble).random_base2(log2_count))


def sobol_sets(log2_count: int, dim: int, scrambles: range) -> Array:
    """Independent sets of `sobol_points`, one after another, and read-only so as to be cached."""
    return frozen(np.concatenate([sobol_points(log2_count, dim, each) for each in scrambles]))
