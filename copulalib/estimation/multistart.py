"""Maximum likelihood for any bivariate family, from its declared parameters and its density."""

from collections.abc import Callable
from functools import cache
from itertools import product

import numpy as np

from copulalib.arrays import Array
from copulalib.estimation.estimates import Estimates
from copulalib.estimation.scalar import SMALL_SAMPLE, gaussian_correlation, rough_correlation
from copulalib.families.family import Family
from copulalib.kernels.likelihood import padded
from copulalib.numerics.ascent import Peak, ascend
from copulalib.numerics.logspace import quiet

_STEP = 1e-7  # of a forward difference, relative to the coordinate
_AIM = 1e-6  # twice the log-likelihood left to gain: a thousandth of a standard error
_WEAK_LOGLIK = 10.0  # below it a small sample often has a second peak, of another shape
_TIE = 1e-9  # a special case wins unless it is this far below in log-likelihood


class Surface:
    """The log-likelihoods of a (k, n, d) batch in search coordinates, as `ascend` takes them."""

    step_floor = 1e-2  # keeps the differences' steps from vanishing with a coordinate

    def __init__(self, family: Family, u: Array) -> None:
        self.layout, self.n = family.layout().for_rows(u.shape[1]), u.shape[1]
        self.density: Callable[[Array, Array], Array]
        if compiled := family.pair_density:
            features = compiled.features(padded(u), family.flips)
            self.density = lambda params, rows: compiled.evaluate(features, rows, params)
        else:
            self.density = lambda params, rows: family.logpdf(u[rows], params)

    def terms(self, z: Array, rows: Array) -> Array:
        """(m, c, n) log-densities at (m, c, p) coordinates: c places for each sample in `rows`."""
        m, c, p = z.shape
        params = self.layout.coordinates(z).reshape(-1, p)
        return self.density(params, rows.repeat(c))[:, : self.n].reshape(m, c, self.n)

    def climb(self, start: Array, rows: Array) -> Peak:
        # Scores are nearly always wanted where the last step ended, so its terms are kept.
        latest, place = np.empty((len(rows), self.n)), np.empty(start.shape)

        def loglik(z: Array, own: Array) -> Array:
            latest[own] = terms = self.terms(z[:, None], rows[own])[:, 0]
            place[own] = z
            return terms.sum(axis=1)

        def scores(z: Array, own: Array) -> Array:
            if (place[own] != z).any():
                loglik(z, own)
            step = _STEP * (np.abs(z) + self.step_floor)
            step = np.where(z + step > self.layout.box[1], -step, step)[..., None]
            moved = self.terms(z[:, None] + step * np.eye(z.shape[1]), rows[own])
            moved -= latest[own, None]
            moved /= step
            return moved

        lower, upper = self.layout.box
        return ascend(loglik, scores, start, lower, upper, _AIM)


@quiet
def maximum_likelihood(
    family: Family, u: Array, special_cases: list[Estimates], surface: Surface | None = None
) -> Estimates:
    """The highest peak found for each sample, never below one of the fitted `special_cases`."""
    surface, rows = surface or Surface(family, u), np.arange(len(u))
    layout = surface.layout
    starts = layout.coordinates(_starts(family, u).clip(*layout.search))
    heights = np.fmax(surface.terms(starts, rows).sum(axis=2), -np.inf)
    z, loglik, converged = surface.climb(starts[rows, heights.argmax(axis=1)], rows)
    again = np.flatnonzero(loglik < _WEAK_LOGLIK)
    if again.size and u.shape[1] <= SMALL_SAMPLE and not family.single_peak:
        farthest = np.abs(starts - z[:, None])[..., 1:].sum(axis=2).argmax(axis=1)
        other = surface.climb(starts[again, farthest[again]], again)
        higher = other.value > loglik[again] + _TIE
        for kept, found in zip((z, loglik, converged), other, strict=True):
            kept[again[higher]] = found[higher]
    params = layout.params(z)
    for case in special_cases:
        higher = ~(case.loglik < loglik - _TIE)
        params[higher], loglik[higher] = case.params[higher], case.loglik[higher]
        converged[higher] = case.converged[higher]
    return Estimates(params, loglik, np.any(layout.on_limit(params), axis=1), converged)


def _starts(family: Family, u: Array) -> Array:
    """(k, shapes, p) parameters: for each shape, the member about as dependent as the sample."""
    members, strengths = _table(family.unrotated)
    gaps = np.abs(strengths - family.sign * rough_correlation(u)[:, None, None])
    # A shape that cannot reach the sample's dependence would otherwise start at an extreme.
    gaps += 0.01 * np.arcsinh(np.abs(members[..., 0]))
    return members[np.arange(len(members)), np.nan_to_num(gaps, nan=np.inf).argmin(axis=2)]


@cache
def _table(family: Family) -> tuple[Array, Array]:
    """The other parameters' starts, each with a fine grid of the first; their rough correlation."""
    first, *others = family.parameters
    steps = np.geomspace(0.03, 1000, 80)
    grid = np.clip(0, *first.search) + np.append(-steps, steps)
    grid = np.union1d(grid.clip(*first.search), _spread(*first.search))
    shapes = product(*(each.starts or _spread(*each.search) for each in others))
    members = np.array([[(value, *shape) for value in grid[1:-1]] for shape in shapes])
    beta = family.measure("beta", members.reshape(-1, members.shape[2]))
    return members, gaussian_correlation(beta).reshape(members.shape[:2])


def _spread(lower: float, upper: float) -> Array:
    """Three values inside a range, evenly spaced near 0 and geometrically far from it."""
    return np.sinh(np.linspace(np.arcsinh(lower), np.arcsinh(upper), 7)[1::2])
