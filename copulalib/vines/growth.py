"""Dißmann's selection: choose a tree, fit and choose its copulas, transform the data, repeat."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from copulalib.arrays import Array
from copulalib.estimation.comparison import vuong_statistic
from copulalib.estimation.derivatives import log_density
from copulalib.estimation.estimates import information_criterion
from copulalib.estimation.estimator import Estimator
from copulalib.families.family import Family
from copulalib.numerics.parallel import blocks, thread_map
from copulalib.vines.edge_groups import Group, Values, first_values, gather, group_by_tree
from copulalib.vines.spanning import link_taus, strongest_star, strongest_tree
from copulalib.vines.structure import Structure, Tree, possible_links

_CRITICAL = 1.959964  # of Vuong's statistic, two-sided at 5%
_THREAD_ROWS = 2000  # with fewer, starting threads costs more than it saves


class FittedEdge(NamedTuple):
    """The winning candidate on one link."""

    family: Family
    vector: Array
    loglik: float
    at_bound: bool
    converged: bool


class Stage(NamedTuple):
    """The trees so far, the inputs of the next one, and the log-density of each row."""

    trees: tuple[Tree, ...]
    edges: tuple[FittedEdge, ...]
    values: Values
    logpdf: Array

    @classmethod
    def empty(cls, u: Array) -> "Stage":
        """Independence, for (n, d) points or (n, d, 2) boxes."""
        return cls((), (), first_values(u[None]), np.zeros(len(u)))

    @property
    def vector(self) -> Array:
        return np.concatenate([edge.vector for edge in self.edges])


@dataclass(frozen=True)
class Grower:
    """`shape` is "r", "c" or a structure. `free` and `simple` are the candidates for an edge."""

    dim: int
    depth: int
    shape: str | Structure
    free: list[Estimator]
    simple: list[Estimator]
    criterion: str
    keeps_density: bool  # only Vuong's tests need `Stage.logpdf`

    def complete(self, stage: Stage, simplify: int) -> Stage:
        """Add all remaining trees, with the simple candidates beyond tree `simplify`."""
        while len(stage.trees) < self.depth:
            stage = self._add_tree(stage, simplify)
        return stage

    def truncated_by_tests(self, stage: Stage, simplify: int) -> Stage:
        """Add trees for as long as each is a significant gain."""
        stage = self._add_tree(stage, simplify)
        while len(stage.trees) < self.depth:
            larger = self._add_tree(stage, simplify)
            if not self._is_better(larger, stage):
                break
            stage = larger
        return stage

    def simplified_by_tests(self, stage: Stage) -> tuple[Stage, int]:
        """Free one more tree for as long as that is a significant gain; also the number freed."""
        level, stage = 1, self._add_tree(stage, 1)
        best = self.complete(stage, level)
        while level < self.depth:
            stage = self._add_tree(stage, level + 1)
            larger = self.complete(stage, level + 1)
            if not self._is_better(larger, best):
                break
            level, best = level + 1, larger
        return best, level

    def _is_better(self, larger: Stage, smaller: Stage) -> bool:
        differences = larger.logpdf - smaller.logpdf
        if np.ptp(differences) < 1e-9:  # the same model
            return False
        # A freed tree may save parameters by choosing independence, but that is not a better fit.
        extra = max(larger.vector.size - smaller.vector.size, 0)
        return bool(vuong_statistic(differences, extra, self.criterion) > _CRITICAL)

    def _next_tree(self, stage: Stage) -> Tree:
        if isinstance(self.shape, Structure):
            return self.shape.trees[len(stage.trees)]
        links = possible_links(stage.trees[-1] if stage.trees else None, self.dim)
        choose = strongest_star if self.shape == "c" else strongest_tree
        return choose(links, np.abs(link_taus(links, stage.values)))

    def _add_tree(self, stage: Stage, simplify: int) -> Stage:
        tree = self._next_tree(stage)
        candidates = self.free if len(stage.trees) < simplify else self.simple
        # Threads take whole links, through all the candidates: single fits are too short to share.
        chosen = thread_map(
            lambda block: _choose(candidates, tree[block], stage.values, self.criterion),
            blocks(len(tree), stage.logpdf.size),
        )
        edges = tuple(edge for part in chosen for edge in part)
        row = np.concatenate([edge.vector for edge in edges])[None]

        def evaluate(group: Group) -> tuple[Values, Array | float]:
            points, params = gather(group.links, stage.values), group.params(row)
            outputs = group.outputs(points, params)
            if not self.keeps_density:
                return outputs, 0.0
            return outputs, log_density(group.family, points, params).sum(axis=0)

        values, logpdf = Values(), stage.logpdf
        (groups,) = group_by_tree(tree, [edge.family for edge in edges])
        parts = (
            thread_map(evaluate, groups) if logpdf.size > _THREAD_ROWS else map(evaluate, groups)
        )
        for outputs, terms in parts:
            values, logpdf = values | outputs, logpdf + terms
        return Stage((*stage.trees, tree), stage.edges + edges, values, logpdf)


def _choose(
    candidates: list[Estimator], tree: Tree, values: Values, criterion: str
) -> tuple[FittedEdge, ...]:
    """Each link's best candidate. Only the rotations with the sign of its τ compete."""
    points, signs = gather(tree, values), np.where(link_taus(tree, values) < 0, -1, 1)
    measures = candidates[0].sample_measures(points)
    turning = any(candidate.family.rotation for candidate in candidates)
    lowest, best = np.full(len(tree), np.inf), dict[int, FittedEdge]()
    for candidate in candidates:
        family = candidate.family
        rows = np.flatnonzero((signs == family.sign) | (not (turning and family.rotatable)))
        if not rows.size:
            continue
        found = candidate.estimate(points[rows], None if measures is None else measures[rows])
        scores = information_criterion(criterion, found.loglik, candidate.n_params, points.shape[1])
        scores[np.isnan(scores)] = np.inf
        converged = found.converged & np.isfinite(found.loglik)
        for i, (row, score) in enumerate(zip(rows.tolist(), scores, strict=True)):
            if score < lowest[row] or row not in best:
                lowest[row] = score
                best[row] = FittedEdge(
                    family, found.params[i], found.loglik[i], found.at_bound[i], converged[i]
                )
    return tuple(best[row] for row in range(len(tree)))
