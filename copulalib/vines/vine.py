"""The vine copula, as users build and query it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from copulalib.arrays import Array, Labels
from copulalib.estimation.fitted import Summary
from copulalib.families import make_copula
from copulalib.families.integrated import IntegratedCopula
from copulalib.families.parametric import ParametricCopula
from copulalib.families.regions import counted_cdf
from copulalib.numerics.importance import GOAL
from copulalib.validation import check_count, warn
from copulalib.vines.recursion import VineFamily
from copulalib.vines.structure import Link, Structure, as_edges, as_links, as_list, as_order

if TYPE_CHECKING:
    import pandas as pd

_FEWEST_TO_COUNT = 256  # points at which shared draws begin to save time


class Edge(NamedTuple):
    """`copula` joins F(first | given) and F(second | given), in that order."""

    first: Any
    second: Any
    given: tuple[Any, ...]
    copula: ParametricCopula


class Vine(IntegratedCopula):
    """A simplified regular vine: a copula built from bivariate ones, arranged in trees.

    Its density is the product over the edges of c(F(first | given), F(second | given)). Above two
    dimensions the cdf is integrated to within 1% of its size. For pairs outside the first tree, τ,
    ρ and β come from 16,384 fixed quasi-random draws, and are good to about 0.005 (0.015 for β).

    Parameters
    ----------
    edges : list of (first, second, given, copula)
        Each edge's variables, by label or by position from 0, and its bivariate copula. An edge
        with k given variables lies in tree k + 1. Last trees that are left out are independent.
    labels : list, optional
        The variables' names, in the order of the columns.
    order : list, optional
        The order of conditioning in `rosenblatt`. The trees allow only some orders; the default
        is as near to that of the columns as they allow.

    Examples
    --------
    >>> import copulalib as cl
    >>> tree_1 = [(0, 1, [], cl.Gumbel(2)), (1, 2, [], cl.Clayton(3))]
    >>> cl.Vine([*tree_1, (0, 2, [1], cl.Frank(1))])
    Vine(dim=3, trees=2, parameters=3)
    """

    maths: VineFamily

    def __init__(
        self,
        edges: Iterable[Sequence[Any]],
        *,
        labels: Sequence[Any] | None = None,
        order: Sequence[Any] | None = None,
    ) -> None:
        listed = as_edges(edges, with_copulas=True)
        names = None if labels is None else tuple(as_list(labels, "labels"))
        dim = len(names or {str(j) for a, b, given, _ in listed for j in (a, b, *given)})
        self._set(dim=dim, labels=names)
        links = as_links(listed, dim, names)
        wanted = None if order is None else as_order(order, dim, names)
        structure = Structure.checked(links, dim, names, wanted)
        copulas = {link: edge[3] for link, edge in zip(links, listed, strict=True)}
        self._assemble(structure, [copulas[link] for link in structure.links], names)

    @classmethod
    def c_vine(
        cls,
        order: Sequence[Any],
        trees: Sequence[Any],
        *,
        labels: Sequence[Any] | None = None,
    ) -> Self:
        """The vine whose tree k joins order[k − 1] to each later variable, given the earlier ones.

        An entry of `trees` is one copula for a whole tree, or a list with one for each edge. If
        `order` holds names and there are no `labels`, it also gives the order of the columns.
        """
        return cls._from_order("c", order, trees, labels)

    @classmethod
    def d_vine(
        cls,
        order: Sequence[Any],
        trees: Sequence[Any],
        *,
        labels: Sequence[Any] | None = None,
    ) -> Self:
        """The vine whose tree k joins variables k apart in `order`, given those between them.

        The other arguments are those of `c_vine`.
        """
        return cls._from_order("d", order, trees, labels)

    @classmethod
    def _from_order(cls, kind: str, order: Any, trees: Any, labels: Any) -> Self:
        order, trees = as_list(order, "order"), as_list(trees, "trees")
        dim = check_count("The length of order", len(order), 2)
        if labels is None and not all(isinstance(j, Integral) for j in order):
            labels = order
        if not 1 <= len(trees) < dim:
            raise ValueError(f"{dim} variables have 1 to {dim - 1} trees, not {len(trees)}.")
        copulas = []
        for number, tree in enumerate(trees, 1):
            own = list(tree) if isinstance(tree, list | tuple) else [tree] * (dim - number)
            if len(own) != dim - number:
                raise ValueError(f"Tree {number} needs {dim - number} copula(s), not {len(own)}.")
            copulas += own
        vine = object.__new__(cls)
        vine._set(dim=dim, labels=labels)
        structure = Structure.from_order(kind, as_order(order, dim, vine.labels), len(trees))
        vine._assemble(structure, copulas, vine.labels)
        return vine

    def _assemble(self, structure: Structure, copulas: list[Any], labels: Labels) -> None:
        for link, copula in zip(structure.links, copulas, strict=True):
            if (
                not isinstance(copula, ParametricCopula)
                or isinstance(copula, Vine)
                or copula.dim > 2
            ):
                raise ValueError(
                    f"The edge ({link.name(labels)}) needs a bivariate copula such as Gumbel(2), "
                    f"not {copula!r}."
                )
        pairs = tuple(copula.maths for copula in copulas)
        maths = VineFamily(len(structure.order), structure=structure, pairs=pairs)
        self._bind(maths, np.concatenate([copula.vector for copula in copulas]), labels)

    @property
    def order(self) -> tuple[Any, ...]:
        """The variables in the order in which `rosenblatt` conditions on them."""
        return self._named(self.maths.structure.order)

    @property
    def n_trees(self) -> int:
        """The number of trees: d − 1, unless the vine is truncated."""
        return len(self.maths.structure.trees)

    @property
    def edges(self) -> tuple[Edge, ...]:
        """Named tuples (first, second, given, copula), tree by tree."""
        name = self._named(range(self.dim))
        return tuple(
            Edge(name[link.first], name[link.second], self._named(sorted(link.given)), copula)
            for link, copula in self._pairs
        )

    @property
    def table(self) -> pd.DataFrame:
        """A row for each edge: its copula, with that copula's τ and tail dependence.

        `parameter` is the copula's first, and any others have columns under their own names.
        """
        import pandas as pd

        return pd.DataFrame(
            {
                "tree": len(given) + 1,
                "first": first,
                "second": second,
                "given": ", ".join(map(str, given)),
                "family": copula.family,
                "rotation": copula.rotation,
                **values,
                "tau": copula.kendall_tau(),
                **dict(zip(("lower_tail", "upper_tail"), copula.tail_dependence(), strict=True)),
            }
            for (first, second, given, copula), values in zip(
                self.edges, self._by_edge(self.vector), strict=True
            )
        )

    def _by_edge(self, row: Array) -> list[dict[str, float]]:
        """A value for each parameter, in the rows and columns of `table`."""
        edges = [
            dict(zip(["parameter", *pair.names()[1:]], row[slots], strict=False))
            for pair, slots in zip(self.maths.pairs, self.maths.slots, strict=True)
        ]
        blank = dict.fromkeys(
            ["parameter", "df", *(name for edge in edges for name in edge)], np.nan
        )
        return [blank | edge for edge in edges]

    def truncate(self, level: int) -> Self:
        """The vine with only its first `level` trees, and independence beyond them."""
        structure = self.maths.structure
        kept = Structure(structure.trees[: check_count("level", level, 1)], structure.order)
        vine = object.__new__(type(self))
        vine._assemble(kept, [copula for _, copula in self._pairs[: len(kept.links)]], self.labels)
        return vine

    def rosenblatt(self, u: ArrayLike) -> Array:
        """Each variable's conditional cdf given the variables before it in `order`.

        Column j of the array belongs to the vine's variable j, as in `labels`. That holds whatever
        `order` is, and however the columns of a DataFrame `u` are arranged.
        """
        return super().rosenblatt(u)

    def tail_dependence(self) -> tuple[Any, Any]:
        """The lower and upper coefficients of the pairs in the first tree, and NaN for the rest."""
        if self.dim > 2:
            warn(
                "A vine's tail dependence is available only for the pairs in its first tree; the "
                "others are NaN. copulalib.tail_dependence(vine.sample(n), q=...) estimates every "
                "pair's at a finite level."
            )
        return super().tail_dependence()

    def __repr__(self) -> str:
        return f"Vine(dim={self.dim}, trees={self.n_trees}, parameters={self.vector.size})"

    def _repr_html_(self) -> str:
        return Summary((repr(self),), self.table)._repr_html_()

    def _named(self, columns: Iterable[int]) -> tuple[Any, ...]:
        return tuple(self.labels[j] if self.labels else j for j in columns)

    @cached_property
    def _pairs(self) -> list[tuple[Link, ParametricCopula]]:
        edges = zip(self.maths.structure.links, self.maths.pairs, self.maths.slots, strict=True)
        return [(link, make_copula(pair, self.vector[slots])) for link, pair, slots in edges]

    def _integrated(self, u: Array) -> tuple[Array, Array]:
        """In a large batch, a point has its own integral only if a count is too rough for it."""
        if len(u) < _FEWEST_TO_COUNT:
            return super()._integrated(u)
        value, error = counted_cdf(self.maths, u, self.vector[None])
        rough = error >= GOAL * value
        value[rough], error[rough] = super()._integrated(u[rough])
        return value, error

    @cached_property
    def _draws(self) -> Array:
        return self.maths.fixed_draws(self.vector[None])[0]

    def _measure(self, kind: str) -> Array:
        return self.maths.measure_from(self._draws[None], kind, self.vector[None])[0]

    def _arguments(self) -> dict[str, Any]:
        edges = [
            {
                "first": link.first,
                "second": link.second,
                "given": sorted(link.given),
                "copula": copula._record(),
            }
            for link, copula in self._pairs
        ]
        return {"order": list(self.maths.structure.order), "edges": edges}
