"""Each row's influence on a vine that was estimated tree by tree.

An edge's estimate errs through its own sample, and through its arguments, which move with the ranks
and with the estimates of the edges below it. The chain rule carries both up the trees.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from copulalib.arrays import Array
from copulalib.estimation.derivatives import difference, mean_hessian, score, slope, slopes
from copulalib.estimation.estimator import INVERTED_MEASURE, Estimator
from copulalib.estimation.influence import influence, rank_effect
from copulalib.families.boxes import centres
from copulalib.families.family import Family
from copulalib.kernels.sorting import rank
from copulalib.numerics.logspace import quiet
from copulalib.numerics.quadrature import tanh_sinh
from copulalib.vines.edge_groups import conditional_cdf
from copulalib.vines.recursion import VineFamily
from copulalib.vines.structure import Conditional, Link

_Key: TypeAlias = tuple[Conditional, int]  # a conditional cdf, and which end of it


class _Edge(NamedTuple):
    """An edge to first order, for n rows and its p free parameters.

    With boxes each end of an argument or of a conditional cdf counts as one, and every 2 is a 4.
    """

    inputs: list[_Key]
    outputs: list[_Key]
    effects: Array  # (n, p) influence on its estimates, at first with its arguments as known
    pull: Array  # (2, n, p) derivatives of that in each argument
    through: Array  # (2, n, 2) derivatives of its two conditional cdfs in each argument
    moves: Array  # (2, n, p) derivatives of each conditional cdf in the parameters


@quiet
def stepwise_influence(
    family: VineFamily, method: str, u: Array, vector: Array, *, ranked: bool
) -> Array:
    """(n, free) centred values for the parameters that the family does not hold."""
    found = {}
    for group, points in family.climb(u[None], vector[None]):
        for number, link, own in zip(group.numbers, group.links, points, strict=True):
            params = vector[None, family.slots[number]]
            found[number] = _linearise(link, group.family, method, own[None], params)
    edges = [found[number] for number in sorted(found)]
    middles, unit_shifts = centres(u[None]), np.eye(u.ndim - 1)[:, None].repeat(len(u), axis=1)
    for j in range(family.dim if ranked else 0):
        ranking = rank(middles.mT[:, [j]])
        shifts = {((j, frozenset[int]()), end): shift for end, shift in enumerate(unit_shifts)}
        for edge, change in _carry(edges, shifts):
            edge.effects[:] += rank_effect(ranking, change.swapaxes(0, 1)).T
    for number, source in enumerate(edges):
        source.effects[:] -= source.effects.mean(axis=0)
        shifts = dict(zip(source.outputs, source.moves, strict=True))
        for edge, change in _carry(edges[number + 1 :], shifts):
            edge.effects[:] += source.effects @ change.mean(axis=0).T
    return np.hstack([edge.effects for edge in edges])


def _carry(edges: Sequence[_Edge], shifts: dict[_Key, Array]) -> Iterator[tuple[_Edge, Array]]:
    """The edges that (n, m) shifts of some cdfs reach, and the (n, p, m) change in each's terms."""
    for edge in edges:
        moved = [(side, shifts[key]) for side, key in enumerate(edge.inputs) if key in shifts]
        if moved:
            yield edge, np.sum([edge.pull[j, ..., None] * x[:, None] for j, x in moved], axis=0)
            for side, key in enumerate(edge.outputs):
                shifts[key] = np.sum([edge.through[j, :, side, None] * x for j, x in moved], axis=0)


def _linearise(link: Link, family: Family, method: str, points: Array, params: Array) -> _Edge:
    """`points` are the edge's (1, n, 2) arguments, or their boxes."""
    inputs, outputs = (
        list(product(keys, range(points.ndim - 2))) for keys in (link.inputs, link.outputs)
    )
    n, free = points.shape[1], np.flatnonzero(~family.held(params[0], points.shape[1]))

    def cdfs(points: Array, params: Array) -> Array:
        both = [conditional_cdf(family, points, params, side) for side in (0, 1)]
        return np.stack(both, 2).reshape(1, n, -1)

    at_estimate = partial(cdfs, params=params)
    through = np.concatenate([slope(at_estimate, points, j) for j in range(len(inputs))])
    if not free.size:
        nothing = np.empty((len(inputs), n, 0))
        return _Edge(inputs, outputs, nothing[0], nothing, through, nothing)
    moves, mixed = (
        np.concatenate([difference(function, family, params, j) for j in free.tolist()]).T
        for function in (partial(cdfs, points), partial(slopes, family, points))
    )
    # `jacobian` and `mixed` are the estimating equations' derivatives in parameters and arguments.
    jacobian = mean_hessian(family, points, params, params.shape[1])[0][np.ix_(free, free)]
    if kind := INVERTED_MEASURE.get(method):
        measure = partial(family.measure, kind)
        gradient = np.array([difference(measure, family, params, j).item() for j in free.tolist()])
        # A profiled ν moves along the parameters that keep the measure as it is.
        path = np.eye(free.size)
        path[1:, 0] = -gradient[1:] / gradient[0]
        jacobian, mixed = path @ jacobian, mixed @ path.T
        jacobian[0] = -gradient
        # In the first tree the measure is already a function of the ranks alone.
        mixed[..., 0] = _measure_slopes(kind, family, points, params) if link.given else 0
        held_df = None if free.size == params.size else params[0, -1]
        effects = influence(
            Estimator(family, method, held_df), points[0], params[0], free, ranked=False
        )
    else:
        effects = -np.linalg.solve(jacobian, score(family, points, params)[0].T[free]).T
    return _Edge(inputs, outputs, effects, -mixed @ np.linalg.inv(jacobian).T, through, moves)


def _measure_slopes(kind: str, family: Family, points: Array, params: Array) -> Array:
    """(2, n) derivatives of a row's influence on τ, ρ or β in each of its coordinates."""
    result = []
    for order in ([0, 1], [1, 0]):
        pair, own = family.margin(params, *order)
        u, v = points[0].T[order]

        def at(second: Array | float, first: Array = u) -> Array:
            return np.stack(np.broadcast_arrays(first, second), -1)[None]

        if kind == "tau":
            result.append(8 * pair.rosenblatt(at(v), own)[0, :, 1] - 4)
        elif kind == "rho":
            nodes, weights = tanh_sinh(8)
            quantiles = [pair.inverse_rosenblatt(at(node), own)[0, :, 1] for node in nodes]
            result.append(12 * (v - weights @ quantiles))
        else:  # a row changes sides only at the median, for which a narrow strip stands
            half_width = len(u) ** (-1 / 3)
            surprise = np.sign(v - 0.5) - 1 + 2 * pair.rosenblatt(at(0.5), own)[0, :, 1]
            result.append(surprise * (np.abs(u - 0.5) < half_width) / half_width)
    return np.array(result)
