"""Select and fit a vine."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from copulalib.arrays import Array, Seed
from copulalib.estimation.estimator import INVERTED_MEASURE, Estimator
from copulalib.estimation.fitted import FittedModel, Summary
from copulalib.estimation.influence import influence
from copulalib.estimation.observations import Observations, observe
from copulalib.estimation.selection import CRITERIA, candidates, family_names
from copulalib.estimation.standard_errors import Uncertainty, standard_errors
from copulalib.families import COPULAS
from copulalib.families.parameter import Layout
from copulalib.ranks import pair_measure
from copulalib.validation import check_choice, check_count, warn
from copulalib.vines.growth import Grower, Stage
from copulalib.vines.propagation import stepwise_influence
from copulalib.vines.recursion import VineFamily
from copulalib.vines.spanning import strong_path
from copulalib.vines.stepwise import VineEstimator, maximise_jointly
from copulalib.vines.structure import (
    Structure,
    as_edges,
    as_links,
    as_list,
    as_order,
    drawing_order,
)
from copulalib.vines.vine import Vine

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class VineFit(FittedModel):
    """The result of `fit_vine`. It has the parameters, errors and criteria of a `Fit`.

    Attributes
    ----------
    copula : Vine
        The fitted vine.
    loglik, n_params, at_bound, converged
        As in `Fit`.
    simplified_after : int or None
        The last tree with a free choice of family, or None if every tree had one.

    Examples
    --------
    >>> import copulalib as cl
    >>> fit = cl.fit_vine(cl.Gaussian(0.5, dim=3).sample(500, rng=1), families="gaussian")
    >>> fit.table[["tree", "first", "second", "given", "tau"]].round(2)
       tree  first  second given   tau
    0     1      0       2        0.34
    1     1      0       1        0.35
    2     2      1       2     0  0.18
    """

    copula: Vine
    estimator: VineEstimator
    simplified_after: int | None
    _edge_logliks: Array
    _edges_at_bound: Array

    @property
    def table(self) -> pd.DataFrame:
        """The vine's table of edges, with each one's `loglik` and `at_bound`."""
        return self.copula.table.assign(loglik=self._edge_logliks, at_bound=self._edges_at_bound)

    def summary(self) -> Summary:
        """The fit in words, with its table of edges and a standard error after each parameter."""
        import pandas as pd

        table, errors = self.table, pd.DataFrame(self.copula._by_edge(self._uncertainty.stderr))
        for name in errors:
            heading = "stderr" if name == "parameter" else f"{name}_stderr"
            table.insert(table.columns.get_loc(name) + 1, heading, errors[name])
        note = f"Standard errors {self._basis}, and take the trees and families as given."
        return Summary((*self._lines(), note, *self._uncertainty.caveats), table)

    def __repr__(self) -> str:
        return "\n".join(self._lines())

    @property
    def _layout(self) -> Layout:
        return self.copula.maths.layout()

    def _with(self, data: Observations, vector: Array, at_bound: bool) -> Self:
        logliks, limited = _edge_results(self.copula.maths, data.sample, vector)
        moved = super()._with(data, vector, at_bound)
        return replace(moved, _edge_logliks=logliks, _edges_at_bound=limited)

    def _lines(self) -> tuple[str, ...]:
        vine, counts = self.copula, Counter(pair.name for pair in self.copula.maths.pairs)
        joint = ", then jointly by likelihood" if self.estimator.joint else ""
        lines = [
            *self._headline(),
            f"Edges: {', '.join(f'{count} {name}' for name, count in counts.most_common())}.",
            f"Estimated tree by tree{joint}.",
        ]
        if self.data.boxes is not None and vine.n_trees > 1:
            lines.append(
                "Trees after the first condition on whole intervals, so with heavy ties they only "
                "approximate a continuous vine's; bootstrap corrects for that."
            )
        if self.simplified_after is not None:
            lines.append(f"Simplified after tree {self.simplified_after}.")
        if vine.n_trees < vine.dim - 1:
            lines.append(f"Truncated after tree {vine.n_trees}.")
        return tuple(lines)

    @cached_property
    def _free(self) -> Array:
        return np.flatnonzero(~self.copula.maths.held(self.copula.vector, self.n_obs))

    def _row_effects(self, ranked: bool) -> Array:
        family, u, vector = self.copula.maths, self.data.sample, self.copula.vector
        if self.estimator.joint:
            return influence(Estimator(family), u, vector, self._free, ranked=ranked)
        return stepwise_influence(family, self.method, u, vector, ranked=ranked)

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        efficient = self.estimator.joint and self.data.margins != "ranks"
        effects = None if efficient else self._row_effects
        stderr, failure = standard_errors(
            self.estimator, self.data, self.copula.vector, self._free, effects
        )
        return Uncertainty(stderr, (*self._held_in_words(), *failure))


def fit_vine(
    x: ArrayLike,
    structure: str | Vine | Sequence[Sequence[Any]] = "r",
    families: str | Sequence[str] | None = None,
    *,
    order: Sequence[Any] | None = None,
    method: str = "ml",
    criterion: str = "aic",
    rotations: bool = True,
    truncate: int | str | None = None,
    simplify: int | str | None = None,
    simplify_family: str = "gaussian",
    joint: bool = False,
    margins: str = "ranks",
    ties: str = "average",
    nan_policy: str = "raise",
    rng: Seed = None,
) -> VineFit:
    """Select and fit a vine copula, tree by tree, by Dißmann's method.

    Parameters
    ----------
    x, margins, ties, nan_policy, rng
        As in `fit`.
    structure : {"r", "c", "d"}, Vine or list of (first, second, given)
        "r" takes each tree as the maximum spanning tree on |τ|, "c" takes the best star, and "d"
        starts from a strong path. A `Vine` or a list of edges fixes the trees.
    families, criterion, rotations
        Each edge's candidates and the choice among them, as in `select`, except that only the two
        rotations with the sign of the edge's sample τ are tried.
    order : list, optional
        The roots of a C-vine or the path of a D-vine, by label or position.
    method : {"ml", "itau", "irho", "ibeta"}
        The estimator of each edge, as in `fit`.
    truncate : int or "vuong", optional
        The number of trees to fit; later ones are independent. With "vuong" it rises from 1 while
        Vuong's statistic for one more tree, corrected as in `criterion`, is above 1.96.
    simplify : int or "vuong", optional
        The number of trees with a free choice of family, given or found in the same way.
    simplify_family : str
        The family of every edge after those trees.
    joint : bool
        Whether to finish by maximising over all the parameters at once, which is much slower.

    Returns
    -------
    VineFit
        The vine as `copula`, and its edges in `table`.

    Examples
    --------
    >>> import copulalib as cl
    >>> truth = cl.Vine.d_vine([0, 1, 2], [[cl.Gumbel(3), cl.Frank(5)]])
    >>> cl.fit_vine(truth.sample(1000, rng=1), truncate=1).table["family"].tolist()
    ['gumbel', 'frank']
    """
    data = observe(x, margins=margins, ties=ties, nan_policy=nan_policy, rng=rng, method=method)
    dim = data.u.shape[1]
    check_choice("method", method, ("ml", *INVERTED_MEASURE))
    check_choice("criterion", criterion, CRITERIA)
    check_choice("simplify_family", simplify_family, COPULAS)
    check_choice("joint", joint, (False, True))
    depth, level = _level("truncate", truncate, 1, dim), _level("simplify", simplify, 0, dim)
    if truncate == simplify == "vuong":
        raise ValueError(
            'Only one of truncate and simplify can be "vuong". Give the other a level.'
        )
    # The fit keeps its own lists for cross-validation, since the caller may change theirs.
    families, order = family_names(families, 2), None if order is None else as_list(order, "order")
    if not isinstance(structure, str | Vine):
        structure = as_edges(structure, with_copulas=False)
    free, simple = (
        candidates(names, 2, method=method, rotations=rotations)
        for names in (families, simplify_family)
    )
    shape = _shape(structure, order, data, depth)
    given = shape if isinstance(shape, Structure) else None
    depth = min(depth, len(given.trees)) if given else depth
    perfect = data.warn_of_perfect_pairs()

    grower = Grower(dim, depth, shape, free, simple, criterion, "vuong" in (truncate, simplify))
    if truncate == "vuong":
        stage = grower.truncated_by_tests(Stage.empty(data.sample), level)
    elif simplify == "vuong":
        stage, level = grower.simplified_by_tests(Stage.empty(data.sample))
    else:
        stage = grower.complete(Stage.empty(data.sample), level)

    trees = Structure(stage.trees, given.order if given else _order(stage, shape == "c"))
    family = VineFamily(dim, structure=trees, pairs=tuple(edge.family for edge in stage.edges))
    again = partial(
        fit_vine,
        structure=structure,
        families=families,
        order=order,
        method=method,
        criterion=criterion,
        rotations=rotations,
        truncate=truncate,
        simplify=simplify,
        simplify_family=simplify_family,
        joint=joint,
        margins=margins,
        ties=ties,
    )
    return _result(VineEstimator(family, method, joint), data, stage, level, perfect, again)


def refit_vine(estimator: VineEstimator, data: Observations) -> VineFit:
    """The fit of given trees and families, without warnings."""
    family, found = estimator.family, estimator.estimate(data.sample[None])
    vector = found.params[0]
    return VineFit(
        Vine._from_vector(family, vector, data.labels),
        data,
        float(found.loglik[0]),
        estimator.n_params,
        bool(found.at_bound[0]),
        bool(found.converged[0]),
        estimator,
        None,
        *_edge_results(family, data.sample, vector),
        _again=lambda x: refit_vine(estimator, observe(x, margins=data.margins, ties=data.ties)),
    )


def _level(name: str, value: Any, least: int, dim: int) -> int:
    """A number of trees; all of them if tests are to choose."""
    if value is None or isinstance(value, str):
        if value not in (None, "vuong"):
            raise ValueError(f'{name} must be a number of trees, "vuong" or None, not {value!r}.')
        return dim - 1
    return min(check_count(name, value, least), dim - 1)


def _shape(structure: Any, order: Any, data: Observations, depth: int) -> str | Structure:
    """The trees if they can be settled before any fit, else the rule that will choose them."""
    dim, labels = data.u.shape[1], data.labels
    columns = None if order is None else as_order(order, dim, labels)
    if isinstance(structure, str):
        check_choice("structure", structure, ("r", "c", "d"))
        if structure == "r" and columns:
            raise ValueError('An order does not define an R-vine. Use structure="c" or "d".')
        if structure == "d" and not columns:
            columns = strong_path(np.abs(pair_measure("tau", data.u[None])[0]), dim)
        return Structure.from_order(structure, columns, depth) if columns else structure
    if isinstance(structure, Vine):
        if structure.dim != dim:
            raise ValueError(f"The vine has {structure.dim} variables, but the data has {dim}.")
        by_name = labels if structure.labels else None
        if not by_name:
            own = structure.maths.structure
            return Structure.checked(own.links, dim, labels, columns or own.order)
        columns, structure = columns or as_order(structure.order, dim, labels), structure.edges
    links = as_links(as_edges(structure, with_copulas=False), dim, labels)
    return Structure.checked(links, dim, labels, columns)


def _order(stage: Stage, stars: bool) -> tuple[int, ...]:
    """A C-vine's roots come first."""
    if not stars:
        return drawing_order(stage.trees)
    return (*(tree[0].first for tree in stage.trees), *(link.second for link in stage.trees[-1]))


