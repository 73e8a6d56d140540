"""A joint model's log-likelihood for a (k, n, d) batch.

A row of coordinates holds each margin's in turn (see `column`), then the copula's parameters as
their `Layout` has them. A shared ν has the last place only. `rows` says to which sample each row
belongs, and may repeat, so that a population or a set of restarts is one call.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from copulalib.arrays import EDGE, Array, symmetric_matrix
from copulalib.estimation.correlation import SMALLEST_EIGENVALUE
from copulalib.estimation.derivatives import score, slopes
from copulalib.estimation.estimates import Estimates
from copulalib.estimation.estimator import Estimator
from copulalib.families.parameter import Layout
from copulalib.joint.column import Column, StudentColumn, or_impossible
from copulalib.joint.margins import Margin
from copulalib.joint.moving_end import MovingEndColumn
from copulalib.numerics.ascent import Peak, ascend
from copulalib.numerics.logspace import quiet
from copulalib.numerics.parallel import blocks

_NEAREST_TO_ONE = 1 - 2.0**-50  # leaves room for a difference


def column_for(margin: Margin, x: Array) -> Column:
    """The margin's likelihood of (k, n) values, in the coordinates that suit it."""
    if margin.reach and 0 in margin.free:
        return MovingEndColumn(margin, x)
    return StudentColumn(margin, x) if margin.is_student else Column(margin, x)


