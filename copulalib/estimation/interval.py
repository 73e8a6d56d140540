"""Maximum likelihood for (k, n, d, 2) boxes; above two dimensions, the pairwise likelihood."""

from typing import Any

import numpy as np

from copulalib.arrays import Array, column_pairs
from copulalib.estimation import multistart
from copulalib.estimation.estimates import Estimates
from copulalib.estimation.profile import pooled, repair_estimates, with_df
from copulalib.estimation.scalar import moment_start, rough_correlation
from copulalib.families.boxes import DistinctBoxes, box_logpdf, centres
from copulalib.families.elliptical import Elliptical
from copulalib.families.family import Family
from copulalib.families.one_parameter import OneParameterFamily
from copulalib.families.parameter import Layout, Parameter
from copulalib.numerics.logspace import quiet

_START_DF = 8.0
_LEVEL = 1e-6  # log-likelihoods this close are the same to the search


class BoxSurface(multistart.Surface):
    """The likelihood of (k, n, 2, 2) boxes in the parameters of `layout`, by default all.

    `fixed` holds each sample's values of the parameters that follow those.
    """

    step_floor = 1.0  # a box's probability has fewer good digits than a density

    def __init__(self, pair: Family, boxes: Array, layout: Layout | None = None) -> None:
        (k, self.n), distinct = boxes.shape[:2], DistinctBoxes(boxes)
        self.layout = layout or pair.layout().for_rows(self.n)
        self.fixed = fixed = np.empty((k, pair.layout().size - self.layout.size))
        self.density = lambda params, rows: distinct.log_density(
            pair, np.hstack([params, fixed[rows]]), rows
        )
        (a, b), (c, d) = boxes.transpose(2, 3, 0, 1)
        rising, falling = (a <= d) & (c <= b), (a + c <= 1) & (b + d >= 1)
        self.on_a_diagonal = rising.all(axis=1) | falling.all(axis=1)

    def estimate(self, start: Array, rows: Array) -> Estimates:
        """The peaks above these parameters, without the fixed ones."""
        z, loglik, converged = self.climb(self.layout.coordinates(start), rows)
        # If perfect dependence could give the data, the likelihood only levels off towards a limit.
        suspects = np.flatnonzero(self.on_a_diagonal[rows])
        for limit in self.layout.box[:, 0] if suspects.size else ():
            there = z[suspects]
            there[:, 0] = limit
            height = self.terms(there[:, None], rows[suspects]).sum(axis=(1, 2))
            level = height > loglik[suspects] - _LEVEL
            moved = suspects[level]
            z[moved], loglik[moved], converged[moved] = there[level], height[level], True
        params = self.layout.params(z)
        return Estimates(params, loglik, np.any(self.layout.on_limit(params), axis=1), converged)


@quiet
def estimate_boxes(
    family: Elliptical | OneParameterFamily, boxes: Array, df: float | None, exchangeable: bool
) -> Estimates:
    """`df` is a fixed ν or None; `exchangeable` gives all pairs one correlation."""
    k, pair = len(boxes), type(family)(2, family.rotation)
    pairs = boxes[:, :, column_pairs(family.dim).T].transpose(2, 0, 1, 3, 4)
    if isinstance(family, Elliptical) and family.dim > 2 and not exchangeable:
        found = _correlations(pair, pairs, df, pair.parameters[0])
        repair_estimates(family, found)
        found.loglik = box_logpdf(family, boxes, found.params).sum(axis=1)
        return found
    stacked, layout = pairs.swapaxes(0, 1).reshape(k, -1, 2, 2), family.layout(exchangeable=True)
    if isinstance(pair, OneParameterFamily):
        start = moment_start(pair, centres(stacked))[:, None]
        found = BoxSurface(pair, stacked, layout).estimate(start, np.arange(k))
        found.loglik[found.params[:, 0] == pair.independence] = 0  # and not its rounding error
        return found
    if df or not pair.has_df:
        return _correlations(pair, stacked[None], df, layout.parameters[0])
    start = np.column_stack([_rough_rho(stacked), np.full(k, _START_DF)])
    found = BoxSurface(pair, stacked, layout).estimate(start, np.arange(k))
    # Coarse data can say nothing of ν, which stalls a joint search but not the slower profile.
    if (stalled := ~found.converged).any():
        again = _correlations(pair, stacked[None, stalled], None, layout.parameters[0])
        found.params[stalled], found.loglik[stalled] = again.params, again.loglik
        found.at_bound[stalled], found.converged[stalled] = again.at_bound, again.converged
    return found


def _correlations(pair: Any, boxes: Array, df: float | None, rho: Parameter) -> Estimates:
    """A correlation for each of (pairs, k, n, 2, 2) boxes, and the ν that suits all pairs best."""
    (count, k), each = boxes.shape[:2], boxes.reshape(-1, *boxes.shape[2:])
    surface, latest = BoxSurface(pair, each, Layout([rho])), _rough_rho(each)[:, None]

    def given_df(nu: Array, rows: Array) -> Estimates:
        own = (k * np.arange(count)[:, None] + rows).ravel()
        surface.fixed[own] = np.tile(nu, count)[:, None]
        found = surface.estimate(latest[own], own)
        latest[own] = found.params
        return pooled(found, len(rows))

    return with_df(pair, given_df, k, df)


def _rough_rho(boxes: Array) -> Array:
    return 2 * np.sin(np.pi / 6 * rough_correlation(centres(boxes))).clip(-0.495, 0.495)
