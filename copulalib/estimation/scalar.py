"""Estimates of a single dependence parameter, for (k, n, d) batches."""

from functools import cache

import numpy as np

from copulalib.arrays import Array, column_pairs
from copulalib.estimation.estimates import Estimates
from copulalib.families.one_parameter import OneParameterFamily
from copulalib.kernels.elementwise import diagonal_spreads
from copulalib.kernels.likelihood import MAX_EVALUATIONS, Likelihood, Maximum, SearchRange, padded
from copulalib.numerics.solvers import maximise

# Archimedean derivatives divide by the distance from independence, so searches stop this short.
_NEAR_INDEPENDENCE = 1e-9
# A second peak turns up only in small samples whose likelihood is nearly flat.
_FLAT_LOGLIK, SMALL_SAMPLE = 3.0, 500
_RESTART_TAUS = np.array([-0.6, -0.25, 0.1, 0.25, 0.6])


def climb(
    likelihood: Likelihood,
    features: Array,
    n: int,
    start: Array,
    search: SearchRange,
    restarts: Array,
    baseline: Array | float = 0.0,
) -> Maximum:
    """The highest maximum; `baseline` is the log-likelihood without dependence."""
    best = likelihood.maximise(features, n, start, search)
    if n <= SMALL_SAMPLE and np.count_nonzero(flat := best.loglik < baseline + _FLAT_LOGLIK):
        rows, features = np.flatnonzero(flat), features.compress(flat, axis=1)
        for restart in restarts:
            other = likelihood.maximise(features, n, restart, search)
            higher = other.loglik > best.loglik[rows] + 1e-9
            for kept, found in zip(best, other, strict=True):
                kept[rows[higher]] = found[higher]
    return best


@cache
def _starts(family: OneParameterFamily) -> tuple[Array, Array, Array]:
    """Correlations of the uniform scores, θ with about that correlation, and θ for restarts."""
    pair, search = type(family)(), family.search
    lowest, highest = pair.measure("tau", np.array([[search.lower], [search.upper]]))[:, 0]
    taus = np.linspace(max(lowest, -0.995), min(highest, 0.995), 100)
    correlation = gaussian_correlation(taus)
    restarts = _RESTART_TAUS[(lowest < _RESTART_TAUS) & (highest > _RESTART_TAUS)]
    ends = [search.lower] if lowest == 0 else []
    return correlation, pair.invert("tau", taus), np.append(pair.invert("tau", restarts), ends)


def rough_correlation(u: Array) -> Array:
    """About Spearman's ρ of (k, n, d) points, from the spread of the columns about each other."""
    if u.shape[2] > 2:
        return 1 - 12 * u.var(axis=2, ddof=1).mean(axis=1)
    # E(U − V)² = (1 − ρ)/6, which unlike a covariance is sharp at strong dependence.
    together, apart = diagonal_spreads(u, 0.5)
    return (together - apart) / (together + apart + 1e-300)


def gaussian_correlation(tau: Array) -> Array:
    """Spearman's ρ of the Gaussian copula with this τ or β, and roughly of any other."""
    return 6 / np.pi * np.arcsin(np.sin(np.pi * tau / 2) / 2)


def moment_start(family: OneParameterFamily, u: Array) -> Array:
    """A cheap consistent guess of θ."""
    return np.interp(family.sign * rough_correlation(u), *_starts(family)[:2])


def pair_maximum(family: OneParameterFamily, u: Array) -> Maximum:
    """The maximum of a bivariate family's compiled likelihood."""
    likelihood, search = family.pair_likelihood, family.search
    assert likelihood is not None
    pair = family if family.dim == 2 else type(family)()
    start = moment_start(pair, u)
    floor = search.lower + (_NEAR_INDEPENDENCE if search.lower == family.independence else 0)
    n, features = u.shape[1], likelihood.features(padded(u), family.flips)
    best = climb(
        likelihood, features, n, start, SearchRange(floor, *search[1:]), _starts(family)[2]
    )
    if floor != search.lower:
        independent = (best.theta <= floor) | (best.loglik <= 0)
        best.theta[independent], best.loglik[independent] = search.lower, 0
    return best


def maximum_likelihood(family: OneParameterFamily, u: Array) -> Estimates:
    """Maximise over the family's search range; bivariate `u` are pairs from a family of any dim."""
    search = family.search
    if u.shape[2] == 2 and family.pair_likelihood:
        theta, loglik, evaluations = pair_maximum(family, u)
        converged = evaluations < MAX_EVALUATIONS
    else:
        theta, converged = _derivative_free(family, u)
        loglik = type(family)(u.shape[2], family.rotation).logpdf(u, theta[:, None]).sum(axis=1)
    return Estimates(theta[:, None], loglik, on_limit(theta, search), converged)


def _derivative_free(family: OneParameterFamily, u: Array) -> tuple[Array, Array]:
    density, search = type(family)(u.shape[2], family.rotation), family.search
    low, high = np.arcsinh(np.array(search[:2]) - family.independence)

    def theta_at(position: Array) -> Array:
        inner = family.independence + np.sinh(position)
        return np.where(
            position <= low, search.lower, np.where(position >= high, search.upper, inner)
        )

    def loglik(position: Array, rows: Array) -> Array:
        return density.logpdf(u[rows], theta_at(position)[:, None]).sum(axis=1)

    guess = np.arcsinh(moment_start(family, u) - family.independence).clip(low + 0.1, high - 0.1)
    points = np.column_stack(np.broadcast_arrays(low, guess - 0.07, guess, guess + 0.07, high))
    position, converged = maximise(loglik, points, 1e-6)
    return theta_at(position), converged


def inversion(family: OneParameterFamily, kind: str, measures: Array) -> tuple[Array, Array]:
    """The (k, 1) θ that matches the mean of (k, pairs) measures, and whether it is on a limit."""
    search, value = family.search, measures.mean(axis=1)
    ends = _measure_range(family, kind)
    beyond = [
        family.sign * value <= family.sign * ends[0],
        family.sign * value >= family.sign * ends[1],
    ]
    inner = family.invert(kind, value.clip(ends.min(), ends.max())).clip(*search[:2])
    theta = np.where(beyond[0], search.lower, np.where(beyond[1], search.upper, inner))
    return theta[:, None], on_limit(theta, search)


@cache
def _measure_range(family: OneParameterFamily, kind: str) -> Array:
    return family.measure(kind, np.array(family.search[:2])[:, None])[:, 0]


def on_limit(value: Array, search: SearchRange) -> Array:
    """Whether estimates ended on an end of the search range."""
    return (value <= search.lower) | (value >= search.upper)


def all_pairs(x: Array) -> Array:
    """(k, n, d) -> (k, pairs, n, 2)."""
    return x[..., column_pairs(x.shape[-1]).T].transpose(0, 2, 1, 3)
