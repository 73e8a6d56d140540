"""Each row's influence on an estimate: θ̂ − θ is, to first order, the mean of these.

Standard errors and the multiplier bootstrap both come from them. The cost is O(n log n).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from copulalib.arrays import Array, column_pairs
from copulalib.estimation.derivatives import difference, mean_hessian, score, slopes
from copulalib.estimation.estimator import INVERTED_MEASURE, Estimator
from copulalib.families.boxes import centres
from copulalib.families.family import Family
from copulalib.kernels.counting import dominance_counts
from copulalib.kernels.medians import median_sides
from copulalib.kernels.sorting import Ranking, rank
from copulalib.numerics.parallel import blocks
from copulalib.ranks import scaled_ranks


def influence(estimator: Estimator, u: Array, vector: Array, free: Array, *, ranked: bool) -> Array:
    """(n, free) centred values for (n, d) points, which are pseudo-observations if `ranked`.

    `free` numbers the estimates that can move. Only maximum likelihood can hold some but not all.
    `u` may also hold (n, d, 2) boxes.
    """
    family, count, params = estimator.family, estimator.n_params, vector[None]
    if not free.size:
        return np.empty((len(u), 0))
    if estimator.method in INVERTED_MEASURE:
        values = _inversion(estimator, u, params, ranked)
    elif estimator.is_pairwise(u[None]):
        values = _pairwise(estimator, u, vector, ranked)
    else:
        corrected = _corrected_score(family, u[None], params, count, ranked)[0]
        hessian = mean_hessian(family, u[None], params, count)[0][np.ix_(free, free)]
        values = -np.linalg.solve(hessian, corrected.T[free]).T
    values -= values.mean(axis=0)
    return values


def rank_effect(ranking: Ranking, derivative: Array) -> Array:
    """What row i adds to a mean of f(Û) by shifting the other rows' ranks.

    That is Σⱼ meanₘ 1(Uₘⱼ ≥ Uᵢⱼ) ∂ⱼf(Uₘ), with ties counting half (Genest, Ghoudi and Rivest).
    `ranking` is of (k, d, n) columns, `derivative` is (k, n, d), and the result is (k, n).
    For boxes it is (k, n, 2d), and a row moves the upper ends of its ties but not the lower ones.
    """

    def effect(derivative: Array, *counts: Array) -> Array:
        ordered = np.take_along_axis(derivative.mT, ranking.order, axis=-1)
        running = np.cumulative_sum(ordered, axis=-1, include_initial=True)
        before = sum(np.take_along_axis(running, count, axis=-1) for count in counts) / len(counts)
        return (running[..., -1:] - before).sum(axis=1) / derivative.shape[1]

    _, below, at_most = ranking
    if derivative.shape[2] == below.shape[1]:
        return effect(derivative, below, at_most)
    return effect(derivative[..., ::2], at_most) + effect(derivative[..., 1::2], below)


def _corrected_score(family: Family, u: Array, params: Array, count: int, ranked: bool) -> Array:
    values = score(family, u, params, count)
    if ranked:
        ranking = rank(centres(u).mT)
        for j in range(count):
            mixed = difference(lambda at: slopes(family, u, at), family, params, j)
            values[..., j] += rank_effect(ranking, mixed)
    return values


def _pair_blocks(u: Array) -> list[tuple[slice, Array]]:
    """The numbers of some pairs of columns, and those columns' numbers."""
    pairs = column_pairs(u.shape[1]).T
    return [(block, pairs[block]) for block in blocks(len(pairs), 2 * len(u))]


def _pairwise(estimator: Estimator, u: Array, vector: Array, ranked: bool) -> Array:
    from scipy import sparse

    pair_family, total = type(estimator.family)(), estimator.n_params
    count = Estimator(pair_family, df=estimator.df).n_params
    df = range(len(vector) + 1 - pair_family.layout().size, len(vector))  # what all pairs share
    shared = total == count
    corrected, hessian = np.zeros((total, len(u))), sparse.csc_array((total, total))
    for block, columns in _pair_blocks(u):
        own = np.zeros(len(columns), int) if shared else np.arange(block.start, block.stop)
        slots = np.column_stack(np.broadcast_arrays(own, *df))
        pairs, params, slots = u[:, columns].swapaxes(0, 1), vector[slots], slots[:, :count]
        np.add.at(corrected, slots, _corrected_score(pair_family, pairs, params, count, ranked).mT)
        where = np.repeat(slots, count, axis=1).ravel(), np.tile(slots, count).ravel()
        second = mean_hessian(pair_family, pairs, params, count).ravel()
        hessian += sparse.csc_array((second, where), shape=hessian.shape)
    return -sparse.linalg.splu(hessian).solve(corrected).T


