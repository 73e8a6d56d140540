"""The maths of vines with given trees and edge families, for many parameter rows at once."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial

import numpy as np

from copulalib.arrays import Array, Labels, inside_unit_interval, upper_triangle
from copulalib.estimation.derivatives import CompositeFamily, difference, log_density, slope
from copulalib.families.family import Family
from copulalib.families.parameter import Parameter
from copulalib.families.regions import integrated_cdf
from copulalib.families.steps import Steps
from copulalib.numerics.logspace import quiet
from copulalib.numerics.parallel import blocks, thread_map
from copulalib.numerics.quadrature import sobol_sets
from copulalib.ranks import pair_measure
from copulalib.vines.edge_groups import (
    Group,
    Values,
    conditional_cdf,
    first_values,
    gather,
    group_by_tree,
    parameter_slots,
)
from copulalib.vines.steps import VineSteps
from copulalib.vines.structure import Structure, drawing_order

_SCRAMBLES, _LOG2_POINTS = 8, 11
_BLOCK_POINTS = 1 << 12


@dataclass(frozen=True, kw_only=True)
class VineFamily(CompositeFamily):
    """`pairs` has a bivariate family for each link; a parameter row holds theirs in turn."""

    structure: Structure
    pairs: tuple[Family, ...]

    name = "vine"

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(each for pair in self.pairs for each in pair.parameters)

    def names(self, labels: Labels = None, exchangeable: bool = False) -> list[str]:
        """Such as "theta[a, b | c]"."""
        edges = zip(self.structure.links, self.pairs, strict=True)
        return [f"{name}[{link.name(labels)}]" for link, pair in edges for name in pair.names()]

    def unidentified(self, vector: Array) -> Array:
        edges = zip(self.pairs, self.slots, strict=True)
        return np.concatenate([pair.unidentified(vector[slots]) for pair, slots in edges])

    def held(self, vector: Array, n: int) -> Array:
        edges = zip(self.pairs, self.slots, strict=True)
        return np.concatenate([pair.held(vector[slots], n) for pair, slots in edges])

    @cached_property
    def slots(self) -> list[range]:
        """Where each edge's parameters lie in a row."""
        return parameter_slots(self.pairs)

    @cached_property
    def groups(self) -> list[list[Group]]:
        """The edges of each tree, by family."""
        return group_by_tree(self.structure.links, self.pairs)

    def climb(self, u: Array, params: Array) -> Iterator[tuple[Group, Array]]:
        """Each group of edges with its arguments, from the first tree up.

        A group's parameters are read only after it has been yielded, so a fit can fill them in.
        """
        values = first_values(u)
        for tree in self.groups:
            inputs, values = values, {}
            for group in tree:
                points = gather(group.links, inputs)
                yield group, points
                if tree is not self.groups[-1]:
                    values.update(group.outputs(points, group.params(params)))

    def logpdf(self, u: Array, params: Array) -> Array:
        def total(u: Array, params: Array) -> Array:
            return np.sum([terms.sum(axis=0) for _, terms in self._edge_terms(u, params)], axis=0)

        return _in_blocks(total, u, params, ())

    def edge_logliks(self, u: Array, vector: Array) -> Array:
        """Each edge's share of the log-likelihood of (n, d) points."""
        shares = np.zeros(len(self.pairs))
        for rows in blocks(len(u), 1, _BLOCK_POINTS):
            for group, terms in self._edge_terms(u[None, rows], vector[None]):
                shares[group.numbers] += terms.sum(axis=(1, 2))
        return shares

    def _edge_terms(self, u: Array, params: Array) -> Iterator[tuple[Group, Array]]:
        for group, points in self.climb(u, params):
            yield group, group.by_link(log_density(group.family, points, group.params(params)))

    def rosenblatt(self, u: Array, params: Array) -> Array:
        """Column j is the cdf of variable j given those before it in the structure's order."""
        last = {chain[-1]: j for j, chain in self.structure.chains.items() if chain}

        def transform(u: Array, params: Array) -> Array:
            e = u.copy()
            for group, points in self.climb(u, params):
                for number, pair in zip(group.numbers, group.by_link(points), strict=True):
                    if number in last:
                        side = int(last[number] == self.structure.links[number].second)
                        own = params[:, self.slots[number]]
                        e[..., last[number]] = conditional_cdf(group.family, pair, own, side)
            return e

        return _in_blocks(transform, u, params, (self.dim,))

    def inverse_rosenblatt(self, e: Array, params: Array) -> Array:
        return _in_blocks(self._invert, e, params, (self.dim,))

    def _invert(self, e: Array, params: Array) -> Array:
        steps, u = self.steps(params, self.structure.order), np.empty(e.shape)
        for variable in self.structure.order:
            u[..., variable] = steps.draw(inside_unit_interval(e[..., variable]))
        return u

    def order_near(self, wanted: Sequence[int]) -> Sequence[int]:
        return drawing_order(self.structure.trees, wanted=wanted, strict=False)

    def steps(self, params: Array, order: Sequence[int]) -> Steps:
        links, pairs, slots = self.structure.links, self.pairs, self.slots
        return VineSteps(
            {
                variable: [(links[i], pairs[i], params[:, slots[i]]) for i in chain]
                for variable, chain in self.structure.chains_along(order).items()
            }
        )

    def has_margin(self, columns: Sequence[int]) -> bool:
        """Only the pairs of the first tree have a copula in closed form."""
        return any(link.variables == set(columns) for link in self.structure.trees[0])

    def margin(self, params: Array, *columns: int) -> tuple[Family, Array]:
        number = [link.variables for link in self.structure.trees[0]].index(frozenset(columns))
        pair, own = self.pairs[number], params[:, self.slots[number]]
        in_order = self.structure.links[number].first == columns[0]
        return (pair, own) if in_order else pair.transposed(own)

    def fixed_draws(self, params: Array) -> Array:
        """(k, 16384, d) repeatable quasi-random draws."""
        points = _scrambled_points(self.dim)
        return self.inverse_rosenblatt(
            np.broadcast_to(points, (len(params), *points.shape)), params
        )

    def cdf(self, u: Array, params: Array) -> Array:
        if self.dim == 2:
            swapped = self.structure.links[0].first == 1
            return self.pairs[0].cdf(u[..., ::-1] if swapped else u, params)
        return integrated_cdf(self, u, params)[0]

    def measure(self, kind: str, params: Array) -> Array:
        return self.measure_from(self.fixed_draws(params), kind, params)

    def measure_from(self, draws: Array, kind: str, params: Array) -> Array:
        """A measure: exact for the pairs of the first tree, and otherwise that of `draws`."""
        values = pair_measure(kind, draws)
        for column, family, own in self._first_tree(params):
            values[:, column] = family.measure(kind, own)[:, 0]
        return values

    def tail_dependence(self, params: Array) -> tuple[Array, Array]:
        """NaN outside the first tree: there is no general formula, and draws give no limit."""
        tails = np.full((2, len(params), self.dim * (self.dim - 1) // 2), np.nan)
        for column, family, own in self._first_tree(params):
            tails[:, :, [column]] = family.tail_dependence(own)
        return tails[0], tails[1]

    def _first_tree(self, params: Array) -> Iterator[tuple[int, Family, Array]]:
        """Each edge's place in the upper triangle, its family and its parameters."""
        for link, family, slots in zip(
            self.structure.trees[0], self.pairs, self.slots, strict=False
        ):
            joined = np.zeros((self.dim, self.dim), bool)
            joined[link.first, link.second] = True
            yield int(upper_triangle(joined | joined.T).argmax()), family, params[:, slots]

    def stencil(self, params: Array) -> tuple[Array, Array]:
        parts = np.empty((2, *params.shape))
        for group in (group for tree in self.groups for group in tree):
            for whole, own in zip(parts, group.family.stencil(group.params(params)), strict=True):
                whole[:, group.slots] = group.by_link(own).swapaxes(0, 1)
        return parts[0], parts[1]

    def score(self, u: Array, params: Array) -> Array:
        return _in_blocks(partial(self._descend, to_data=False), u, params, (params.shape[1],))

    def slopes(self, u: Array, params: Array) -> Array:
        return _in_blocks(partial(self._descend, to_data=True), u, params, (self.dim,))

    @quiet
    def _descend(self, u: Array, params: Array, to_data: bool) -> Array:
        """The chain rule from the top tree down: all derivatives for the cost of a few densities.

        They are those in the data, or else in the parameters. `weights` holds the log-density's
        derivative in each conditional cdf.
        """
        scores, weights = np.empty((*u.shape[:2], params.shape[1])), Values()
        zero = np.zeros(u.shape[:2])
        for group, points in reversed(list(self.climb(u, params))):
            passed_on = [
                np.concatenate([weights.pop(link.outputs[side], zero) for link in group.links])
                for side in (0, 1)
            ]
            family, own = group.family, group.params(params)
            terms, factors = _weighted_terms(family, passed_on)
            for j in range(0 if to_data else own.shape[1]):
                score = np.vecdot(difference(partial(terms, points), family, own, j), factors)
                scores[..., group.slots[:, j]] = group.by_link(score).transpose(1, 2, 0)
            for side in (0, 1) if to_data or group.links[0].given else ():
                slopes = np.vecdot(slope(partial(terms, params=own), points, side), factors)
                for link, weight in zip(group.links, group.by_link(slopes), strict=True):
                    weights[link.inputs[side]] = weights.get(link.inputs[side], zero) + weight
        if to_data:
            return np.stack([weights[j, frozenset()] for j in range(self.dim)], -1)
        return scores


def _weighted_terms(family: Family, weights: list[Array]) -> tuple[Callable[..., Array], Array]:
    """A function that stacks log c and the conditional cdfs that matter, and their weights."""
    sides = [side for side in (0, 1) if weights[side].any()]

    def terms(points: Array, params: Array) -> Array:
        cdfs = (conditional_cdf(family, points, params, side) for side in sides)
        return np.stack([family.logpdf(points, params), *cdfs], -1)

    return terms, np.stack([np.ones(weights[0].shape), *(weights[side] for side in sides)], -1)


def _in_blocks(
    function: Callable[[Array, Array], Array], u: Array, params: Array, tail: tuple[int, ...]
) -> Array:
    """`function` on a few thousand points at a time, which bounds the memory of a large vine."""
    k, n = u.shape[:2]
    out = np.empty((k, n, *tail))

    def fill(block: tuple[slice, slice]) -> None:
        out[block] = function(u[block], params[block[0]])

    rows = blocks(n, 1, _BLOCK_POINTS)
    thread_map(fill, [(some, part) for some in blocks(k, n, _BLOCK_POINTS) for part in rows])
    return out


@lru_cache(maxsize=2)
def _scrambled_points(dim: int) -> Array:
    return sobol_sets(_LOG2_POINTS, dim, range(_SCRAMBLES))
