"""A regular vine's trees, with the variables numbered by their columns."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, Self, TypeAlias

from copulalib.arrays import Labels
from copulalib.validation import position

# A variable and a set of others: it stands for the conditional cdf F(variable | others).
Conditional: TypeAlias = tuple[int, frozenset[int]]


@dataclass(frozen=True)
class Link:
    """The place of one pair copula, whose arguments are F(first | given) and F(second | given)."""

    first: int
    second: int
    given: frozenset[int] = frozenset()

    @cached_property
    def inputs(self) -> tuple[Conditional, Conditional]:
        return (self.first, self.given), (self.second, self.given)

    @cached_property
    def outputs(self) -> tuple[Conditional, Conditional]:
        """Each of the pair given the other as well, which the next tree needs."""
        return (self.first, self.given | {self.second}), (self.second, self.given | {self.first})

    @cached_property
    def ends(self) -> tuple[frozenset[int], frozenset[int]]:
        """The variables of the two nodes that it joins."""
        return self.outputs[1][1], self.outputs[0][1]

    @cached_property
    def variables(self) -> frozenset[int]:
        return self.given | {self.first, self.second}

    def name(self, labels: Labels = None) -> str:
        """Such as "a, b | c, d"."""
        parts = ((self.first, self.second), sorted(self.given))
        return " | ".join(
            ", ".join(str(labels[j] if labels else j) for j in part) for part in parts if part
        )


Tree: TypeAlias = tuple[Link, ...]


@dataclass(frozen=True)
class Structure:
    """Valid trees, of which a truncated vine has fewer than d − 1, and an order to draw in."""

    trees: tuple[Tree, ...]
    order: tuple[int, ...]

    @classmethod
    def checked(
        cls, links: Sequence[Link], dim: int, labels: Labels, order: Sequence[int] | None = None
    ) -> Self:
        """The structure with these links, or an error that names the one that breaks it."""
        depth = 1 + max(len(link.given) for link in links)
        trees = tuple(tuple(x for x in links if len(x.given) == size) for size in range(depth))
        nodes = [frozenset({j}) for j in range(dim)]
        for number, tree in enumerate(trees, 1):
            _check_tree(tree, nodes, number, labels)
            nodes = [link.variables for link in tree]
        return cls(trees, drawing_order(trees, labels, order))

    @classmethod
    def from_order(cls, kind: str, order: Sequence[int], depth: int) -> Self:
        """The first trees of the "c"-vine with these roots, or of the "d"-vine along this path."""

        def link(level: int, j: int) -> Link:
            if kind == "c":
                return Link(order[level], order[j], frozenset(order[:level]))
            return Link(order[j - level - 1], order[j], frozenset(order[j - level : j]))

        trees = (tuple(link(t, j) for j in range(t + 1, len(order))) for t in range(depth))
        return cls(tuple(trees), tuple(order))

    @cached_property
    def links(self) -> Tree:
        """All links, tree by tree."""
        return tuple(link for tree in self.trees for link in tree)

    @cached_property
    def chains(self) -> dict[int, list[int]]:
        """Those of the structure's own order."""
        return self.chains_along(self.order)

    def chains_along(self, order: Sequence[int]) -> dict[int, list[int]]:
        """For each variable of an order, or of its start, the links that tie it to earlier ones."""
        chains: dict[int, list[int]] = {variable: [] for variable in order}
        for number, link in enumerate(self.links):
            if link.first in chains and link.second in chains:
                chains[max(link.first, link.second, key=order.index)].append(number)
        return chains


def _check_tree(tree: Tree, nodes: list[frozenset[int]], number: int, labels: Labels) -> None:
    component = {node: {node} for node in nodes}
    for link in tree:
        start = f"The edge ({link.name(labels)}) in tree {number}"
        if len(link.variables) < number + 1:
            raise ValueError(f"{start} names a variable twice.")
        for end in link.ends:
            if end not in component:
                raise ValueError(
                    f"{start} breaks the proximity condition: it needs an edge of tree "
                    f"{number - 1} on exactly the variables {_in_braces(end, labels)}."
                )
        one, other = (component[end] for end in link.ends)
        if one is other:
            raise ValueError(f"{start} closes a cycle, or repeats an earlier edge.")
        one |= other
        component.update(dict.fromkeys(other, one))
    if len(tree) < len(nodes) - 1:
        apart = next(node for node in nodes if node not in component[nodes[0]])
        raise ValueError(
            f"Tree {number} needs {len(nodes) - 1} edge(s) but has {len(tree)}: no path joins "
            f"{_in_braces(nodes[0], labels)} to {_in_braces(apart, labels)}. An edge may hold "
            "Independence()."
        )


