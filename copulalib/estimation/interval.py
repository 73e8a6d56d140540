"""Maximum likelihood for (k, n, d, 2) boxes; above two dimensions, the pairwise likelihood."""

from dataclasses import replace

import numpy as np

from copulalib.arrays import Array
from copulalib.estimation import multistart
from copulalib.estimation.estimates import Estimates
from copulalib.estimation.profile import pooled, repair_estimates, with_df
from copulalib.estimation.scalar import moment_start, rough_correlation
from copulalib.families.boxes import DistinctBoxes, box_logpdf, centres
from copulalib.families.elliptical import Elliptical
from copulalib.families.family import Family
from copulalib.families.one_parameter import OneParameterFamily
from copulalib.families.parameter import Layout
from copulalib.numerics.logspace import quiet

_START_DF = 8.0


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

    def estimate(self, start: Array, rows: Array) -> Estimates:
        """The peaks above these parameters, without the fixed ones."""
        peak = self.climb(self.layout.coordinates(start), rows)
        params = self.layout.params(peak.z)
        at_bound = np.any(self.layout.on_limit(params), axis=1)
        return Estimates(params, peak.value, at_bound, peak.converged)


def _pairs(boxes: Array) -> Array:
    """(k, n, d, 2) -> (k, pairs, n, 2, 2)."""
    return boxes[:, :, np.transpose(np.triu_indices(boxes.shape[2], 1))].swapaxes(1, 2)


@quiet
def estimate_boxes(
    family: Elliptical | OneParameterFamily, boxes: Array, df: float | None, exchangeable: bool
) -> Estimates:
    """`df` is a fixed ν or None; `exchangeable` gives all pairs one correlation."""
    k, layout = len(boxes), family.layout(exchangeable=True)
    if isinstance(family, Elliptical) and family.dim > 2 and not exchangeable:
        return _matrix(family, boxes, df)
    pair, stacked = type(family)(2, family.rotation), _pairs(boxes).reshape(k, -1, 2, 2)
    surface = BoxSurface(pair, stacked, Layout(layout.parameters[:-1]) if df else layout)
    surface.fixed[:] = df
    if isinstance(pair, Elliptical):
        start = np.column_stack([_rough_rho(centres(stacked)), np.full(k, _START_DF)])
    else:
        start = moment_start(pair, centres(stacked))[:, None]
    found = surface.estimate(start[:, : surface.layout.size], np.arange(k))
    if isinstance(pair, OneParameterFamily):
        found.loglik[found.params[:, 0] == pair.independence] = 0  # and not its rounding error
    return replace(found, params=np.hstack([found.params, surface.fixed]))


def _rough_rho(points: Array) -> Array:
    return 2 * np.sin(np.pi / 6 * rough_correlation(points)).clip(-0.495, 0.495)


def _matrix(family: Elliptical, boxes: Array, df: float | None) -> Estimates:
    """Each pair's own correlation, under the ν that suits them all best."""
    k, n = boxes.shape[:2]
    pair, each = type(family)(), _pairs(boxes).swapaxes(0, 1).reshape(-1, n, 2, 2)
    surface = BoxSurface(pair, each, Layout(pair.parameters[:1]))
    latest, numbers = _rough_rho(centres(each))[:, None], np.arange(len(each)).reshape(-1, k)

    def given_df(nu: Array, rows: Array) -> Estimates:
        own = numbers[:, rows].ravel()
        surface.fixed[own] = np.tile(nu, len(numbers))[:, None]
        found = surface.estimate(latest[own], own)
        latest[own] = found.params
        return pooled(found, len(rows))

    found = with_df(family, given_df, k, df)
    repair_estimates(family, found)
    found.loglik = box_logpdf(family, boxes, found.params).sum(axis=1)
    return found
