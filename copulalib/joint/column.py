"""One margin's likelihood for a batch of samples, in coordinates that are free of the data's units.

The (k, n) data is standardised. A search moves coordinates `z`, one for each free parameter: logs
of positive parameters, and in place of loc or scale, the log of the gap between an end of the
support and the nearest observation, so that no step leaves the data outside. `rows` says to which
sample each row of `z` belongs.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from copulalib.arrays import Array
from copulalib.families.student import DF
from copulalib.joint.margins import Margin
from copulalib.numerics.ascent import Peak, ascend
from copulalib.numerics.t_distribution import student_cdf

LOWEST_DF = 0.5
_SHAPE_RANGE = (1e-4, 1e6)
_STEP = 1e-5
NEAREST_GAP = np.log(1e-3)  # relative to the spacing of the two most extreme values


def differences(function: Callable[[Array], Array], z: Array, which: range | None = None) -> Array:
    """Central differences in the coordinates, along a new axis before the function's last."""
    steps, slopes = _STEP * (1 + np.abs(z)), []
    for j in range(z.shape[1]) if which is None else which:
        shift = steps * np.eye(z.shape[1])[j]
        slopes.append((function(z + shift) - function(z - shift)) / (2 * steps[:, [j]]))
    return np.stack(slopes, axis=-2) if slopes else function(z)[..., None, :][..., :0, :]


