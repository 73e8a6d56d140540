"""What the Gaussian and t copulas share.

A parameter row holds the correlations, either one for all pairs or the upper triangle row by row,
and then ν if there is one. Scores are the quantiles of the margins. They come with a log scale a
point, because a t quantile can exceed the range of floats.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from typing import Any, ClassVar

import numpy as np

from copulalib.arrays import Array, Labels, labelled_matrix, symmetric_matrix, upper_triangle
from copulalib.families.family import MEASURES, STEP, TAU_LIMIT, TOO_STRONG, Family
from copulalib.families.integrated import IntegratedCopula
from copulalib.families.parameter import Layout, Parameter
from copulalib.families.regions import integrated_cdf
from copulalib.families.steps import Steps
from copulalib.kernels.compiling import formula
from copulalib.kernels.likelihood import Likelihood, SearchRange, Terms
from copulalib.kernels.series import wedge_integral
from copulalib.kernels.vector_math import log1p
from copulalib.numerics.logspace import quiet, softplus
from copulalib.numerics.t_distribution import log_gamma_half_step
from copulalib.validation import as_floats, check_number, column_labels

RHO_LIMIT = float(np.sin(np.pi * TAU_LIMIT / 2))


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


@quiet
def hypot(a: Array, b: Array) -> Array:
    """np.hypot, which is slow, and so is left only the values whose squares are out of range."""
    result = np.sqrt(a * a + b * b)
    if np.count_nonzero(extreme := (result < 1e-150) | (result > 1e150)):
        np.hypot(a, b, out=result, where=extreme)
    return result


def whiten(x: Array, correlation: Array) -> tuple[Array, Array]:
    """L⁻¹x for (k, n, d) scores, where R = LL′, and log |R| of shape (k, 1)."""
    if x.shape[2] == 2:  # LAPACK's overhead would be most of the cost
        rho, z = correlation[:, 0, 1:], x.copy()
        determinant = (1 - rho) * (1 + rho)
        z[..., 1] = (x[..., 1] - rho * x[..., 0]) / np.sqrt(determinant)
        return z, np.log(determinant)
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

    def margin(self, params: Array, *columns: int) -> tuple[Family, Array]:
        kept = upper_triangle(self.correlation(params)[:, columns][:, :, columns])
        others = params[:, self.split(params)[0].shape[1] :]
        return type(self)(len(columns)), np.column_stack([kept, others])

    def steps(self, params: Array, order: Sequence[int]) -> Steps:
        factor = np.linalg.cholesky(self.correlation(params)[:, order][:, :, order])
        return _EllipticalSteps(self, factor, self.split(params)[1])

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
        return hypot(radius, z) if self.has_df else radius

    def _colour(self, z: Array, params: Array) -> Array:
        return z @ np.linalg.cholesky(self.correlation(params)).mT

    def cdf(self, u: Array, params: Array) -> Array:
        return self._pair_cdf(u, params) if self.dim == 2 else integrated_cdf(self, u, params)[0]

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


class _EllipticalSteps(Steps):
    """The state is the whitened scores so far, on the log scale of the first."""

    def __init__(self, family: Elliptical, factor: Array, df: Array) -> None:
        self._family, self._factor, self._df, self._given = family, factor, df, 0

    def cdf(self, u: Array) -> Array:
        if not self._given:
            return u
        return self._family.probability(self._standardised(u), self._df + self._given)

    def draw(self, level: Array) -> Array:
        if not self._given:
            self.fix(level)
            return level
        standard = self._family.quantile(level, self._df + self._given)
        u = self._family.probability(self._mean + self._scale * standard, self._df, self._log_scale)
        self._add(standard * self._spread)
        return u

    def fix(self, u: Array) -> Array:
        if not self._given:
            x, log_scale = self._family.scores(u[..., None], self._df)
            self._z = np.empty((len(u), self._factor.shape[1], u.shape[1]))
            self._log_scale, self._radius = log_scale[..., 0], np.zeros(u.shape)
            self._add(x[..., 0])
            return np.zeros(u.shape)
        standard = self._standardised(u)
        logs = _log_t_density(np.log(np.abs(standard)), self._df + self._given)
        logs -= _log_t_density(self._family.log_scores(u, self._df)[1], self._df)
        logs -= np.log(self._scale) + self._log_scale
        self._add(standard * self._spread)
        return logs

    def _standardised(self, u: Array) -> Array:
        sign, log_size = self._family.log_scores(u, self._df)
        return (sign * np.exp(log_size - self._log_scale) - self._mean) / self._scale

    def _add(self, z: Array) -> None:
        """Take in one whitened score, and find the next variable's mean and scale."""
        self._z[:, self._given] = z
        self._given = j = self._given + 1
        if j < self._factor.shape[1]:
            self._radius = self._family._extend(self._radius, z)
            self._spread = self._family.spread(self._radius, self._log_scale, self._df, j)
            self._mean = (self._factor[:, j, None, :j] @ self._z[:, :j])[:, 0]
            self._scale = self._factor[:, j, j, None] * self._spread


def _log_t_density(log_size: Array, df: Array) -> Array:
    """At a score of this log size; at the Gaussian's ν it is the normal density."""
    constant, nu = log_gamma_half_step(df) - np.log(np.pi * df) / 2, df[:, None]
    return constant[:, None] - (nu + 1) / 2 * softplus(2 * log_size - np.log(nu))


@lru_cache(maxsize=16)
def _matrix_layout(family: Elliptical) -> Layout:
    shared, *others = family.parameters
    each = replace(shared, search=(-RHO_LIMIT, RHO_LIMIT))
    return Layout([each] * (family.dim * (family.dim - 1) // 2) + others)


class EllipticalCopula(IntegratedCopula):
    """A copula with a correlation matrix."""

    maths_type: ClassVar[type[Elliptical]]
    maths: Elliptical
    _least_points = 11

    @property
    def rho(self) -> Any:
        """The correlation: a float if all pairs share it, else the matrix."""
        rho = self.maths.split(self.vector[None])[0][0]
        return float(rho[0]) if rho.size == 1 else self.correlation

    @property
    def correlation(self) -> Any:
        """The (d, d) correlation matrix."""
        return labelled_matrix(self.maths.correlation(self.vector[None])[0], self.labels)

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
