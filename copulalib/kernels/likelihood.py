"""Evaluate and maximise one-parameter log-likelihoods, a batch of samples at a time.

A family supplies two scalar formulas. `features(u, 1 − u, v, 1 − v)` turns an observation into
four numbers that do not depend on the parameter. `terms(theta, *features)` returns the
log-density and its first two derivatives in the parameter.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from copulalib.arrays import EDGE, Array
from copulalib.kernels.compiling import BOOL, FLOAT, INT, kernel, reads, writes
from copulalib.kernels.vector_math import total

Features = tuple[float, float, float, float]
Terms = tuple[float, float, float]
Triple = tuple[float, float, float]

MAX_EVALUATIONS = 200
# The squared length of the last Newton step, in standard errors. The step is still taken, which
# leaves an error of about this many standard errors.
TOLERANCE = 1e-7
_LANES = 8  # numbers in the widest vector register


class SearchRange(NamedTuple):
    """Where to search, and the points beyond it at which the likelihood acts as if singular.

    Newton's method runs on the score times (θ − left pole)(right pole − θ), which is nearly
    linear. An infinite pole drops its factor.
    """

    lower: float
    upper: float
    left_pole: float = -np.inf
    right_pole: float = np.inf


class Maximum(NamedTuple):
    """One entry a sample."""

    theta: Array
    loglik: Array
    evaluations: Array


class Likelihood:
    """The kernels for one family's `terms`; features have the shape (4, samples, points).

    With `shared`, the last two features belong to the whole sample and are read from its first
    point, which lets the compiler lift their arithmetic out of the loop.
    """

    def __init__(self, terms: Callable[..., Terms], *, shared: bool = False) -> None:
        name = f"{terms.__module__}.{terms.__name__}"

        @kernel(reads(3), reads(1), writes(2), name=name)
        def evaluate(features: Array, theta: Array, out: Array) -> None:
            for row in range(out.shape[0]):
                f0, f1, f2, f3 = (
                    features[0, row],
                    features[1, row],
                    features[2, row],
                    features[3, row],
                )
                at, c, d = theta[row], f2[0], f3[0]
                for i in range(out.shape[1]):
                    out[row, i] = terms(
                        at, f0[i], f1[i], c if shared else f2[i], d if shared else f3[i]
                    )[0]

        @kernel(reads(3), INT, FLOAT, FLOAT, FLOAT, FLOAT, FLOAT, writes(2), writes(2), name=name)
        def maximise(
            features: Array,
            n: int,
            lower: float,
            upper: float,
            left_pole: float,
            right_pole: float,
            tolerance: float,
            work: Array,
            out: Array,
        ) -> None:
            values, scores, curvatures = work[0], work[1], work[2]
            for row in range(out.shape[1]):
                f0, f1, f2, f3 = (
                    features[0, row],
                    features[1, row],
                    features[2, row],
                    features[3, row],
                )
                theta, c, d = min(max(out[0, row], lower), upper), f2[0], f3[0]
                low, high = -np.inf, np.inf  # the maximum lies between them
                best, best_value, value, count = theta, -np.inf, 0.0, 0
                while count < MAX_EVALUATIONS:
                    count += 1
                    for i in range(values.size):
                        values[i], scores[i], curvatures[i] = terms(
                            theta,
                            f0[i],
                            f1[i],
                            c if shared else f2[i],
                            d if shared else f3[i],
                        )
                    value, score = total(values[:n]), total(scores[:n])
                    bend = total(curvatures[:n]) + score * (
                        1 / (theta - left_pole) - 1 / (right_pole - theta)
                    )
                    # After a step downhill the maximum lies behind, whatever the slope says.
                    downhill = value < best_value - 1e-10 * (1.0 + abs(value))
                    if not downhill:
                        best, best_value = theta, value
                    if best > theta if downhill else score > 0:
                        low = theta
                    else:
                        high = theta
                    if low >= upper or high <= lower or high - low < 1e-15 * abs(theta):
                        break
                    step = -score / bend if bend < 0 else (np.inf if score > 0 else -np.inf)
                    target = theta + step
                    if not downhill and score * step < tolerance and lower <= target <= upper:
                        theta, value = target, value + 0.5 * score * step
                        break
                    if score == 0 and not downhill:
                        break
                    target = lower if target < lower else upper if target > upper else target
                    if not low < target < high or (count > 8 and count % 2 == 1):
                        left = low if low > lower else lower
                        right = high if high < upper else upper
                        # Bisect on a scale that is linear near 0 and logarithmic far from it.
                        share = 1 / (1 + np.sqrt((1 + abs(right)) / (1 + abs(left))))
                        target = left + share * (right - left)
                    theta = target
                out[0, row], out[1, row], out[2, row] = theta, value, count

        self._evaluate, self._maximise = evaluate, maximise

    def evaluate(self, features: Array, theta: Array) -> Array:
        """The log-density of each point: (samples, points)."""
        out = np.empty(features.shape[1:])
        self._evaluate(features, np.ascontiguousarray(theta), out)
        return out

    def maximise(
        self, features: Array, n: int, start: Array, search: SearchRange, weight: float = 1.0
    ) -> Maximum:
        """Climb from `start` by Newton steps inside a shrinking bracket.

        The first `n` points count, and each stands for `weight` observations.
        """
        out = np.empty((3, features.shape[1]))
        out[0] = start
        work = np.empty((3, features.shape[2]))
        self._maximise(features, n, *search, TOLERANCE / weight, work, out)
        return Maximum(out[0], out[1] if weight == 1 else weight * out[1], out[2])


class PairFeatures:
    """The kernel that computes a bivariate family's features point by point."""

    def __init__(self, features: Callable[..., Features]) -> None:
        @kernel(reads(1), BOOL, BOOL, writes(2), name=f"{features.__module__}.{features.__name__}")
        def fill(pairs: Array, flip_u: bool, flip_v: bool, out: Array) -> None:
            for i in range(out.shape[1]):
                u, v = pairs[2 * i], pairs[2 * i + 1]
                u, u_bar = u if u > 0 else EDGE, 1 - u if u < 1 else EDGE
                v, v_bar = v if v > 0 else EDGE, 1 - v if v < 1 else EDGE
                out[0, i], out[1, i], out[2, i], out[3, i] = features(
                    u_bar if flip_u else u,
                    u if flip_u else u_bar,
                    v_bar if flip_v else v,
                    v if flip_v else v_bar,
                )

        self._fill = fill

    def features(self, u: Array, flips: tuple[bool, bool] = (False, False)) -> Array:
        """The features of (samples, points, 2) data, after reflecting the flipped columns."""
        out = np.empty((4, *u.shape[:2]))
        self._fill(u.ravel(), *flips, out.reshape(4, -1))
        return out


