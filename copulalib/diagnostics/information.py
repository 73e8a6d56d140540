"""The two sides of the information matrix equality: under the true model, E[H + ss′] = 0.

s and H are a row's score and Hessian in the estimated parameters.
"""

import numpy as np

from copulalib.arrays import Array
from copulalib.estimation.derivatives import difference, score
from copulalib.families.family import Family

# A standardised moment with less variance than this is the noise of numerical differences.
_NEGLIGIBLE_VARIANCE = 1e-8


def row_derivatives(family: Family, u: Array, params: Array, count: int) -> tuple[Array, Array]:
    """(k, n, p) scores and (k, n, p, p) Hessians, in units that give each score mean square 1."""

    def scores_at(at: Array) -> Array:
        return score(family, u, at, count)

    scores = scores_at(params)
    hessians = np.stack([difference(scores_at, family, params, j) for j in range(count)], axis=2)
    unit = 1 / np.sqrt((scores**2).mean(axis=1, keepdims=True) + 1e-300)
    return scores * unit, (hessians + hessians.mT) * (unit[..., None] * unit[..., None, :] / 2)


def white(scores: Array, hessians: Array) -> Array:
    """n d̄′V⁻¹d̄, where dᵢ holds the distinct entries of Hᵢ + sᵢsᵢ′ less their regression on sᵢ.

    Under the model the regression is the effect of estimating the parameters (Lancaster and
    Chesher's form of the test, which needs no third derivatives). V is the covariance of the dᵢ.
    """
    _, n, count = scores.shape
    rows, columns = np.triu_indices(count)
    moments = hessians[..., rows, columns] + scores[..., rows] * scores[..., columns]
    centred = scores - scores.mean(axis=1, keepdims=True)
    moments -= scores @ (_inverse(centred.mT @ centred / n) @ (centred.mT @ moments / n))
    mean = moments.mean(axis=1, keepdims=True)
    moments -= mean
    return n * (mean @ _inverse(moments.mT @ moments / n) @ mean.mT)[:, 0, 0]


def information_ratio(scores: Array, hessians: Array) -> Array:
    """tr(−H̄⁻¹J̄) / p, where H̄ is the mean Hessian and J̄ the mean of ss′."""
    _, n, count = scores.shape
    ratio = _inverse(-hessians.mean(axis=1)) @ (scores.mT @ scores / n)
    return np.trace(ratio, axis1=1, axis2=2) / count


def _inverse(matrices: Array) -> Array:
    """A generalised inverse of symmetric matrices, which ignores the directions without signal."""
    values, vectors = np.linalg.eigh(np.nan_to_num(matrices, posinf=0, neginf=0))
    inverted = 1 / np.where(np.abs(values) > _NEGLIGIBLE_VARIANCE, values, np.inf)
    return (vectors * inverted[:, None]) @ vectors.mT