def _in_braces(variables: Iterable[int], labels: Labels) -> str:
    return "{" + ", ".join(str(labels[j] if labels else j) for j in sorted(variables)) + "}"


def drawing_order(
    trees: Sequence[Tree],
    labels: Labels = None,
    wanted: Sequence[int] | None = None,
    *,
    strict: bool = True,
) -> tuple[int, ...]:
    """An order in which each variable's cdf given all before it is one of the vine's own.

    It is found from the end: a variable can come last if just one edge of the top tree holds it.
    Wherever the trees leave a choice it follows `wanted`, or the columns. If `strict`, a `wanted`
    order that they do not allow is an error.
    """
    remaining = list(wanted or range(len(trees[0]) + 1))
    removed: list[int] = []
    while len(remaining) > 2:
        top = [x for x in trees[: len(remaining) - 1][-1] if x.variables.isdisjoint(removed)]
        counts = Counter(j for link in top for j in link.variables)
        free = {j for link in top for j in (link.first, link.second) if counts[j] == 1}
        if strict and wanted and remaining[-1] not in free:
            raise ValueError(
                f"These trees do not allow that order: the last of {_in_braces(remaining, labels)} "
                f"must be one of {_in_braces(free, labels)}. Leave order out to get a valid one."
            )
        removed.append(next(j for j in reversed(remaining) if j in free))
        remaining.remove(removed[-1])
    return (*remaining, *reversed(removed))


def possible_links(previous: Tree | None, dim: int) -> list[Link]:
    """The links that the proximity condition allows in the tree after `previous`."""
    if previous is None:
        return [Link(*pair) for pair in combinations(range(dim), 2)]
    sharing = defaultdict(list)
    for link in previous:
        for variable, given in link.outputs:
            sharing[given].append(variable)
    return [
        Link(*pair, given)
        for given, variables in sharing.items()
        for pair in combinations(sorted(variables), 2)
    ]


def as_list(items: Any, name: str) -> list[Any]:
    """A user's collection as a list; a lone string is refused, not split into letters."""
    if isinstance(items, str) or not isinstance(items, Iterable):
        raise ValueError(f"{name} must be a list, not {items!r}.")
    return list(items)


def as_order(order: Any, dim: int, labels: Labels) -> list[int]:
    """The columns of a user's order."""
    columns = [position(variable, dim, labels) for variable in as_list(order, "order")]
    if sorted(columns) != list(range(dim)):
        raise ValueError(f"order must name each of the {dim} variables once, but it is {order!r}.")
    return columns


def as_edges(edges: Any, *, with_copulas: bool) -> list[tuple[Any, ...]]:
    """A user's edges as tuples whose third entry is a list."""
    shape = "(first, second, given, copula)" if with_copulas else "(first, second, given)"
    listed = as_list(edges, "The edges")
    if not listed:
        raise ValueError(f"A vine needs at least one edge {shape}.")
    for edge in listed:
        if not isinstance(edge, tuple | list) or not 3 + with_copulas <= len(edge) <= 4:
            raise ValueError(f"An edge must be {shape}, not {edge!r}.")
    return [
        (first, second, as_list(given, f"The given variables of ({first}, {second})"), *rest)
        for first, second, given, *rest in listed
    ]


def as_links(edges: Sequence[tuple[Any, ...]], dim: int, labels: Labels) -> list[Link]:
    """The links of edges from `as_edges`."""
    links = []
    for edge in edges:
        first, second, *given = (position(j, dim, labels) for j in (*edge[:2], *edge[2]))
        links.append(Link(first, second, frozenset(given)))
    return links
