"""Statistics of ranks: pseudo-observations, τ, ρ, β, the empirical copula and its tails."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copulalib.arrays import (
    Array,
    Seed,
    column_pairs,
    labelled_matrix,
    symmetric_matrix,
    upper_triangle,
)
from copulalib.kernels.counting import concordance, dominance_counts
from copulalib.kernels.medians import quadrant_balance
from copulalib.kernels.sorting import Ranking, rank
from copulalib.numerics.parallel import blocks, thread_count, thread_map
from copulalib.validation import (
    as_data,
    as_floats,
    as_unit_points,
    check_choice,
    check_probability,
    column_labels,
    column_name,
    dict_as_frame,
    warn,
)

TIES = ("average", "max", "min", "random")
_THREAD_VALUES = 1 << 15  # about half a millisecond of sorting or counting


def scaled_ranks(x: Array, ties: str = "average", rng: Seed = None) -> Array:
    """rank / (n + 1) within the columns of valid (..., n, d) data."""
    return scale_ranking(rank(x.mT), ties, rng)


def scale_ranking(ranking: Ranking, ties: str, rng: Seed) -> Array:
    """(..., n, d) pseudo-observations from the ranking of (..., d, n) columns."""
    _, below, at_most = ranking
    if ties == "random":
        jittered = below + np.random.default_rng(rng).random(below.shape) / 2
        below = rank(jittered).below
    ranks = (
        (below + 1 + at_most) / 2 if ties == "average" else at_most if ties == "max" else below + 1
    )
    return np.divide(ranks.mT, below.shape[-1] + 1, order="C")


def _tau(x: Array) -> Array:
    k, n, dim = x.shape
    first, second = ((dim * np.arange(k)[:, None] + part).ravel() for part in column_pairs(dim))
    return tau_between(x.mT.reshape(k * dim, n), first, second).reshape(k, -1)


def tau_between(rows: Array, first: Array, second: Array) -> Array:
    """Kendall's τ-b between the rows numbered `first` and `second` of (m, n) values."""
    ranking, n = _rank_on_threads(rows), rows.shape[1]
    untied = ranking.below.sum(axis=1, dtype=np.int64).astype(float)
    tied = untied < n * (n - 1) // 2
    balance = thread_map(
        lambda block: concordance(ranking, tied, first[block], second[block]),
        blocks(first.size, n, _THREAD_VALUES),
    )
    return np.concatenate(balance) / np.sqrt(untied[first] * untied[second])


def _rank_on_threads(rows: Array) -> Ranking:
    if thread_count() == 1 or not _THREAD_VALUES < rows.size < 64 * _THREAD_VALUES:
        return rank(rows)  # the parts of a huge ranking would double its memory
    parts = thread_map(
        rank, [rows[block] for block in blocks(len(rows), rows.shape[1], _THREAD_VALUES)]
    )
    return Ranking(*map(np.concatenate, zip(*parts, strict=True)))


def pearson(x: Array) -> Array:
    """The (k, pairs) correlations of (k, n, d) data."""
    centred = x - x.mean(axis=1, keepdims=True)
    products = centred.mT @ centred
    squares = np.diagonal(products, axis1=1, axis2=2)
    return upper_triangle(products / np.sqrt(squares[:, None] * squares[..., None])).clip(-1, 1)


_STATISTICS: dict[str, Callable[[Array], Array]] = {
    "tau": _tau,
    "rho": lambda x: pearson(scaled_ranks(x)),
    "beta": quadrant_balance,
}


def pair_measure(kind: str, x: Array) -> Array:
    """The sample "tau", "rho" or "beta" of valid (k, n, d) data: (k, pairs), row by row."""
    parts = thread_map(lambda block: _STATISTICS[kind](x[block]), blocks(len(x), x[0].size))
    return np.concatenate(parts)


def _measure_matrix(kind: str, x: Any, nan_policy: str) -> Any:
    values = as_data(x, nan_policy=nan_policy, ndim=None)
    *batch, n, dim = values.shape
    entries = pair_measure(kind, values.reshape(-1, n, dim)).reshape(*batch, -1)
    return labelled_matrix(symmetric_matrix(entries, dim), column_labels(x))


def pseudo_obs(
    x: ArrayLike, *, ties: str = "average", nan_policy: str = "raise", rng: Seed = None
) -> Any:
    """Each column's ranks divided by n + 1, which puts data on the copula's scale.

    Parameters
    ----------
    x : array or DataFrame of shape (n,) or (..., n, d)
        The data, with a row for each observation and a column for each variable.
    ties : {"average", "max", "min", "random"}
        The rank that tied values get. "random" gives them distinct ranks in a random order.
    nan_policy : {"raise", "omit"}
        Whether a missing value is an error, or its row is dropped.
    rng : int or Generator, optional
        The seed for ties="random".

    Returns
    -------
    array or DataFrame
        Values strictly between 0 and 1. A DataFrame or Series keeps its labels.

    Examples
    --------
    >>> import copulalib as cl
    >>> cl.pseudo_obs([3.1, 0.2, 7.5, 7.5])
    array([0.4, 0.2, 0.7, 0.7])
    """
    check_choice("ties", ties, TIES)
    x = dict_as_frame(x)
    given = as_floats(x)
    table = given[:, None] if given.ndim == 1 else x
    values = as_data(table, nan_policy=nan_policy, ndim=None, columns=1)
    u = scaled_ranks(values, ties, rng).reshape((-1,) if given.ndim == 1 else values.shape)
    if not hasattr(x, "iloc"):
        return u
    complete = x.dropna()
    names = {"name": complete.name} if given.ndim == 1 else {"columns": complete.columns}
    return type(complete)(u, index=complete.index, **names)


