"""A vine taken one variable at a time, in an order that its trees allow."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from copulalib.arrays import Array, inside_unit_interval
from copulalib.families.family import Family
from copulalib.families.steps import Steps
from copulalib.vines.edge_groups import Values, conditional_cdf
from copulalib.vines.structure import Conditional, Link

Edge = tuple[Link, Family, Array]


class VineSteps(Steps):
    """`chains` has, for each variable in turn, the edges that tie it to earlier ones."""

    passes_levels = True

    def __init__(self, chains: dict[int, Sequence[Edge]]) -> None:
        self._chains = list(chains.items())
        # The conditionals that later variables still need; the rest are not kept, or not computed.
        self._values, self._pending = Values(), Counter[Conditional]()
        for variable, chain in self._chains:
            self._pending.update(link.inputs[variable == link.first] for link, _, _ in chain)

    def cdf(self, u: Array) -> Array:
        for link, side, family, own in self._edges(*self._chains[0]):
            pair = np.stack([self._values[link.inputs[1 - side]], u], -1)
            u = conditional_cdf(family, pair, own, 1)
        return u

    def draw(self, level: Array) -> Array:
        """Strip the variable of its conditions one by one, from the top of its chain down."""
        variable, chain = self._chains.pop(0)
        for link, side, family, own in self._edges(variable, chain[::-1]):
            self._keep(link.outputs[side], level)
            pair = np.stack([self._take(link.inputs[1 - side]), level], -1)
            pair = inside_unit_interval(family.inverse_rosenblatt(pair, own))
            level = pair[..., 1]
            if self._pending[link.outputs[1 - side]]:
                self._keep(link.outputs[1 - side], conditional_cdf(family, pair, own, 0))
        self._keep((variable, frozenset()), level)
        return level

    def fix(self, u: Array) -> Array:
        variable, chain = self._chains.pop(0)
        logs = np.zeros(u.shape)
        self._keep((variable, frozenset()), u)
        for link, side, family, own in self._edges(variable, chain):
            pair = np.stack([self._take(link.inputs[1 - side]), u], -1)
            logs += family.logpdf(pair, own)
            u = conditional_cdf(family, pair, own, 1)
            self._keep(link.outputs[side], u)
            self._keep(link.outputs[1 - side], conditional_cdf(family, pair, own, 0))
        return logs

    @staticmethod
    def _edges(variable: int, chain: Sequence[Edge]) -> Iterator[tuple[Link, int, Family, Array]]:
        """Each link, the variable's side of it, and its copula with that variable second."""
        for link, family, own in chain:
            side = int(variable == link.second)
            yield link, side, *((family, own) if side else family.transposed(own))

    def _keep(self, key: Conditional, value: Array) -> None:
        if self._pending[key]:
            self._values[key] = value

    def _take(self, key: Conditional) -> Array:
        self._pending[key] -= 1
        return self._values[key] if self._pending[key] else self._values.pop(key)
