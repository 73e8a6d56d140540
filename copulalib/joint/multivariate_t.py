"""A t copula whose t margins share its ν is the multivariate t, which needs no cdf or quantile."""

from functools import cached_property

import numpy as np

from copulalib.arrays import Array, column_pairs, symmetric_matrix, upper_triangle
from copulalib.joint.column import student_constant, student_weights
from copulalib.joint.joint_likelihood import JointLikelihood
from copulalib.kernels.compiling import INT, kernel, reads, writes
from copulalib.kernels.vector_math import log1p, total
from copulalib.numerics.logspace import quiet


class MultivariateT(JointLikelihood):
    """The same likelihood in closed form, where ν and every loc and scale are estimated."""

    @cached_property
    def _y(self) -> Array:
        return np.stack([column.y for column in self.columns], axis=1)

    def _split(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """(m, d) locations and log scales, (m, d, d) correlations, and (m,) ν."""
        dim = self.family.dim
        correlation = symmetric_matrix(z[:, self.correlations], dim)
        return z[:, : 2 * dim : 2], z[:, 1 : 2 * dim : 2], correlation, 1 / z[:, -1]

    def _valid_loglik(self, z: Array, rows: Array) -> Array:
        (loc, log_scale, correlation, df), (_, n, dim) = self._split(z), self.shape
        factor = np.linalg.cholesky(correlation) * np.exp(log_scale)[..., None]
        log_det = np.log(np.diagonal(factor, axis1=1, axis2=2)) @ np.ones(dim)
        radial, work = np.empty(len(z)), np.empty((dim + 1, n))
        _radial_sums(self._y, rows, np.ascontiguousarray(loc), factor, df, work, radial)
        return n * (student_constant(df, dim) - log_det) - (df + dim) / 2 * radial

    @quiet
    def scores(self, z: Array, rows: Array) -> Array:
        (loc, log_scale, correlation, df), (_, n, dim) = self._split(z), self.shape
        scale, precision = np.exp(log_scale)[..., None], np.linalg.inv(correlation)
        residuals = (self._y[rows] - loc[..., None]) / scale
        solved, result = precision @ residuals, np.empty((len(z), self.size, n))
        weight, result[:, -1] = student_weights((residuals * solved).sum(axis=1), df[:, None], dim)
        weighted, (i, j) = weight[:, None] * solved, column_pairs(dim)
        result[:, : 2 * dim : 2] = weighted / scale
        result[:, 1 : 2 * dim : 2] = weighted * residuals - 1
        pairs = weighted[:, i] * solved[:, j] - upper_triangle(precision)[..., None]
        result[:, self.correlations] = (
            pairs.sum(axis=1, keepdims=True) if self.copula.exchangeable else pairs
        )
        return result


@kernel(reads(3), reads(1, INT), reads(2), reads(3), reads(1), writes(2), writes(1))
def _radial_sums(
    y: Array, rows: Array, loc: Array, factor: Array, df: Array, work: Array, out: Array
) -> None:
    """Σᵢ log(1 + |L⁻¹(yᵢ − μ)|²/ν) for each member, by forward substitution."""
    dim, n = y.shape[1:]
    distance = work[dim]
    for member in range(out.size):
        for i in range(n):
            distance[i] = 0.0
        for a in range(dim):
            values, white, centre = y[rows[member], a], work[a], loc[member, a]
            inverse = 1 / factor[member, a, a]
            for i in range(n):
                white[i] = (values[i] - centre) * inverse
            for b in range(a):
                earlier, weight = work[b], factor[member, a, b] * inverse
                for i in range(n):
                    white[i] -= weight * earlier[i]
            for i in range(n):
                distance[i] += white[i] * white[i]
        inverse = 1 / df[member]
        for i in range(n):
            distance[i] = log1p(distance[i] * inverse)
        out[member] = total(distance)
