"""One tree's pair copulas, evaluated a family at a time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from copulalib.arrays import Array, inside_unit_interval
from copulalib.families.boxes import box_conditional
from copulalib.families.family import Family
from copulalib.vines.structure import Conditional, Link

# Conditional cdfs at the data, each of shape (k, n); for boxes (k, n, 2), with both ends.
Values: TypeAlias = dict[Conditional, Array]

_GROUP_SIZE = 8  # more edges at once would leave the cache


def first_values(u: Array) -> Values:
    """The first tree's inputs, from (k, n, d) points or (k, n, d, 2) boxes."""
    inside = inside_unit_interval if u.ndim == 3 else np.ascontiguousarray
    return {(j, frozenset()): inside(u[:, :, j]) for j in range(u.shape[2])}


def gather(links: Sequence[Link], values: Values) -> Array:
    """The (links · k, n, 2) arguments of some pair copulas, or their boxes."""
    k, n, *ends = values[links[0].inputs[0]].shape
    points = np.empty((len(links), k, n, 2, *ends))
    for pair, link in zip(points, links, strict=True):
        pair[:, :, 0], pair[:, :, 1] = (values[key] for key in link.inputs)
    return points.reshape(-1, n, 2, *ends)


def conditional_cdf(family: Family, points: Array, params: Array, side: int) -> Array:
    """The cdf of column `side` of (k, n, 2) points, or of boxes, given the other one."""
    if side == 0:
        (family, params), points = family.transposed(params), points[:, :, ::-1]
    if points.ndim == 4:
        return box_conditional(family, points, params)
    return inside_unit_interval(family.rosenblatt(points, params)[..., 1])


@dataclass(frozen=True, eq=False)
class Group:
    """Links of one tree that share a family; their batch axis runs over links, then samples.

    `numbers` places the links among all of a vine's, and `slots` their parameters in its row.
    """

    family: Family
    links: list[Link]
    numbers: list[int]
    slots: Array

    def params(self, rows: Array) -> Array:
        """The (links · k, p) parameters from a vine's (k, all) rows."""
        chosen = rows[:, self.slots].swapaxes(0, 1)
        return chosen.reshape(len(self.links) * len(rows), self.slots.shape[1])

    def by_link(self, batch: Array) -> Array:
        """(links · k, ...) -> (links, k, ...)."""
        return batch.reshape(len(self.links), len(batch) // len(self.links), *batch.shape[1:])

    def outputs(self, points: Array, params: Array) -> Values:
        """What these links hand to the next tree."""
        values = Values()
        for side in (0, 1):
            cdfs = self.by_link(conditional_cdf(self.family, points, params, side))
            values.update(zip((link.outputs[side] for link in self.links), cdfs, strict=True))
        return values


def parameter_slots(families: Sequence[Family]) -> list[range]:
    """Where each edge's parameters lie in a row that holds all of them in turn."""
    ends = np.cumsum([0, *(family.layout().size for family in families)])
    return list(map(range, ends[:-1], ends[1:]))


def group_by_tree(links: Sequence[Link], families: Sequence[Family]) -> list[list[Group]]:
    """The groups of each tree, for links listed tree by tree."""
    slots = parameter_slots(families)
    alike: dict[int, dict[Family, list[int]]] = defaultdict(lambda: defaultdict(list))
    for number, (link, family) in enumerate(zip(links, families, strict=True)):
        alike[len(link.given)][family].append(number)
    return [
        [
            Group(family, [links[i] for i in part], part, np.array([slots[i] for i in part], int))
            for family, numbers in tree.items()
            for part in (numbers[i : i + _GROUP_SIZE] for i in range(0, len(numbers), _GROUP_SIZE))
        ]
        for tree in alike.values()
    ]