class PairLikelihood(Likelihood, PairFeatures):
    """A bivariate family with one parameter."""

    def __init__(self, features: Callable[..., Features], terms: Callable[..., Terms]) -> None:
        Likelihood.__init__(self, terms)
        PairFeatures.__init__(self, features)


class PairDensity(PairFeatures):
    """A bivariate family with up to three parameters, and no derivatives.

    `log_density(params, *features)` gets a triple, whose spare places repeat the last parameter.
    """

    def __init__(
        self, features: Callable[..., Features], log_density: Callable[..., float]
    ) -> None:
        super().__init__(features)
        name = f"{log_density.__module__}.{log_density.__name__}"

        @kernel(reads(3), reads(1, INT), reads(2), writes(2), name=name)
        def evaluate(features: Array, rows: Array, params: Array, out: Array) -> None:
            for j in range(rows.size):
                row, own = rows[j], params[j]
                f0, f1 = features[0, row], features[1, row]
                f2, f3 = features[2, row], features[3, row]
                triple = own[0], own[min(1, own.size - 1)], own[-1]
                for i in range(out.shape[1]):
                    out[j, i] = log_density(triple, f0[i], f1[i], f2[i], f3[i])

        self._evaluate = evaluate

    def evaluate(self, features: Array, rows: Array, params: Array) -> Array:
        """(m, points) log-densities of the samples numbered `rows`, under (m, p) parameters."""
        out = np.empty((len(rows), features.shape[2]))
        self._evaluate(features, rows, np.ascontiguousarray(params, float), out)
        return out

    def logpdf(self, u: Array, flips: tuple[bool, bool], params: Array) -> Array:
        """What `Family.logpdf` returns."""
        return self.evaluate(self.features(u, flips), np.arange(len(u)), params)


def padded(u: Array) -> Array:
    """Short (samples, points, 2) data filled up to whole vectors: a scalar remainder is slow."""
    spare = -u.shape[1] % _LANES
    if not spare or not spare <= u.shape[1] <= 64 * _LANES:
        return u
    return np.concatenate([u, u[:, :spare]], axis=1)
