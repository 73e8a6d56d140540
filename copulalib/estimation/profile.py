"""Estimates of Gaussian and t copulas, for (k, n, d) batches.

Each method is first solved for a given ν. An unknown ν then maximises the resulting profile.
"""

from collections.abc import Callable

import numpy as np

from copulalib.arrays import Array, column_pairs, symmetric_matrix, upper_triangle
from copulalib.estimation.correlation import maximise_correlation, repair
from copulalib.estimation.estimates import Estimates
from copulalib.estimation.scalar import SMALL_SAMPLE, all_pairs, climb, on_limit
from copulalib.families.elliptical import RHO_LIMIT, Elliptical, exchangeable_features
from copulalib.families.student import DF, margin_terms
from copulalib.kernels.elementwise import diagonal_spreads, sum_log1p_squares
from copulalib.kernels.likelihood import MAX_EVALUATIONS, Maximum, SearchRange
from copulalib.kernels.normal_quantile import normal_quantile
from copulalib.numerics.logspace import quiet
from copulalib.numerics.parallel import blocks
from copulalib.numerics.solvers import maximise
from copulalib.numerics.t_distribution import Quantiles

_DF_RANGE = SearchRange(*DF.search)
_LARGEST_LOG_SCORE = 340  # leaves room to square a score and divide it by 1 − ρ
_RESTARTS = np.array([-0.7, 0.7])

# The estimates for some rows of the batch, given ν for each; `params` holds only correlations.
GivenDf = Callable[[Array, Array], Estimates]


@quiet
def estimate_elliptical(
    family: Elliptical,
    u: Array,
    method: str,
    df: float | None,
    exchangeable: bool,
    measure: tuple[str, Array] | None,
) -> Estimates:
    """`measure` is the kind and the (k, pairs) sample values, for the inversion methods."""
    k, n, dim = u.shape
    shared = exchangeable or dim == 2
    if shared and method == "ml" and not family.has_df:
        return _gaussian_correlation(family, normal_quantile(u), family.search)
    if df and df < _DF_RANGE.lower and not measure:
        _check_scores_fit_in_floats(family, u, df)
    if measure:
        given_df = _inversion(family, u, *measure, shared)
    elif method == "pairwise" and dim > 2:
        given_df = _pairwise(family, u, shared)
    elif shared:
        given_df = _exchangeable(family, u)
    elif n > dim:
        given_df = _full(family, u)
    else:
        raise ValueError(
            f"Maximum likelihood for a full correlation matrix needs more rows ({n}) than columns "
            f'({dim}). Use method="itau".'
        )
    found = with_df(family, given_df, k, df)
    if method == "pairwise" and dim > 2:
        repair_estimates(family, found)
        found.loglik = family.logpdf(u, found.params).sum(axis=1)
    return found


def with_df(family: Elliptical, given_df: GivenDf, k: int, df: float | None) -> Estimates:
    """The estimates for k samples with their ν: none, this `df`, or the profile's maximum."""
    rows = np.arange(k)
    if not family.has_df:
        return given_df(np.full(k, np.inf), rows)
    nu, settled = (np.full(k, df), True) if df else _profile(given_df, k)
    found = given_df(nu, rows)
    found.params = np.column_stack([found.params, nu])
    found.at_bound |= on_limit(nu, _DF_RANGE) & (df is None)
    found.converged &= settled
    return found


def repair_estimates(family: Elliptical, found: Estimates) -> None:
    """Make the correlations that were estimated pair by pair positive definite."""
    rho = family.split(found.params)[0]
    rho[:], found.smallest_eigenvalue = _repaired(rho, family.dim)


def _check_scores_fit_in_floats(family: Elliptical, u: Array, df: float) -> None:
    _, log_sizes = family.log_scores(np.array([[[u.min(), u.max()]]]), np.array([df]))
    if log_sizes.max() > _LARGEST_LOG_SCORE:
        raise ValueError(
            f"df={df:g} is too small for a likelihood search on this data, whose t quantiles "
            'overflow. Use a larger df, or method="itau".'
        )


def _profile(given_df: GivenDf, k: int) -> tuple[Array, Array]:
    """The profile is close to a parabola in 1/ν."""
    points = np.tile(1 / np.array([_DF_RANGE.upper, 10, 4, _DF_RANGE.lower]), (k, 1))
    best, converged = maximise(lambda x, rows: given_df(1 / x, rows).loglik, points, 2e-6)
    return 1 / best, converged


def _scores(family: Elliptical, u: Array) -> Callable[[Array, Array], Array]:
    if not family.has_df:
        return lambda df, rows: normal_quantile(u)
    quantiles = Quantiles(u)
    return lambda df, rows: quantiles.student(df, slice(None) if rows.size == len(u) else rows)


def _margins(family: Elliptical, x: Array, df: Array) -> Array:
    """The part of the log-likelihood that is free of the correlations."""
    flat = np.ascontiguousarray(x).reshape(len(x), -1)
    if not family.has_df:
        return np.vecdot(flat, flat) / 2
    sums = np.empty(len(x))
    sum_log1p_squares(flat, np.ascontiguousarray(df), np.empty(flat.shape[1]), sums)
    return x.shape[1] * margin_terms(sums[:, None] / x.shape[1], df, x.shape[2])[:, 0]