def _result(
    estimator: VineEstimator,
    data: Observations,
    stage: Stage,
    level: int,
    perfect: bool,
    again: Callable[[Any], VineFit],
) -> VineFit:
    """The fit, telling the user of anything that qualifies it."""
    family, vector = estimator.family, stage.vector
    logliks = np.array([edge.loglik for edge in stage.edges])
    at_bound = np.array([edge.at_bound for edge in stage.edges])
    converged = all(edge.converged for edge in stage.edges)
    if estimator.joint:
        found = maximise_jointly(family, data.sample[None], vector[None])
        vector, converged = found.params[0], bool(found.converged[0])
        logliks, at_bound = _edge_results(family, data.sample, vector)
    vine = Vine._from_vector(family, vector, data.labels)
    if at_bound.any() and not perfect:
        edges = [
            f"{vine.edges[i].copula!r} on ({family.structure.links[i].name(data.labels)})"
            for i in np.flatnonzero(at_bound)[:3]
        ]
        warn(
            f"The estimate is on a limit of its search range at {at_bound.sum()} edge(s), such as "
            f"{'; '.join(edges)}. The fit's table marks them all."
        )
    if not converged:
        warn("The search for the vine's parameters did not converge.")
    return VineFit(
        vine,
        data,
        float(logliks.sum()),
        estimator.n_params,
        bool(at_bound.any()) or perfect,
        converged,
        estimator,
        level if level < vine.n_trees else None,
        logliks,
        at_bound,
        _again=again,
    )


def _edge_results(family: VineFamily, u: Array, vector: Array) -> tuple[Array, Array]:
    """Each edge's log-likelihood, and whether it is on a limit."""
    limited = family.layout().for_rows(len(u)).on_limit(vector)
    at_bound = np.array([limited[slots].any() for slots in family.slots])
    return family.edge_logliks(u, vector), at_bound