class JointLikelihood:
    """Values are those of the standardised data; adding `log_jacobian` gives the data's own."""

    @quiet
    def __init__(
        self, copula: Estimator, margins: tuple[Margin, ...], shared_df: bool, x: Array
    ) -> None:
        self.copula, self.family, self.shape = copula, copula.family, x.shape
        self.rows, self.tied = np.arange(len(x)), shared_df and copula.estimates_df
        self.columns = [column_for(margin, x[..., j]) for j, margin in enumerate(margins)]
        self.log_jacobian = -x.shape[1] * sum(np.log(column.spread) for column in self.columns)
        stops = np.cumsum([0] + [len(margin.free) - self.tied for margin in margins])
        self.size = stops[-1] + copula.n_params
        shared = [self.size - 1] if self.tied else []
        self.slots = [np.array([*shared, *range(a, b)], int) for a, b in pairwise(stops)]
        self.dependence = slice(stops[-1], self.size)
        self.layout = Layout(copula.layout.parameters[: copula.n_params]).for_rows(x.shape[1])
        # A parameter for each pair makes a matrix, which has to stay positive definite.
        self.full_matrix = copula.layout.size > self.family.layout(exchangeable=True).size
        self.correlations = slice(stops[-1], stops[-1] + sum(self.layout.scales == "artanh"))
        self._gather_limits()

    def _gather_limits(self) -> None:
        self.lower, self.upper = limits = np.empty((2, len(self.rows), self.size))
        for column, slots in zip(self.columns, self.slots, strict=True):
            limits[..., slots] = column.lower, column.upper
        limits[..., self.dependence] = self.layout.box[:, None]

    def copula_params(self, z: Array) -> Array:
        """The family's parameter rows, a fixed ν included."""
        params = self.layout.params(z[:, self.dependence])
        if self.copula.df is None:
            return params
        return np.column_stack([params, np.full(len(z), self.copula.df)])

    def smallest_eigenvalue(self, z: Array) -> Array:
        """Of a full correlation matrix; 1 for any other copula, whose limits keep it valid."""
        if not self.full_matrix:
            return np.ones(len(z))
        return np.linalg.eigvalsh(symmetric_matrix(z[:, self.correlations], self.family.dim))[:, 0]

    def on_limit(self, z: Array) -> Array:
        """Which coordinates are on a limit; all the correlations are, if their matrix is."""
        result = (z <= self.lower) | (z >= self.upper)
        result[self.smallest_eigenvalue(z) < 2 * SMALLEST_EIGENVALUE, self.correlations] = True
        return result

    def held(self, z: Array) -> Array:
        """Which coordinates are on a limit, or left unidentified by one."""
        result, params = self.on_limit(z), self.copula_params(z)
        for row in np.flatnonzero(result[:, self.dependence].any(axis=1)):
            unidentified = self.family.unidentified(params[row])
            result[row, self.dependence] |= unidentified[: self.layout.size]
        return result

    @quiet
    def points(self, z: Array, rows: Array) -> tuple[Array, Array]:
        """(m, n, d) points for the copula, and their derivatives in the margins' cdfs.

        Floats resolve 1e-300 near 0 but only 1e-16 near 1. An elliptical density is the same at
        1 − u, so a row far up a tail is reflected, with derivative −1. Where a probability still
        rounds off, the derivative is 0.
        """
        below, above = np.stack(self._each("tails", z, rows), axis=-1)
        sign = np.ones(below.shape)
        if self.family.reflectable and not above.min() > 1e-6:
            reflected = above.min(axis=2) < np.minimum(below.min(axis=2), 1e-6)
            below[reflected], sign[reflected] = above[reflected], -1
        u = np.nan_to_num(below, nan=0.5).clip(EDGE, _NEAREST_TO_ONE)
        return u, sign * (u == below)

    def _each(self, method: str, z: Array, rows: Array) -> list[Array]:
        pairs = zip(self.columns, self.slots, strict=True)
        return [getattr(column, method)(z[:, slots], rows) for column, slots in pairs]

    def _margin_loglik(self, z: Array, rows: Array) -> Array:
        return np.sum(self._each("loglik", z, rows), axis=0)

    def _margin_scores(self, z: Array, rows: Array) -> Array:
        result = np.zeros((len(z), self.size, self.shape[1]))
        for slots, scores in zip(self.slots, self._each("scores", z, rows), strict=True):
            result[:, slots] += scores
        return result

    def _copula_scores(self, u: Array, z: Array) -> Array:
        result = score(self.family, u, self.copula_params(z), self.copula.n_params).mT
        return result * self.layout.slopes(z[:, self.dependence])[..., None]

    @quiet
    def loglik(self, z: Array, rows: Array) -> Array:
        """(m,) log-likelihoods, −∞ where the parameters are impossible."""
        if not self.full_matrix:
            return or_impossible(self._valid_loglik(z, rows))
        result = np.full(len(z), -np.inf)
        if (valid := self.smallest_eigenvalue(z) > SMALLEST_EIGENVALUE / 100).any():
            result[valid] = self._valid_loglik(z[valid], rows[valid])
        return or_impossible(result)

    def _valid_loglik(self, z: Array, rows: Array) -> Array:
        result = np.empty(len(z))
        for block in blocks(len(z), self.shape[1] * self.shape[2]):
            at, samples = z[block], rows[block]
            density = self.family.logpdf(self.points(at, samples)[0], self.copula_params(at))
            result[block] = self._margin_loglik(at, samples) + density.sum(axis=1)
        return result

    @quiet
    def scores(self, z: Array, rows: Array) -> Array:
        """(m, p, n) derivatives of each row's log-density, whose sum EML sets to zero."""
        result, (u, sign) = self._margin_scores(z, rows), self.points(z, rows)
        result[:, self.dependence] += self._copula_scores(u, z)
        pull = np.where(sign == 0, 0, sign * slopes(self.family, u, self.copula_params(z)))
        for j, moves in enumerate(self._each("cdf_slopes", z, rows)):
            result[:, self.slots[j]] += pull[:, None, :, j] * moves
        return result

    @quiet
    def inference_functions(self, z: Array, rows: Array) -> Array:
        """What IFM sets to zero instead: each margin's own scores, and then the copula's."""
        result, stop = self._margin_scores(z, rows), self.size - self.tied
        own = self._copula_scores(self.points(z, rows)[0], z)
        result[:, self.dependence.start : stop] = own[:, : stop - self.dependence.start]
        return result

    @quiet
    def fit_margins(self) -> Peak:
        """IFM's first step, which also settles which ends of a support are held."""
        z, converged = np.zeros(self.lower.shape), np.ones(len(self.rows), bool)
        if self.tied:
            for column, slots in zip(self.columns, self.slots, strict=True):
                z[:, slots] = column.start()
            return ascend(self._margin_loglik, self._margin_scores, z, self.lower, self.upper)
        value = np.zeros(len(z))
        for column, slots in zip(self.columns, self.slots, strict=True):
            peak = column.fit()
            z[:, slots], value, converged = peak.z, value + peak.value, converged & peak.converged
        self._gather_limits()
        return Peak(z, value, converged)

    @quiet
    def fit_copula(self, margins: Peak) -> Peak:
        """IFM's second step. A shared ν stays as the margins estimated it."""
        z = margins.z.copy()
        u = self.points(z, self.rows)[0]
        if self.tied:
            given = [replace(self.copula, df=df) for df in 1 / z[:, -1]]
            parts = [each.estimate(sample[None]) for each, sample in zip(given, u, strict=True)]
            found = Estimates.join(parts)
        else:
            found = self.copula.estimate(u)
        z[:, self.dependence] = self.layout.coordinates(found.params[..., : self.layout.size])
        z = z.clip(self.lower, self.upper)
        return Peak(z, self.loglik(z, self.rows), margins.converged & found.converged)

    def ascend(self, start: Array) -> Peak:
        """EML by local search, from a start for each sample."""
        return ascend(self.loglik, self.scores, start, self.lower, self.upper)