class Column:
    """`lower` and `upper` are the (k, p) limits of the coordinates."""

    def __init__(self, margin: Margin, x: Array) -> None:
        self.margin, self.distribution = margin, margin.smooth
        self.anchors = _anchors(margin)
        low, median, high = np.quantile(x, [0.25, 0.5, 0.75], axis=1)
        self.spread = np.where(high > low, high - low, x.std(axis=1))
        # Measuring from the end of the support keeps the digits of values that crowd against it.
        self.centre = x.min(axis=1) if -1 in self.anchors.values() else median
        if "loc" in margin.fixed:
            self.centre = np.full(len(x), margin.fixed["loc"])
        self.y = (x - self.centre[:, None]) / self.spread[:, None]
        self.rows = np.arange(len(x))
        self._fixed = np.array([[margin.fixed.get(n, 0) for n in margin.names]] * len(x), float)
        self._fixed[:, -2] -= self.centre
        self._fixed[:, -2:] /= self.spread[:, None]
        self._floors = margin.domains[0]
        self._logged = np.isfinite(self._floors) & np.isinf(margin.domains[1])
        limits = self._limits().repeat(len(x), axis=0).reshape(2, len(x), -1)
        self._extreme, self._log_spacing = {}, {}
        for i, side in self.anchors.items():
            self._extreme[i] = side * (side * self.y).max(axis=1)
            self._log_spacing[i] = self.log_spacing(side)
            limits[0, :, i] = self._log_spacing[i] + NEAREST_GAP
        self.lower, self.upper = limits[..., margin.free]

    def log_spacing(self, side: int) -> Array:
        """Of the two lowest values (side −1) or highest (1), and no less than floats resolve."""
        outward = side * self.y
        extreme = outward.max(axis=1, keepdims=True)
        spacing = np.where(outward < extreme, extreme - outward, np.inf).min(axis=1)
        resolved = 1e-6 * np.abs(extreme[:, 0]) + 1e-12 * np.abs(self.centre) / self.spread
        return np.log(np.maximum(spacing, resolved))

    def ends_on_data(self, position: int, at_lower_limit: bool) -> bool:
        """Whether this parameter, being on a limit, has pushed the support's end onto the data."""
        return position in self.anchors and at_lower_limit

    def _limits(self) -> Array:
        inward = np.array([[2], [-2]]) * _STEP * (1 + np.abs(self.margin.domains).clip(max=1e6))
        limits = np.where(self._logged, np.log(_SHAPE_RANGE)[:, None], self.margin.domains + inward)
        limits[:, -1] = -100, 100
        return limits

    def _decode(self, z: Array, rows: Array) -> Array:
        """(m, q) parameters of the standardised data."""
        free, params = self.margin.free, self._fixed[rows]
        params[:, free] = np.where(self._logged[free], self._floors[free] + np.exp(z), z)
        ends = [
            (
                self.margin.ends[side > 0],
                self._extreme[i][rows] + side * np.exp(z[:, free.index(i)]),
            )
            for i, side in self.anchors.items()
        ]
        if len(ends) == 2:
            params[:, -1] = (ends[1][1] - ends[0][1]) / (ends[1][0] - ends[0][0])
        if ends and "loc" in self.margin.fixed:
            params[:, -1] = ends[0][1] / ends[0][0]
        elif ends:
            params[:, -2] = ends[0][1] - ends[0][0] * params[:, -1]
        return params

    def _encode(self, params: Array) -> Array:
        z = np.where(self._logged, np.log(params - self._floors), params)
        for i, side in self.anchors.items():
            end = params[:, -2] + self.margin.ends[side > 0] * params[:, -1]
            z[:, i] = np.fmax(np.log(side * (end - self._extreme[i])), self._log_spacing[i])
        return z[:, self.margin.free]

    def parameters(self, z: Array) -> Array:
        """(k, q) parameters in the data's units, the fixed ones included."""
        params = self._decode(z, self.rows)
        params[:, -2:] *= self.spread[:, None]
        params[:, -2] += self.centre
        for name, value in self.margin.fixed.items():
            params[:, self.margin.names.index(name)] = value
        return params

    def jacobian(self, z: Array) -> Array:
        """(k, p, p) derivatives of the free parameters, a row for each coordinate."""
        slopes = differences(lambda at: self._decode(at, self.rows), z)
        slopes[..., -2:] *= self.spread[:, None, None]
        return slopes[..., self.margin.free]

    def logpdf(self, z: Array, rows: Array) -> Array:
        """(m, n) log-densities of the standardised data."""
        return self.distribution.logpdf(self.y[rows], *self._decode(z, rows).T[..., None])

    def loglik(self, z: Array, rows: Array) -> Array:
        """Their sums, −∞ where the parameters are impossible."""
        return or_impossible(self.logpdf(z, rows).sum(axis=1))

    def tails(self, z: Array, rows: Array) -> Array:
        """(2, m, n) probabilities below and above each value, both accurate when small."""
        y, params = self.y[rows], self._decode(z, rows)
        below = self.distribution.cdf(y, *params.T[..., None])
        above = 1 - below
        if (far := above < 1e-4).any():
            above[far] = self.distribution.sf(y[far], *params[np.nonzero(far)[0]].T)
        return np.stack([below, above])

    def scores(self, z: Array, rows: Array) -> Array:
        """(m, p, n) derivatives of the log-density."""
        return differences(lambda at: self.logpdf(at, rows), z)

    def cdf_slopes(self, z: Array, rows: Array, which: range | None = None) -> Array:
        """(m, p, n) derivatives of the cdf, each taken in the nearer tail."""
        below, above = differences(lambda at: self.tails(at, rows), z, which)
        y = self.y[rows]
        return np.where((y > np.median(y, axis=1, keepdims=True))[:, None], -above, below)

    def fit(self) -> Peak:
        """The margin's own maximum likelihood.

        Where that pushes an end of the support onto an observation, whose probability would be 0
        or 1, the end is held one spacing away from then on.
        """
        peak = ascend(self.loglik, self.scores, self.start(), self.lower, self.upper)
        for _ in range(2):  # holding one end can release the other
            before = self.lower.copy()
            self._hold_touching_ends(peak)
            if (self.lower != before).any():
                peak = ascend(self.loglik, self.scores, self.start(), self.lower, self.upper)
        return peak

    def _hold_touching_ends(self, peak: Peak) -> None:
        for i, log_spacing in self._log_spacing.items():
            j = self.margin.free.index(i)
            touching = peak.z[:, j] < log_spacing + NEAREST_GAP + 1
            self.lower[touching, j] = self.upper[touching, j] = log_spacing[touching]

    def start(self) -> Array:
        """The best of some trial shapes, each placed to match the quartiles or the extremes."""
        outermost, fixed = 0.5 / self.y.shape[1], self.margin.fixed
        matches = [
            (np.quantile(self.y, [0.25, 0.75], axis=1), [0.25, 0.75]),
            (np.array([self.y.min(axis=1), self.y.max(axis=1)]), [outermost, 1 - outermost]),
        ]
        trials = []
        for observed, levels in matches:
            for shapes in self._trial_shapes():
                model, params = self.distribution.ppf(levels, *shapes), self._fixed.copy()
                params[:, :-2] = shapes
                if "scale" not in fixed and "loc" in fixed:
                    params[:, -1] = np.abs(observed).sum(axis=0) / np.abs(model).sum()
                elif "scale" not in fixed:
                    params[:, -1] = np.ptp(observed, axis=0) / np.ptp(model)
                if "loc" not in fixed:
                    params[:, -2] = observed.mean(axis=0) - params[:, -1] * model.mean()
                trials.append(self._encode(params).clip(self.lower, self.upper))
        best = np.argmax([self.loglik(z, self.rows) for z in trials], axis=0)
        return np.array(trials)[best, self.rows]

    def _trial_shapes(self) -> Array:
        return self.margin.trial_shapes


