"""Derivatives of a family's log-density, for (k, n, d) points and (k, p) parameters.

They are analytic where differences would cost a factor of d or more, and central differences
otherwise, good to about seven digits. (k, n, d, 2) boxes may stand in for the points: their 2d
coordinates are the lower and the upper end of each side in turn.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from copulalib.arrays import Array, column_pairs, upper_triangle
from copulalib.families.archimedean import Archimedean
from copulalib.families.boxes import box_logpdf
from copulalib.families.elliptical import Elliptical
from copulalib.families.family import STEP, Family
from copulalib.numerics.logspace import log_sum_exp, quiet
from copulalib.numerics.t_distribution import log_gamma_half_step


class CompositeFamily(Family):
    """A family made of others, such as a vine, which assembles its derivatives from theirs."""

    @abstractmethod
    def score(self, u: Array, params: Array) -> Array:
        """What the function `score` returns."""

    @abstractmethod
    def slopes(self, u: Array, params: Array) -> Array:
        """What the function `slopes` returns."""


def log_density(family: Family, u: Array, params: Array) -> Array:
    """Each row's (k, n) term of the log-likelihood, for points or for boxes."""
    if u.ndim == 3 or isinstance(family, CompositeFamily):
        return family.logpdf(u, params)
    return box_logpdf(family, u, params)


def difference(function: Callable[[Array], Array], family: Family, params: Array, j: int) -> Array:
    """The derivative in parameter j of `function(params)`, whose batch axis comes first."""
    centre, steps = family.stencil(params)
    shift = np.zeros(params.shape)
    shift[:, j] = steps[:, j]
    return ((function(centre + shift) - function(centre - shift)).T / (2 * steps[:, j])).T


def score(family: Family, u: Array, params: Array, count: int | None = None) -> Array:
    """(k, n, count) derivatives in the first `count` parameters, by default all."""
    count = params.shape[1] if count is None else count
    if u.ndim == 3 and isinstance(family, CompositeFamily):
        return family.score(u, params)[..., :count]
    parts = []
    if u.ndim == 3 and isinstance(family, Elliptical):
        parts.append(_correlation_score(family, u, params))
    for j in range(parts[0].shape[2] if parts else 0, count):
        parts.append(difference(partial(log_density, family, u), family, params, j)[..., None])
    return np.concatenate(parts, axis=2) if parts else np.empty((*u.shape[:2], 0))


def mean_hessian(family: Family, u: Array, params: Array, count: int) -> Array:
    """(k, count, count) second derivatives in the first `count` parameters, averaged over rows."""

    def gradient(at: Array) -> Array:
        return score(family, u, at, count).mean(axis=1)

    hessian = np.stack([difference(gradient, family, params, j) for j in range(count)], axis=1)
    if not family.invertible:
        # This is 0 at an exact peak. Beside one, it gives the curvature in search coordinates,
        # where a ridge such as BB8's towards Frank's copula is straight.
        own = np.flatnonzero(family.layout().reciprocal[:count])
        hessian[:, own, own] += 2 * gradient(params)[:, own] / params[:, own]
    return (hessian + hessian.mT) / 2


def _elliptical_parts(family: Elliptical, u: Array, params: Array) -> tuple[Array, ...]:
    """The scores x, R⁻¹, R⁻¹x, and the weight that the radial density gives each row."""
    df = family.split(params)[1]
    x, precision = family.quantile(u, df), np.linalg.inv(family.correlation(params))
    solved, nu = x @ precision, df[:, None, None]
    return x, precision, solved, (nu + family.dim) / (nu + np.vecdot(x, solved)[..., None])


def _correlation_score(family: Elliptical, u: Array, params: Array) -> Array:
    _, precision, solved, weight = _elliptical_parts(family, u, params)
    constant = upper_triangle(precision)[:, None]
    if family.split(params)[0].shape[1] == 1:
        products = (solved.sum(axis=2) ** 2 - np.vecdot(solved, solved))[..., None] / 2
        return weight * products - constant.sum(axis=2, keepdims=True)
    rows, columns = column_pairs(family.dim)
    return (weight * solved)[..., rows] * solved[..., columns] - constant


@quiet
def slopes(family: Family, u: Array, params: Array) -> Array:
    """(k, n, d) derivatives in the coordinates."""
    if u.ndim == 4:
        terms = partial(log_density, family, params=params)
        return np.stack([slope(terms, u, j) for j in range(2 * family.dim)], -1)
    if isinstance(family, CompositeFamily):
        return family.slopes(u, params)
    if isinstance(family, Elliptical):
        x, _, solved, weight = _elliptical_parts(family, u, params)
        nu = family.split(params)[1][:, None, None]
        log_margin = log_gamma_half_step(nu) - np.log(np.pi * nu) / 2
        log_margin = log_margin - (nu + 1) / 2 * np.log1p(x * x / nu)
        return ((nu + 1) / (nu + x * x) * x - weight * solved) * np.exp(-log_margin)
    if isinstance(family, Archimedean) and family.dim > 2:
        return _archimedean_slopes(family, u, params)
    parts = [slope(lambda at: family.logpdf(at, params), u, j) for j in range(family.dim)]
    return np.stack(parts, -1)


def slope(function: Callable[[Array], Array], u: Array, j: int) -> Array:
    """The derivative in coordinate j of `function(u)`, whose first axes are (k, n)."""
    if u.ndim == 4:
        return _end_slope(function, u, *divmod(j, 2))
    step = np.maximum(STEP * np.minimum(u[..., j], 1 - u[..., j]), np.spacing(u[..., j]))
    above, below = u.copy(), u.copy()
    above[..., j] += step
    below[..., j] -= step
    return ((function(above) - function(below)).T / (above[..., j] - below[..., j]).T).T


def _end_slope(function: Callable[[Array], Array], boxes: Array, side: int, end: int) -> Array:
    """An end on 0 or 1 stays there. A side too short for a step moves whole, half for each end."""
    ends = boxes[:, :, side]
    step = STEP * np.minimum(ends, 1 - ends).max(axis=2)
    short = ends[..., 1] - ends[..., 0] <= 2 * step
    step = np.where(short, step, STEP * np.minimum(ends, 1 - ends)[..., end])
    shift = np.zeros(boxes.shape)
    shift[:, :, side, end], shift[:, :, side, 1 - end] = step, np.where(short, step, 0)
    span = np.where(step > 0, np.where(short, 4, 2) * step, np.inf)
    return ((function(boxes + shift) - function(boxes - shift)).T / span.T).T


def _archimedean_slopes(family: Archimedean, u: Array, params: Array) -> Array:
    params = np.maximum(params, family.independence + 1e-12)
    x, theta = -np.log(u), params[..., None]
    log_t = log_sum_exp(family.log_phi(x, theta))
    lower, higher = (family.log_psi_derivative(log_t, params, family.dim + j) for j in (0, 1))
    own = family.log_phi_slope(x * (1 - STEP), theta) - family.log_phi_slope(x * (1 + STEP), theta)
    shared = np.exp((higher - lower)[..., None] + family.log_phi_slope(x, theta))
    return shared + own / (2 * STEP * x * u)
