"""Arithmetic on logarithms that keeps its digits at both ends of the range."""

from collections.abc import Callable
from functools import cache

import numpy as np

from copulalib.arrays import Array, frozen
from copulalib.kernels.elementwise import log1mexp
from copulalib.kernels.series import fill_log_coefficients

# Decorates formulas that pass through ±inf on purpose, or compute both branches of a `where`.
quiet = np.errstate(all="ignore")

_NEGLIGIBLE = -37.0  # eˣ is lost beside 1 below this


def softplus(x: Array) -> Array:
    """log(1 + eˣ)."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


def log_softplus(x: Array) -> Array:
    """log log(1 + eˣ)."""
    return np.where(x < _NEGLIGIBLE, x, np.log(softplus(x)))


def log1mexp_of_log(log_x: Array) -> Array:
    """log(1 − e⁻ˣ) from log x."""
    result = log1mexp(np.exp(log_x))
    np.copyto(result, log_x, where=log_x < _NEGLIGIBLE)
    return result


def log_neg_log1mexp(x: Array) -> Array:
    """log(−log(1 − e⁻ˣ)) for x ≥ 0."""
    return np.where(-x < _NEGLIGIBLE, -x, np.log(-log1mexp(x)))


def log_abs_expm1(x: Array) -> Array:
    """log |eˣ − 1|."""
    return np.maximum(x, 0) + log1mexp(np.abs(x))


def log_sum_exp(x: Array) -> Array:
    """log Σ eˣ over the last axis."""
    terms = np.ascontiguousarray(x.transpose(-1, *range(x.ndim - 1)))  # a last axis reduces slowly
    top = terms.max(axis=0)
    top = np.where(np.isfinite(top), top, 0)
    shifted = terms - top
    return top + np.log(np.exp(shifted, out=shifted).sum(axis=0))


def log_gamma_draws(shape: Array, size: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Logarithms of Gamma(shape) variates, finite also where the variates underflow."""
    shape = shape.reshape(()) if shape.size == 1 else shape  # NumPy is faster with a scalar
    return np.log(rng.standard_gamma(shape + 1, size)) - rng.standard_exponential(size) / shape


def log_geometric_draws(log_rate: Array, rng: np.random.Generator) -> Array:
    """Logarithms of variates with P(V > k) = exp(−rate · k) on 1, 2, …"""
    log_wait = np.log(rng.standard_exponential(log_rate.shape)) - log_rate
    result = np.log1p(np.floor(np.exp(log_wait)))
    np.copyto(result, log_wait, where=log_wait > -_NEGLIGIBLE)
    return result


@cache
def _lower_triangle(size: int) -> Array:
    """Its rows and columns, counted from 1."""
    return frozen(np.add(np.tril_indices(size), 1))


def log_polynomial(log_y: Array, order: int, stay: Callable, climb: Callable) -> Array:
    """log Σⱼ c(order, j) yʲ for (k, n) values, where j runs from 1 to `order`.

    The coefficients follow c(1, 1) = 1 and c(m + 1, j) = stay(m, j) c(m, j) + climb(j − 1)
    c(m, j − 1). Both factors are non-negative, so that nothing cancels at any order.
    """
    powers = np.arange(1.0, order + 1)
    k, (m, j) = len(log_y), _lower_triangle(order - 1)
    log_c = np.empty((k, order))
    log_stay, log_climb = np.empty((k, m.size)), np.empty((k, order))
    log_stay[:], log_climb[:] = np.log(stay(m, j)), np.log(climb(powers))
    fill_log_coefficients(log_stay, log_climb, np.empty(order), log_c)
    terms = np.multiply.outer(powers, log_y)
    terms += log_c.T[..., None]
    return log_sum_exp(terms.transpose(1, 2, 0))
