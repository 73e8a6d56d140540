"""Choose a tree's links so that they carry the most dependence."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from copulalib.arrays import Array, symmetric_matrix
from copulalib.ranks import tau_between
from copulalib.vines.edge_groups import Values
from copulalib.vines.structure import Link, Tree


def link_taus(links: Sequence[Link], values: Values) -> Array:
    """τ between the two arguments of each link; 0 if rounding has left one constant."""
    keys = dict.fromkeys(key for link in links for key in link.inputs)
    row = {key: i for i, key in enumerate(keys)}
    first, second = np.array([[row[link.inputs[side]] for link in links] for side in (0, 1)])
    rows = np.concatenate([values[key] for key in keys])
    with np.errstate(invalid="ignore"):  # a box counts by its middle
        tau = tau_between(rows if rows.ndim == 2 else rows.mean(axis=2), first, second)
    return np.nan_to_num(tau)


def strongest_tree(links: list[Link], strengths: Array) -> Tree:
    """The maximum spanning tree, strongest link first (Kruskal, so a tie goes to the earlier)."""
    component = {end: {end} for link in links for end in link.ends}
    chosen = []
    for link in (links[i] for i in np.argsort(-strengths, kind="stable")):
        one, other = (component[end] for end in link.ends)
        if one is not other:
            chosen.append(link)
            one |= other
            component.update(dict.fromkeys(other, one))
    return tuple(chosen)


def strongest_star(links: list[Link], strengths: Array) -> Tree:
    """The links of the node with the largest total strength, each with that node first."""
    totals: dict[int, float] = defaultdict(float)
    for link, strength in zip(links, strengths, strict=True):
        totals[link.first] += strength
        totals[link.second] += strength
    root = max(totals, key=lambda variable: totals[variable])
    return tuple(Link(root, other, links[0].given) for other in totals if other != root)


def strong_path(strengths: Array, dim: int) -> list[int]:
    """A path through all variables with a large total of the upper triangle `strengths`.

    The best one is a travelling salesman's problem. This is the best of the nearest-neighbour paths
    from every start, each improved by reversing stretches of it for as long as that helps.
    """
    # An extra node of no weight closes the path into a tour.
    weight = np.pad(symmetric_matrix(strengths, dim), (0, 1))
    tours = []
    for start in range(dim):
        path, left = [start], [j for j in range(dim) if j != start]
        while left:
            path.append(left.pop(int(weight[path[-1], left].argmax())))
        tours.append(_untangled(np.array([dim, *path, dim]), weight))
    return max(tours, key=lambda tour: weight[tour[:-1], tour[1:]].sum().round(12))[1:-1].tolist()


def _untangled(tour: Array, weight: Array) -> Array:
    while True:
        tails, heads = tour[:-1], tour[1:]
        now = weight[tails, heads]
        swapped = weight[np.ix_(tails, tails)] + weight[np.ix_(heads, heads)]
        gain = np.triu(swapped - now - now[:, None], 2)
        i, j = np.unravel_index(gain.argmax(), gain.shape)
        if gain[i, j] < 1e-12:
            return tour
        tour[i + 1 : j + 1] = tour[j:i:-1]
