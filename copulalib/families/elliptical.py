"""What the Gaussian and t copulas share.

A parameter row holds the correlations, either one for all pairs or the upper triangle row by row,
and then ν if there is one. Scores are the quantiles of the margins. They come with a log scale a
point, because a t quantile can exceed the range of floats.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from typing import Any, ClassVar

import numpy as np

from copulalib.arrays import Array, Labels, labelled_matrix, symmetric_matrix, upper_triangle
from copulalib.families.copula import within_frechet_bounds
from copulalib.families.family import MEASURES, STEP, TAU_LIMIT, TOO_STRONG, Family
from copulalib.families.parameter import Layout, Parameter
from copulalib.families.parametric import ParametricCopula
from copulalib.kernels.compiling import formula
from copulalib.kernels.likelihood import Likelihood, SearchRange, Terms
from copulalib.kernels.series import wedge_integral
from copulalib.kernels.vector_math import log1p
from copulalib.numerics.logspace import quiet, softplus
from copulalib.numerics.quadrature import sobol_points
from copulalib.validation import as_floats, as_unit_points, check_number, column_labels

RHO_LIMIT = float(np.sin(np.pi * TAU_LIMIT / 2))
_SCRAMBLES, _LOG2_POINTS = 8, 11


@formula
def exchangeable_parts(rho: float, along: float, across: float, dim: float) -> tuple[Terms, Terms]:
    """log |R|, and the quadratic form less its value at ρ = 0, each with two derivatives in ρ.

    `along` and `across` split a score vector's squared length along (1, …, 1) and across it.
    """
    others = dim - 1
    a, b = others / (1 + others * rho), 1 / (1 - rho)
    along_slope, across_slope = along * a / (1 + others * rho), across * b * b
    return (
        (log1p(others * rho) + others * log1p(-rho), a - others * b, -a * a - others * b * b),
        (
            rho * (across * b - along * a),
            across_slope - along_slope,
            2 * (along_slope * a + across_slope * b),
        ),
    )


def exchangeable_features(x: Array, df: Array | float) -> Array:
    """The arguments of `exchangeable_parts` for (k, n, d) scores, and ν."""
    k, n, dim = x.shape
    features = np.empty((4, k, n))
    if dim == 2:  # much faster than reducing over a short axis
        np.add(x[..., 0], x[..., 1], out=features[0])
        np.subtract(x[..., 0], x[..., 1], out=features[1])
        np.square(features[:2], out=features[:2])
        features[:2] *= 0.5
    else:
        mean = x.mean(axis=-1)
        features[0], features[1] = dim * mean**2, squared_length(x - mean[..., None])
    features[2, :, 0], features[3, :, 0] = dim, df
    return features


def squared_length(x: Array) -> Array:
    """Σ x² over the last axis."""
    return np.einsum("...i,...i->...", x, x)


def whiten(x: Array, correlation: Array) -> tuple[Array, Array]:
    """L⁻¹x for (k, n, d) scores, where R = LL′, and log |R| of shape (k, 1)."""
    factor = np.linalg.cholesky(correlation)
    log_det = 2 * np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1, keepdims=True)
    return x @ np.tril(np.linalg.inv(factor)).mT, log_det


class Elliptical(Family):
    """A subclass gives the univariate distribution, and how it widens under conditioning."""

    has_df: ClassVar[bool]
    exchangeable_likelihood: ClassVar[Likelihood]
    default_candidate = invertible = reflectable = True

    @abstractmethod
    def scores(self, u: Array, df: Array) -> tuple[Array, Array]:
        """The quantiles of (k, n, d) points divided by a (k, n, 1) scale, and that scale's log."""

    @abstractmethod
    def log_scores(self, u: Array, df: Array) -> tuple[Array, Array]:
        """The signs of the quantiles and the logs of their sizes."""

    @abstractmethod
    def probability(self, x: Array, df: Array, log_scale: Any = 0.0) -> Array:
        """The univariate cdf at x · exp(log_scale)."""

    @abstractmethod
    def quantile(self, u: Array, df: Array) -> Array:
        """The univariate quantile, for df above 1."""

    @abstractmethod
    def spread(self, radius: Array, log_scale: Array, df: Array, given: int) -> Any:
        """The scale of a whitened score, given earlier ones of total length `radius`."""

    @abstractmethod
    def spearman(self, rho: Array, df: Array) -> Array:
        """Spearman's ρ for (k, m) correlations."""

    @abstractmethod
    def from_spearman(self, value: Array, df: Array) -> Array:
        """The inverse of `spearman`."""

    @property
    def search(self) -> SearchRange:
        """The exchangeable correlations among which estimates are sought."""
        return SearchRange(-RHO_LIMIT / (self.dim - 1), RHO_LIMIT, -1 / (self.dim - 1), 1.0)

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (Parameter("rho", (-1, 1), self.search[:2], "artanh"),)

    def layout(self, exchangeable: bool = False) -> Layout:
        return super().layout() if exchangeable or self.dim == 2 else _matrix_layout(self)

    def names(self, labels: Labels = None, exchangeable: bool = False) -> list[str]:
        names = super().names(labels, exchangeable=True)
        if not exchangeable and self.dim > 2:
            names[:1] = [f"rho[{a}, {b}]" for a, b in combinations(labels or range(self.dim), 2)]
        return names

    def stencil(self, params: Array) -> tuple[Array, Array]:
        step = 10 * STEP * params
        self.split(step)[0][:] = STEP * np.linalg.eigvalsh(self.correlation(params))[:, :1]
        return params, step

    def unidentified(self, vector: Array) -> Array:
        return np.zeros(len(vector), bool)

    def held(self, vector: Array, n: int) -> Array:
        """A correlation on a limit leaves too little spread to judge anything else by."""
        limited = self.layout(self.split(vector[None])[0].size == 1).on_limit(vector)
        return limited | self.split(limited[None])[0].any()

    def limit_in_words(self, vector: Array, n: int) -> str:
        return TOO_STRONG

    def margin(self, params: Array, first: int, second: int) -> tuple[Family, Array]:
        others = params[:, self.split(params)[0].shape[1] :]
        return type(self)(), np.column_stack([self.correlation(params)[:, first, second], others])

    def split(self, params: Array) -> tuple[Array, Array]:
        """The correlations and ν; the Gaussian ν is a number large enough to be its limit."""
        if self.has_df:
            return params[:, :-1], params[:, -1]
        return params, np.full(len(params), 1e20)

    def correlation(self, params: Array) -> Array:
        """(k, d, d) correlation matrices."""
        return symmetric_matrix(self.split(params)[0], self.dim)

    def measure(self, kind: str, params: Array) -> Array:
        rho, df = self.split(params)
        return self.spearman(rho, df) if kind == "rho" else 2 / np.pi * np.arcsin(rho)

    def invert(self, kind: str, value: Array, df: Array) -> Array:
        """The correlations at which a measure has these (k, m) values."""
        return self.from_spearman(value, df) if kind == "rho" else np.sin(np.pi / 2 * value)

    @quiet
    def rosenblatt(self, u: Array, params: Array) -> Array:
        df = self.split(params)[1]
        x, log_scale = self.scores(u, df)
        z, e = whiten(x, self.correlation(params))[0], u.copy()
        radius = np.zeros(u.shape[:2])
        for j in range(1, self.dim):
            radius = self._extend(radius, z[..., j - 1])
            standard = z[..., j] / self.spread(radius, log_scale[..., 0], df, j)
            e[..., j] = self.probability(standard, df + j)
        return e

    @quiet
    def inverse_rosenblatt(self, e: Array, params: Array) -> Array:
        df, z = self.split(params)[1], np.empty(e.shape)
        z[..., :1], log_scale = self.scores(e[..., :1], df)
        radius = np.zeros(e.shape[:2])
        for j in range(1, self.dim):
            radius = self._extend(radius, z[..., j - 1])
            spread = self.spread(radius, log_scale[..., 0], df, j)
            z[..., j] = self.quantile(e[..., j], df + j) * spread
        u = e.copy()
        u[..., 1:] = self.probability(self._colour(z, params)[..., 1:], df, log_scale)
        return u

    def _extend(self, radius: Array, z: Array) -> Array:
        # Squares of scaled t scores can underflow; the Gaussian spread ignores the radius.
        return np.hypot(radius, z) if self.has_df else radius

    def _colour(self, z: Array, params: Array) -> Array:
        return z @ np.linalg.cholesky(self.correlation(params)).mT

    def cdf(self, u: Array, params: Array) -> Array:
        return self._pair_cdf(u, params) if self.dim == 2 else self.cdf_with_error(u, params)[0]

    @quiet
    def _pair_cdf(self, u: Array, params: Array) -> Array:
        """Owen's split of the quadrant into two wedges, which holds for every spherical law."""
        rho, df = (part.reshape(-1, 1, 1) for part in self.split(params))
        sign, log_size = self.log_scores(u, df.ravel())
        sign, log_size = np.where(sign < 0, -1, 1), np.maximum(log_size, -300)
        ratio = sign * sign[..., ::-1] * np.exp(log_size[..., ::-1] - log_size)
        limit = np.arcsinh((ratio - rho) / np.sqrt((1 - rho) * (1 + rho)))
        log_odds = 2 * log_size - np.log(df)
        wedges = wedge_integral(1 / (1 + np.exp(-log_odds)), limit, df)
        halves = u / 2 - np.exp(-df / 2 * softplus(log_odds)) * wedges / (2 * np.pi)
        return halves[..., 0] + halves[..., 1] - (sign[..., 0] != sign[..., 1]) / 2

    def cdf_with_error(self, u: Array, params: Array) -> tuple[Array, Array]:
        """Genz and Bretz's separation of variables on scrambled Sobol points; a standard error."""
        draws = np.concatenate(
            [sobol_points(_LOG2_POINTS, self.dim - 1, seed) for seed in range(_SCRAMBLES)]
        )
        means = np.empty((*u.shape[:2], _SCRAMBLES))
        correlations, df = self.correlation(params), self.split(params)[1]
        for row, point in np.ndindex(u.shape[:2]):
            order = np.argsort(u[row, point])  # the tightest limits first: far less variance
            factor = np.linalg.cholesky(correlations[row][np.ix_(order, order)])
            weights = self._orthant_weights(u[row, point, order], factor, df[[row]], draws)
            means[row, point] = weights.reshape(_SCRAMBLES, -1).mean(axis=1)
        return means.mean(axis=-1), means.std(axis=-1, ddof=1) / np.sqrt(_SCRAMBLES)

    @quiet
    def _orthant_weights(self, u: Array, factor: Array, df: Array, draws: Array) -> Array:
        z = np.empty((self.dim, 1, len(draws)))
        first, log_scale = self.scores(u[0] * draws[None, :, :1], df)
        z[0], log_scale = first[..., 0], log_scale[..., 0]
        sign, log_size = self.log_scores(u[None], df)
        weights, radius = np.full(z[0].shape, u[0]), np.zeros(z[0].shape)
        for j in range(1, np.count_nonzero(u < 1)):
            radius = self._extend(radius, z[j - 1])
            spread = self.spread(radius, log_scale, df, j)
            limit = sign[0, j] * np.exp(log_size[0, j] - log_scale) - factor[j, :j] @ z[:j, 0]
            inside = self.probability(limit / (factor[j, j] * spread), df + j)
            weights *= np.nan_to_num(inside)
            if j < self.dim - 1:
                z[j] = self.quantile(np.nan_to_num(inside) * draws[:, j], df + j) * spread
        return weights


