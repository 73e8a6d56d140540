"""Array types and constants that every layer shares."""

from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
Labels: TypeAlias = tuple[Any, ...] | None

# A density or conditional distribution on the edge of the cube is its value this far inside.
EDGE = 1e-300


def inside_unit_interval(u: Array) -> Array:
    """Move computed probabilities that rounded to 0 or 1 back inside (0, 1)."""
    return np.clip(u, EDGE, 1 - 2.0**-53)


def frozen(values: Any) -> Array:
    """A read-only float copy."""
    result = np.array(values, dtype=float, order="C")
    result.flags.writeable = False
    return result


def labelled_matrix(matrix: Array, labels: Labels) -> Any:
    """A (d, d) matrix as a DataFrame if its variables have names."""
    if labels is None:
        return matrix
    import pandas as pd

    return pd.DataFrame(matrix, index=list(labels), columns=list(labels))


@lru_cache(maxsize=8)
def column_pairs(dim: int) -> Array:
    """The (2, pairs) rows and columns of the upper triangle, which are slow to find each time."""
    pairs = np.array(np.triu_indices(dim, 1))
    pairs.flags.writeable = False
    return pairs


def upper_triangle(matrices: Array) -> Array:
    """(..., d, d) -> (..., d(d − 1)/2), row by row."""
    rows, columns = column_pairs(matrices.shape[-1])
    return matrices[..., rows, columns]


def symmetric_matrix(entries: Array, dim: int) -> Array:
    """Matrices with a unit diagonal from their upper triangles, or from one value for all pairs."""
    rows, columns = column_pairs(dim)
    matrices = np.ones((*entries.shape[:-1], dim, dim))
    matrices[..., rows, columns] = matrices[..., columns, rows] = entries
    return matrices
