"""Adaptive importance sampling of a positive function on the unit cube.

The function takes (n, d) points and returns its logs. The proposal is fitted to its normal scores.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self, TypeAlias

import numpy as np
from scipy import special

from copulalib.arrays import Array, inside_unit_interval
from copulalib.numerics.parallel import blocks, thread_map
from copulalib.numerics.quadrature import sobol_sets

LogFunction: TypeAlias = Callable[[Array], Array]

SCRAMBLES = 8
_ROUNDS = (8, 8, 9, 10, 11, 12, 13, 14, 15)  # log₂ of the points in each scramble
GOAL = 0.0015  # the relative standard error at which an integral is finished
_LOGISTIC_SCALE = 0.6  # a little wider than a standard normal
_BLOCK_POINTS = 1 << 14
_cached_sets = lru_cache(maxsize=32)(sobol_sets)


@dataclass(frozen=True, eq=False)
class Proposal:
    """Normal scores `centre` + `factor` · logistic noise, whose heavier tails bound the weights."""

    centre: Array
    factor: Array

    @classmethod
    def fitted(cls, points: Array, logs: Array) -> Self:
        """With the weighted moments of the points; a few that dominate are first toned down."""
        dim, scores = points.shape[1], special.ndtri(points)
        weights = np.exp(logs - logs.max())
        for halvings in range(1, 20):
            if effective_size(weights) >= 10 * dim + 20:
                break
            weights = np.exp((logs - logs.max()) / 2**halvings)
        centre = weights @ scores / weights.sum()
        spread = (weights * (scores - centre).T) @ (scores - centre) / weights.sum()
        doubt = dim / (dim + effective_size(weights))
        return cls(centre, np.linalg.cholesky((1 - doubt) * spread + doubt * np.eye(dim)))

    def transform(self, uniform: Array) -> tuple[Array, Array]:
        """Its points, and the logs of its density there."""
        scores = self.centre + _LOGISTIC_SCALE * special.logit(uniform) @ self.factor.T
        stretch = np.log(_LOGISTIC_SCALE * np.sqrt(0.5 / np.pi) * np.diag(self.factor)).sum()
        logs = (np.log(uniform * (1 - uniform)) + scores**2 / 2).sum(axis=1) - stretch
        return inside_unit_interval(special.ndtr(scores)), logs


def effective_size(weights: Array) -> float:
    """The number of equally weighted draws that are worth as much."""
    return float(weights.sum() ** 2 / (weights**2).sum())


def in_blocks(function: Callable[[Array], Array], points: Array) -> Array:
    """`function` of a block of rows at a time."""
    parts = [points[rows] for rows in blocks(len(points), 1, _BLOCK_POINTS)]
    return np.concatenate(thread_map(function, parts))


def integrate(
    function: LogFunction, dim: int, least: int = 0
) -> tuple[float, float, Proposal | None]:
    """The log of the integral, its relative standard error, and the last proposal.

    The Sobol points are fixed, so the result is repeatable. Each round has fresh ones, at least
    2^`least` in a scramble, and is not biased by the proposal that the one before has fitted.
    """
    proposal = None
    for number, size in enumerate(_ROUNDS):
        sets = _cached_sets if max(size, least) <= 11 else sobol_sets
        scrambles = range(number * SCRAMBLES, (number + 1) * SCRAMBLES)
        points, logs = _weighted(function, proposal, sets(max(size, least), dim, scrambles))
        if logs.max() == -np.inf:
            return -np.inf, np.inf, proposal
        means = np.exp(logs - logs.max()).reshape(SCRAMBLES, -1).mean(axis=1)
        error = means.std(ddof=1) / means.mean() / np.sqrt(SCRAMBLES)
        if error < GOAL:
            break
        proposal = Proposal.fitted(points, logs)
    return logs.max() + np.log(means.mean()), error, proposal


def resample(
    function: LogFunction, dim: int, n: int, rng: np.random.Generator
) -> tuple[Array, float]:
    """n points with a density proportional to the function, and their pool's effective size."""
    proposal, pool = integrate(function, dim)[2], []
    for _ in range(10):
        uniform = inside_unit_interval(rng.random((max(n, 1 << 13), dim)))
        pool.append(_weighted(function, proposal, uniform))
        logs = np.concatenate([logs for _, logs in pool])
        if logs.max() == -np.inf:
            return uniform[:n], 0.0
        weights = np.exp(logs - logs.max())
        if effective_size(weights) >= max(n, 1000):
            break
    # Evenly spaced picks repeat a point as seldom as its weight allows.
    picks = np.searchsorted(weights.cumsum() / weights.sum(), (np.arange(n) + rng.random()) / n)
    points = np.concatenate([points for points, _ in pool])
    return points[rng.permutation(picks.clip(max=len(points) - 1))], effective_size(weights)


def _weighted(
    function: LogFunction, proposal: Proposal | None, uniform: Array
) -> tuple[Array, Array]:
    points, log_density = proposal.transform(uniform) if proposal else (uniform, 0.0)
    return points, in_blocks(function, points) - log_density