def values_at(ordered: Array, levels: Array) -> Array:
    """The empirical quantiles at (m, d) levels, of (n, d) values whose columns are sorted."""
    places = np.minimum(levels * len(ordered), len(ordered) - 1).astype(int)
    return np.take_along_axis(ordered, places, axis=0)


def kendall_tau(x: ArrayLike, *, nan_policy: str = "raise") -> Any:
    """Kendall's τ of every pair of columns, corrected for ties (τ-b), in O(n log n) time each.

    Parameters
    ----------
    x, nan_policy
        As in `pseudo_obs`, with at least two columns.

    Returns
    -------
    array or DataFrame of shape (..., d, d)
        A matrix, even for two columns.

    Examples
    --------
    >>> import copulalib as cl
    >>> cl.kendall_tau([[1, 1], [2, 3], [3, 2], [4, 4], [5, 5]])
    array([[1. , 0.8],
           [0.8, 1. ]])
    """
    return _measure_matrix("tau", x, nan_policy)


def spearman_rho(x: ArrayLike, *, nan_policy: str = "raise") -> Any:
    """Spearman's ρ of every pair of columns: the correlation of their average ranks.

    Parameters
    ----------
    x, nan_policy
        As in `pseudo_obs`, with at least two columns.

    Returns
    -------
    array or DataFrame of shape (..., d, d)
        A matrix, even for two columns.

    Examples
    --------
    >>> import copulalib as cl
    >>> cl.spearman_rho([[1, 1], [2, 3], [3, 2], [4, 4], [5, 5]])
    array([[1. , 0.9],
           [0.9, 1. ]])
    """
    return _measure_matrix("rho", x, nan_policy)


def blomqvist_beta(x: ArrayLike, *, nan_policy: str = "raise") -> Any:
    """Blomqvist's β of every pair of columns, from the four quadrants around their medians.

    Points on a median line are left out, except that when each line holds exactly one, the two
    count once, in the quadrant that both touch.

    Parameters
    ----------
    x, nan_policy
        As in `pseudo_obs`, with at least two columns.

    Returns
    -------
    array or DataFrame of shape (..., d, d)
        The share of points on the same side of both medians, less the share on opposite sides.

    Examples
    --------
    >>> import copulalib as cl
    >>> cl.blomqvist_beta([[1, 1], [2, 2], [3, 4], [4, 3], [5, 5], [6, 6]]).round(2)
    array([[1.  , 0.33],
           [0.33, 1.  ]])
    """
    return _measure_matrix("beta", x, nan_policy)


def empirical_copula(
    x: ArrayLike,
    u: ArrayLike,
    *,
    ties: str = "average",
    nan_policy: str = "raise",
    rng: Seed = None,
) -> Array:
    """The share of the data's pseudo-observations that are at most `u` in every column.

    Parameters
    ----------
    x : array or DataFrame of shape (n, d)
        The data.
    u : array of shape (..., d)
        Points in the unit cube.
    ties, nan_policy, rng
        As in `pseudo_obs`.

    Returns
    -------
    float or array of shape (...)
        One share for each point.

    Examples
    --------
    >>> import copulalib as cl
    >>> cl.empirical_copula([[1, 1], [2, 3], [3, 2], [4, 4]], [[0.5, 0.5], [0.7, 0.7]])
    array([0.25, 0.75])
    """
    check_choice("ties", ties, TIES)
    sample = scaled_ranks(as_data(x, nan_policy=nan_policy), ties, rng)
    points = as_unit_points(u, sample.shape[1], column_labels(x))
    counts = dominance_counts(sample[None], points.reshape(1, -1, sample.shape[1]))
    return (counts / len(sample)).reshape(points.shape[:-1])[()]


def tail_dependence(x: ArrayLike, *, q: float = 0.05, nan_policy: str = "raise") -> tuple[Any, Any]:
    """How often two columns are in a tail together, given that one of them is.

    Parameters
    ----------
    x, nan_policy
        As in `pseudo_obs`, with at least two columns.
    q : float
        The share of the rows that counts as a tail, at most 0.5.

    Returns
    -------
    lower, upper : arrays or DataFrames of shape (..., d, d)
        Under independence both are about `q`. Their limits as `q` shrinks are the coefficients
        of tail dependence. Where ties leave a column's tail empty, its entries are NaN.

    Examples
    --------
    >>> import copulalib as cl
    >>> lower, upper = cl.tail_dependence(cl.Clayton(2).sample(2000, rng=1), q=0.05)
    >>> print(lower[0, 1], upper[0, 1])
    0.62 0.13
    """
    if check_probability("q", q) > 0.5:
        raise ValueError(f"q is the share of each tail, so it is at most 0.5, not {q}.")
    u = scaled_ranks(as_data(x, nan_policy=nan_policy, ndim=None))
    if q * (u.shape[-2] + 1) < 1:
        raise ValueError(f"None of the {u.shape[-2]} rows lies in a tail of q = {q}. Raise q.")
    labels = column_labels(x)

    def shared(tail: str, distance: Array) -> Any:
        inside = (distance <= q * (1 + 1e-12)).astype(float)
        counts = inside.sum(axis=-2, keepdims=True)
        if not counts.all():
            column = column_name(labels, np.argwhere(counts == 0)[0, -1])
            warn(
                f"Ties leave no row of column {column} in its {tail} tail of q = {q}, so its "
                f"{tail} tail dependence is NaN. Raise q, or read only the other tail."
            )
            counts[counts == 0] = np.nan
        shares = inside.mT @ inside / ((counts + counts.mT) / 2)
        return labelled_matrix(symmetric_matrix(upper_triangle(shares), u.shape[-1]), labels)

    return shared("lower", u), shared("upper", 1 - u)