class StudentColumn(Column):
    """The t margin in closed form. Its coordinate for ν is 1/ν, in which the normal is near."""

    def _limits(self) -> Array:
        self._logged[0], limits = False, super()._limits()
        limits[:, 0] = 1 / DF.search[1], 1 / LOWEST_DF
        return limits

    def _decode(self, z: Array, rows: Array) -> Array:
        params = super()._decode(z, rows)
        if 0 in self.margin.free:
            params[:, 0] = 1 / params[:, 0]
        return params

    def _encode(self, params: Array) -> Array:
        return super()._encode(np.column_stack([1 / params[:, 0], params[:, 1:]]))

    def _trial_shapes(self) -> Array:
        return np.array([[self.margin.fixed.get("df", 5.0)]])

    def _residuals(self, z: Array, rows: Array) -> tuple[Array, Array, Array]:
        df, loc, scale = self._decode(z, rows).T[..., None]
        return (self.y[rows] - loc) / scale, df, scale

    def logpdf(self, z: Array, rows: Array) -> Array:
        e, df, scale = self._residuals(z, rows)
        return student_constant(df, 1) - np.log(scale) - (df + 1) / 2 * np.log(1 + e * e / df)

    def tails(self, z: Array, rows: Array) -> Array:
        e, df, _ = self._residuals(z, rows)
        nearer = student_cdf(-np.abs(e), np.nan_to_num(df[:, 0], nan=1))
        return np.where([e < 0, e > 0], nearer, 1 - nearer)

    def scores(self, z: Array, rows: Array) -> Array:
        e, df, scale = self._residuals(z, rows)
        weight, by_df = student_weights(e * e, df, 1)
        every = (by_df, weight * e / scale, weight * e * e - 1)
        return np.stack(every, axis=1)[:, self.margin.free]

    def cdf_slopes(self, z: Array, rows: Array, which: range | None = None) -> Array:
        (e, _, scale), density = self._residuals(z, rows), np.exp(self.logpdf(z, rows))
        by_df = super().cdf_slopes(z, rows, range(1))[:, 0] if 0 in self.margin.free else e
        return np.stack([by_df, -density, -density * e * scale], axis=1)[:, self.margin.free]


def student_constant(df: Array, dim: int) -> Array:
    """The log-density of the standard multivariate t at its centre."""
    return special.gammaln(dim / 2) - special.betaln(df / 2, dim / 2) - dim / 2 * np.log(np.pi * df)


def student_weights(distance: Array, df: Array, dim: int) -> tuple[Array, Array]:
    """The weights (ν + d)/(ν + q) at squared distances q, and the log-density's slopes in 1/ν."""
    ratio = 1 + distance / df
    weight, constant = (1 + dim / df) / ratio, special.psi((df + dim) / 2) - special.psi(df / 2)
    return weight, df * df / 2 * (np.log(ratio) + weight - 1 - constant)


def or_impossible(loglik: Array) -> Array:
    """−∞ in place of any value that is not finite: a pole of the density is no estimate."""
    return np.where(np.isfinite(loglik), loglik, -np.inf)


def _anchors(margin: Margin) -> dict[int, int]:
    """The parameters whose coordinate is a gap, with its side: −1 below the data, 1 above it."""
    movable = [i for i in margin.free if i >= len(margin.names) - 2]
    sides = [side for side, end in zip((-1, 1), margin.ends, strict=True) if np.isfinite(end)]
    if "loc" in margin.fixed:  # the scale cannot move an end at 0
        sides = [side for side in reversed(sides) if margin.ends[side > 0]]
    return dict(zip(movable, sides, strict=False))