def _mean_features(x: Array) -> tuple[Array, Array]:
    """The (4, k, 1) means of `exchangeable_features`, and the correlation that they suggest."""
    k, n, dim = x.shape
    means = np.zeros((4, k, 1))
    if dim == 2:
        sums = diagonal_spreads(x, 0.0) * (0.5 / n)
    else:
        sums = exchangeable_features(x, 0)[:2].sum(axis=2) / n
    means[:2, :, 0], means[2] = sums, dim
    along, across = sums[0], sums[1]
    return means, (along - across / (dim - 1)) / (along + across + 1e-300)


def _as_estimates(best: Maximum, search: SearchRange) -> Estimates:
    converged = best.evaluations < MAX_EVALUATIONS
    return Estimates(best.theta[:, None], best.loglik, on_limit(best.theta, search), converged)


def _gaussian_correlation(family: Elliptical, x: Array, search: SearchRange) -> Estimates:
    """The Gaussian log-likelihood is linear in the features, so their means suffice."""
    means, start = _mean_features(x)
    best = family.exchangeable_likelihood.maximise(means, 1, start, search, weight=x.shape[1])
    return _as_estimates(best, search)


def _shared_correlation(
    family: Elliptical, x: Array, df: Array, search: SearchRange, start: Array | None = None
) -> Estimates:
    """The ML correlation that all columns of the scores `x` share."""
    if not family.has_df:
        return _gaussian_correlation(family, x, search)
    likelihood, n = family.exchangeable_likelihood, x.shape[1]
    features = exchangeable_features(x, df)
    start = _mean_features(x)[1] if start is None else start
    # Against a baseline of ρ = 0, which only small samples need.
    flat = likelihood.evaluate(features, np.zeros(len(x))).sum(axis=1) if n <= SMALL_SAMPLE else 0.0
    rho, loglik, evaluations = climb(likelihood, features, n, start, search, _RESTARTS, flat)
    return _as_estimates(Maximum(rho, loglik + _margins(family, x, df), evaluations), search)


def _exchangeable(family: Elliptical, u: Array) -> GivenDf:
    scores, latest = _scores(family, u), np.full(len(u), np.nan)

    def given_df(df: Array, rows: Array) -> Estimates:
        start = None if np.isnan(latest[0]) else latest[rows]
        found = _shared_correlation(family, scores(df, rows), df, family.search, start)
        latest[rows] = found.params[:, 0]
        return found

    return given_df


def _full(family: Elliptical, u: Array) -> GivenDf:
    scores, latest = _scores(family, u), np.full((len(u), family.dim, family.dim), np.nan)

    def given_df(df: Array, rows: Array) -> Estimates:
        x, start = scores(df, rows), None if np.isnan(latest[0, 0, 0]) else latest[rows]
        latest[rows], loglik, *flags = maximise_correlation(x, df if family.has_df else None, start)
        return Estimates(upper_triangle(latest[rows]), loglik + _margins(family, x, df), *flags)

    return given_df


def _pairwise(family: Elliptical, u: Array, shared: bool) -> GivenDf:
    """Its `loglik` is the sum over the pairs, and its matrix may be indefinite."""
    scores, n, pairs = _scores(family, u), u.shape[1], column_pairs(family.dim).T

    def given_df(df: Array, rows: Array) -> Estimates:
        x, k = scores(df, rows), rows.size
        if shared:
            search = family.search._replace(left_pole=-1.0)
            return _shared_correlation(family, all_pairs(x).reshape(k, -1, 2), df, search)
        parts = []
        for block in blocks(len(pairs), 2 * k * n):
            columns = x[..., pairs[block]].transpose(2, 0, 1, 3).reshape(-1, n, 2)
            nu = np.tile(df, len(columns) // k)
            parts.append(_shared_correlation(family, columns, nu, type(family)().search))
        return pooled(Estimates.join(parts), k)

    return given_df


def pooled(each: Estimates, k: int) -> Estimates:
    """The estimates of k matrices from those of their entries, listed pair by pair."""
    return Estimates(
        each.params.reshape(-1, k).T,
        each.loglik.reshape(-1, k).sum(axis=0),
        np.any(each.at_bound.reshape(-1, k), axis=0),
        np.all(each.converged.reshape(-1, k), axis=0),
    )


def _repaired(rho: Array, dim: int) -> tuple[Array, Array | None]:
    if rho.shape[1] == 1:
        return rho, None
    matrices, smallest = repair(symmetric_matrix(rho, dim))
    return upper_triangle(matrices), smallest


def _inversion(family: Elliptical, u: Array, kind: str, measures: Array, shared: bool) -> GivenDf:
    measures = measures.mean(axis=1, keepdims=True) if shared else measures
    search = family.search if shared else SearchRange(-RHO_LIMIT, RHO_LIMIT)
    scores = _scores(family, u) if shared and family.has_df else None

    def loglik(rho: Array, df: Array, rows: Array) -> Array:
        if scores is None or df.min() < _DF_RANGE.lower:  # such quantiles can overflow
            params = np.column_stack([rho, df]) if family.has_df else rho
            return family.logpdf(u[rows], params).sum(axis=1)
        x = scores(df, rows)
        terms = family.exchangeable_likelihood.evaluate(exchangeable_features(x, df), rho[:, 0])
        return terms.sum(axis=1) + _margins(family, x, df)

    def given_df(df: Array, rows: Array) -> Estimates:
        raw = family.invert(kind, measures[rows], df).clip(search.lower, search.upper)
        rho, smallest = _repaired(raw, family.dim)
        at_bound = np.any(on_limit(raw, search), axis=1)
        return Estimates(rho, loglik(rho, df, rows), at_bound, np.ones(rows.size, bool), smallest)

    return given_df