@lru_cache(maxsize=16)
def _matrix_layout(family: Elliptical) -> Layout:
    shared, *others = family.parameters
    each = replace(shared, search=(-RHO_LIMIT, RHO_LIMIT))
    return Layout([each] * (family.dim * (family.dim - 1) // 2) + others)


class EllipticalCopula(ParametricCopula):
    """A copula with a correlation matrix."""

    maths_type: ClassVar[type[Elliptical]]
    maths: Elliptical

    @property
    def rho(self) -> Any:
        """The correlation: a float if all pairs share it, else the matrix."""
        rho = self.maths.split(self.vector[None])[0][0]
        return float(rho[0]) if rho.size == 1 else self.correlation

    @property
    def correlation(self) -> Any:
        """The (d, d) correlation matrix."""
        return labelled_matrix(self.maths.correlation(self.vector[None])[0], self.labels)

    def cdf_with_error(self, u: Any) -> tuple[Array, Array]:
        """C(u), and the standard error of its numerical integration.

        Above two dimensions the cdf averages 8 fixed scrambles of 2,048 Sobol points, so it is
        repeatable. In two dimensions the error is given as 1e-11, which bounds it.
        """
        points = as_unit_points(u, self.dim, self.labels)
        if self.dim == 2:
            return self.cdf(points), np.full(points.shape[:-1], 1e-11)[()]
        flat = points.reshape(-1, self.dim)
        value, error = self.maths.cdf_with_error(flat[None], self.vector[None])
        shape = points.shape[:-1]
        return within_frechet_bounds(value[0], flat).reshape(shape)[()], error.reshape(shape)[()]

    def _arguments(self) -> dict[str, Any]:
        return {"rho": np.asarray(self.rho).tolist(), "dim": self.dim}

    def _bind_correlation(self, rho: Any, dim: int | None, labels: Any, *rest: float) -> None:
        entries, size, names = _correlation_entries(rho, dim)
        maths = self.maths_type(size)
        if entries.size == 1 and not -1 / (size - 1) < entries[0] < 1:
            raise ValueError(
                f"rho must lie strictly between {-1 / (size - 1):.4g} and 1 in {size} dimensions, "
                f"not {entries[0]}."
            )
        try:
            np.linalg.cholesky(symmetric_matrix(entries, size))
        except np.linalg.LinAlgError:
            smallest = np.linalg.eigvalsh(symmetric_matrix(entries, size))[0]
            raise ValueError(
                f"rho must be positive definite, but its smallest eigenvalue is {smallest:.3g}. "
                "repair_correlation finds a valid matrix nearby."
            ) from None
        self._bind(maths, [*entries, *rest], names if labels is None else labels)

    @classmethod
    def _correlation_for(cls, kind: str, value: float, df: float) -> float:
        if not -1 < check_number(kind, value) < 1:
            raise ValueError(f"{MEASURES[kind]} must lie strictly between −1 and 1, not {value}.")
        return (
            cls.maths_type().invert(kind, np.array([[value]], float), np.array([df], float)).item()
        )


def as_symmetric_matrix(values: Any, name: str) -> Array:
    """A finite symmetric matrix with a unit diagonal, up to rounding."""
    matrix = as_floats(values, name)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise ValueError(f"{name} must be a square matrix, but its shape is {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise ValueError(f"{name} must be finite.")
    if np.abs(matrix - symmetric_matrix(upper_triangle(matrix), len(matrix))).max() > 1e-8:
        raise ValueError(f"{name} must be symmetric, with ones on its diagonal.")
    return matrix


def _correlation_entries(rho: Any, dim: int | None) -> tuple[Array, int, Labels]:
    if as_floats(rho, "rho").ndim == 0:
        return np.array([check_number("rho", rho)]), 2 if dim is None else dim, None
    matrix = as_symmetric_matrix(rho, "rho")
    if dim is not None and dim != len(matrix):
        raise ValueError(f"dim is {dim}, but rho is a {len(matrix)} × {len(matrix)} matrix.")
    return upper_triangle(matrix), len(matrix), column_labels(rho)