def _tau_influence(pairs: Array, tilt: tuple[float, float]) -> Array:
    """Hájek's projection of τ-b."""
    _, below, at_most = rank(pairs.mT)
    untied = pairs.shape[1] - (at_most - below)
    if untied.min() == pairs.shape[1] - 1:
        balance = 4 * dominance_counts(pairs, pairs) - 2 * below.sum(axis=1) + pairs.shape[1] - 5
    else:
        reflections = [(a * b, pairs * [a, b]) for a in (1, -1) for b in (1, -1)]
        balance = sum(sign * dominance_counts(each, each) for sign, each in reflections)
    mean_untied = untied.mean(axis=2, keepdims=True)
    centre = balance.mean(axis=1, keepdims=True) * (untied / mean_untied).mean(axis=1)
    return 2 * (balance - centre) / np.sqrt(mean_untied.prod(axis=1))


def _rho_influence(pairs: Array, tilt: tuple[float, float]) -> Array:
    centred = scaled_ranks(pairs) - 0.5
    spread = centred.std(axis=1, keepdims=True)
    z = centred / spread
    rho = z.prod(axis=2).mean(axis=1)[:, None, None]
    residual = z[..., ::-1] - rho * z
    return np.vecdot(z, residual) / 2 + rank_effect(rank(pairs.mT), residual / spread)


def _beta_influence(pairs: Array, tilt: tuple[float, float]) -> Array:
    x, y = median_sides(pairs).swapaxes(0, 1)
    return x * y + tilt[0] * x + tilt[1] * y


_MEASURE_INFLUENCE: dict[str, Callable[[Array, tuple[float, float]], Array]] = {
    "tau": _tau_influence,
    "rho": _rho_influence,
    "beta": _beta_influence,
}


def _median_tilt(family: Family, params: Array) -> tuple[float, float]:
    """2 ∂C/∂u − 1 and 2 ∂C/∂v − 1 at the centre: how the estimated medians move β."""
    margins = (family.margin(params, *order) for order in ((0, 1), (1, 0)))
    first, second = (
        2 * pair.rosenblatt(np.full((1, 1, 2), 0.5), own)[0, 0, 1] - 1 for pair, own in margins
    )
    return first, second


def _inversion(estimator: Estimator, u: Array, params: Array, ranked: bool) -> Array:
    """The delta method. The measures are rank statistics, whether or not the margins are known."""
    family, kind = estimator.family, INVERTED_MEASURE[estimator.method]
    count, tilt = estimator.n_params - estimator.estimates_df, _median_tilt(family, params)
    values = np.zeros((estimator.n_params, len(u)))
    for block, columns in _pair_blocks(u):
        part = _MEASURE_INFLUENCE[kind](u[:, columns].swapaxes(0, 1), tilt)
        if count == 1:
            values[0] += part.sum(axis=0) * 2 / (family.dim * (family.dim - 1))
        else:
            values[block] = part
    centre, shift = family.stencil(params)
    shift[:, count:] = 0
    change = family.measure(kind, centre + shift) - family.measure(kind, centre - shift)
    values[:count] *= (2 * shift[:, :count] / change).T
    if estimator.estimates_df:
        _add_profile_df(family, kind, u[None], params, ranked, values)
    return values.T


def _add_profile_df(
    family: Any, kind: str, u: Array, params: Array, ranked: bool, values: Array
) -> None:
    """Fill the last row of (p, n) `values` for a ν that maximises the profile likelihood."""
    step = 1e-3 * params[0, -1]
    df = params[0, -1] + step * np.array([-1, 0, 1])
    rho = family.invert(kind, np.repeat(family.measure(kind, params), 3, axis=0), df)
    path, repeated = np.column_stack([rho, df]), np.repeat(u, 3, axis=0)
    below, at, above = family.logpdf(repeated, path)
    total = (above - below) / (2 * step)
    if ranked:
        ends = slopes(family, repeated[::2], path[::2])
        total += rank_effect(rank(u.mT), np.diff(ends, axis=0) / (2 * step))[0]
    gradients = sum(
        score(family, repeated[::2, rows], path[::2], rho.shape[1]).sum(axis=1)
        for rows in blocks(u.shape[1], rho.shape[1], 1 << 21)
    )
    total += np.diff(gradients, axis=0)[0] / (2 * step * u.shape[1]) @ values[:-1]
    values[-1] = -total * step**2 / (above - 2 * at + below).mean()
    if kind == "rho":  # only Spearman's ρ depends on ν
        values[:-1] += np.outer((rho[2] - rho[0]) / (2 * step), values[-1])
