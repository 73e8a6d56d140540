"""Maximum likelihood for any family, from its declared parameters and its log-density."""

from collections.abc import Callable
from itertools import product

import numpy as np

from copulalib.arrays import Array
from copulalib.estimation.estimates import Estimates
from copulalib.families.family import Family
from copulalib.kernels.likelihood import padded
from copulalib.numerics.ascent import Peak, ascend
from copulalib.numerics.logspace import quiet

_STEP = 1e-7  # of a forward difference, relative to the coordinate
_TIE = 1e-9  # a special case wins unless it is this far below in log-likelihood


class _Surface:
    """The log-likelihoods of a (k, n, d) batch in search coordinates, as `ascend` takes them."""

    def __init__(self, family: Family, u: Array) -> None:
        self.layout, self.n = family.layout(), u.shape[1]
        self.density: Callable[[Array, Array], Array]
        if compiled := family.pair_density:
            features = compiled.features(padded(u), family.flips)
            self.density = lambda params, rows: compiled.evaluate(features, rows, params)
        else:
            self.density = lambda params, rows: family.logpdf(u[rows], params)

    def terms(self, z: Array, rows: Array) -> Array:
        return self.density(self.layout.coordinates(z), rows)[:, : self.n]

    def loglik(self, z: Array, rows: Array) -> Array:
        return np.fmax(self.terms(z, rows).sum(axis=1), -np.inf)

    def scores(self, z: Array, rows: Array) -> Array:
        m, p = z.shape
        step = _STEP * (np.abs(z) + 1e-2)
        step = np.where(z + step > self.layout.box[1], -step, step)
        moved = z[:, None] + step[:, None] * np.eye(p + 1, p, -1)
        terms = self.terms(moved.reshape(-1, p), rows.repeat(p + 1)).reshape(m, p + 1, -1)
        return (terms[:, 1:] - terms[:, :1]) / step[..., None]

    def climb(self, start: Array, rows: Array) -> Peak:
        return ascend(
            lambda z, own: self.loglik(z, rows[own]),
            lambda z, own: self.scores(z, rows[own]),
            start,
            *self.layout.box,
        )


@quiet
def maximum_likelihood(family: Family, u: Array, special_cases: list[Estimates]) -> Estimates:
    """The highest peak found for each sample, never below one of the fitted `special_cases`."""
    layout, surface, rows = family.layout(), _Surface(family, u), np.arange(len(u))
    grid = product(*(each.starts or _spread(*each.search) for each in layout.parameters))
    points = layout.coordinates(np.array(list(grid)).clip(*layout.search))
    heights = [surface.loglik(np.tile(point, (len(u), 1)), rows) for point in points]
    z, loglik, converged = surface.climb(points[np.argmax(heights, axis=0)], rows)
    params = layout.params(z)
    for case in special_cases:
        higher = case.loglik > loglik - _TIE
        params[higher], loglik[higher] = case.params[higher], case.loglik[higher]
        converged[higher] = case.converged[higher]
    return Estimates(params, loglik, np.any(layout.on_limit(params), axis=1), converged)


def _spread(lower: float, upper: float) -> Array:
    """Three values inside a range, evenly spaced near 0 and geometrically far from it."""
    return np.sinh(np.linspace(np.arcsinh(lower), np.arcsinh(upper), 7)[1::2])
