"""What an estimator returns for a batch of samples."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from copulalib.arrays import Array


@dataclass(slots=True)
class Estimates:
    """(k, p) parameters in the family's layout, and arrays with one entry a sample.

    `smallest_eigenvalue` is given where a correlation matrix was put together pair by pair, and
    belongs to that matrix before any repair.
    """

    params: Array
    loglik: Array
    at_bound: Array
    converged: Array
    smallest_eigenvalue: Array | None = None

    @staticmethod
    def join(parts: Sequence["Estimates"]) -> "Estimates":
        """The estimates of consecutive batches as one."""
        if len(parts) == 1:
            return parts[0]
        columns = ([getattr(part, each.name) for part in parts] for each in fields(Estimates))
        return Estimates(*(np.concatenate(own) for own in columns if own[0] is not None))


def information_criterion(
    name: str, loglik: Array | float, n_params: Array | int, n_obs: int
) -> Array:
    """The "aic" or the "bic"; smaller is better."""
    return (2 if name == "aic" else np.log(n_obs)) * n_params - 2 * np.asarray(loglik)
