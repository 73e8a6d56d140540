"""Statistics of ranks: pseudo-observations, τ, ρ, β, the empirical copula and its tails."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from copulalib.arrays import Array, Seed, labelled_matrix, symmetric_matrix, upper_triangle
from copulalib.kernels.counting import concordance, dominance_counts
from copulalib.kernels.medians import quadrant_balance
from copulalib.kernels.sorting import Ranking, rank
from copulalib.numerics.parallel import blocks, thread_map
from copulalib.validation import (
    as_data,
    as_floats,
    as_unit_points,
    check_choice,
    check_probability,
    column_labels,
    dict_as_frame,
)

TIES = ("average", "max", "min", "random")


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
    first, second = (
        (dim * np.arange(k)[:, None] + part).ravel() for part in np.triu_indices(dim, 1)
    )
    return tau_between(x.mT.reshape(k * dim, n), first, second).reshape(k, -1)


def tau_between(rows: Array, first: Array, second: Array) -> Array:
    """Kendall's τ-b between the rows numbered `first` and `second` of (m, n) values."""
    ranking, n = rank(rows), rows.shape[1]
    untied = ranking.below.sum(axis=1, dtype=np.int64).astype(float)
    tied = untied < n * (n - 1) // 2
    balance = thread_map(
        lambda block: concordance(ranking, tied, first[block], second[block]),
        blocks(first.size, n, 1 << 20),
    )
    return np.concatenate(balance) / np.sqrt(untied[first] * untied[second])


def _rho(x: Array) -> Array:
    return pearson(scaled_ranks(x))


def pearson(x: Array) -> Array:
    """The (k, pairs) correlations of (k, n, d) data."""
    centred = x - x.mean(axis=1, keepdims=True)
    products = centred.mT @ centred
    squares = np.diagonal(products, axis1=1, axis2=2)
    return upper_triangle(products / np.sqrt(squares[:, None] * squares[..., None])).clip(-1, 1)


_STATISTICS: dict[str, Callable[[Array], Array]] = {
    "tau": _tau,
    "rho": _rho,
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
    """Each column's ranks divided by n + 1, for data of shape (n,) or (..., n, d).

    Tied values get their "average", "max" or "min" rank, or distinct ones in a "random" order that
    `rng` seeds. A DataFrame or Series keeps its labels.
    """
    check_choice("ties", ties, TIES)
    x = dict_as_frame(x)
    given = as_floats(x)
    table = given[:, None] if given.ndim == 1 else x
    values = as_data(table, nan_policy=nan_policy, ndim=None, columns=1)
    u = scaled_ranks(values, ties, rng).reshape((-1,) if given.ndim == 1 else values.shape)
    if not hasattr(x, "dropna"):
        return u
    complete = x.dropna()
    names = {"name": complete.name} if given.ndim == 1 else {"columns": complete.columns}
    return type(complete)(u, index=complete.index, **names)


def kendall_tau(x: ArrayLike, *, nan_policy: str = "raise") -> Any:
    """Kendall's τ-b of all pairs of columns, in O(n log n) each: (..., n, d) -> (..., d, d)."""
    return _measure_matrix("tau", x, nan_policy)


def spearman_rho(x: ArrayLike, *, nan_policy: str = "raise") -> Any:
    """The correlation of the average ranks: (..., n, d) -> (..., d, d)."""
    return _measure_matrix("rho", x, nan_policy)


def blomqvist_beta(x: ArrayLike, *, nan_policy: str = "raise") -> Any:
    """Blomqvist's β, from the quadrants around the medians: (..., n, d) -> (..., d, d).

    Points on a median line are left out, except that when each line holds exactly one, the two
    count once, in the quadrant that both touch.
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
    """The share of the (n, d) data's pseudo-observations that are ≤ each point of (..., d) `u`."""
    check_choice("ties", ties, TIES)
    sample = scaled_ranks(as_data(x, nan_policy=nan_policy), ties, rng)
    points = as_unit_points(u, sample.shape[1], column_labels(x))
    counts = dominance_counts(sample[None], points.reshape(1, -1, sample.shape[1]))
    return (counts / len(sample)).reshape(points.shape[:-1])[()]


def tail_dependence(x: ArrayLike, *, q: float = 0.05, nan_policy: str = "raise") -> tuple[Any, Any]:
    """How often two columns are in their outer share `q` together, given that one of them is.

    Returns the lower and upper (..., d, d) matrices. The tail dependence coefficients are the
    limits for small `q`; under independence both are about `q`.
    """
    if check_probability("q", q) > 0.5:
        raise ValueError(f"q is the share of each tail, so it is at most 0.5, not {q}.")
    u = scaled_ranks(as_data(x, nan_policy=nan_policy, ndim=None))
    if q * (u.shape[-2] + 1) < 1:
        raise ValueError(f"None of the {u.shape[-2]} rows lies in a tail of q = {q}. Raise q.")

    def shared(distance: Array) -> Any:
        inside = (distance <= q * (1 + 1e-12)).astype(float)
        counts = inside.sum(axis=-2, keepdims=True)
        shares = inside.mT @ inside / np.maximum((counts + counts.mT) / 2, 1)
        return labelled_matrix(
            symmetric_matrix(upper_triangle(shares), u.shape[-1]), column_labels(x)
        )

    return shared(u), shared(1 - u)
