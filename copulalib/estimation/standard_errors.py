"""Standard errors of a fit, or the reason why there are none."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from copulalib.arrays import Array
from copulalib.estimation.derivatives import mean_hessian
from copulalib.estimation.estimator import Estimator
from copulalib.estimation.observations import Observations

NO_INTERVAL = "no valid standard error or interval exists, and they are NaN."


class Uncertainty(NamedTuple):
    """`stderr` is NaN for a fixed parameter, and for one that a caveat explains."""

    stderr: Array
    caveats: tuple[str, ...]


def free_parameters(
    estimator: Estimator, u: Array, vector: Array, at_bound: bool
) -> tuple[Estimator, Array]:
    """The estimator with a ν on its limit fixed, and the numbers of the estimates that can move."""
    if estimator.estimates_df and estimator.layout.on_limit(vector)[-1]:
        estimator = replace(estimator, df=float(vector[-1]))
        at_bound = bool(estimator.estimate(u[None]).at_bound[0])
    free = np.arange(estimator.n_params)
    if at_bound:
        held = estimator.family.held(vector, len(u))[free]
        free = free[~held] if held.any() else free[:0]  # a singular matrix is a limit of them all
    return estimator, free


def held_in_words(names: Array, held: Array, unidentified: Array) -> list[str]:
    """The caveats for the estimates that have no interval while others may."""
    reasons = {"On a limit": held & ~unidentified, "Left unidentified by a limit": unidentified}
    rest = "" if held.all() else " The others take them as given."
    return [
        f"{reason}: {_listed(names[chosen])}. For these {NO_INTERVAL}{rest}"
        for reason, chosen in reasons.items()
        if chosen.any()
    ]


def _listed(names: Array, most: int = 5) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def standard_errors(
    estimator: Any,
    data: Observations,
    vector: Array,
    free: Array,
    row_effects: Callable[[bool], Array] | None,
) -> tuple[Array, list[str]]:
    """The errors of the `free` estimates among NaN for the rest, and a caveat if they fail.

    They come from `row_effects(ranked)`, or without it from the inverse information.
    """
    n, stderr = len(data.u), np.full(vector.shape, np.nan)
    if not free.size:
        return stderr, []
    try:
        if row_effects:
            values = row_effects(data.margins == "ranks")
            variance = np.einsum("ij,ij->j", values, values) / (n * (n - 1))
        else:
            hessian = mean_hessian(estimator.family, data.u[None], vector[None], estimator.n_params)
            variance = -np.diag(np.linalg.inv(hessian[0][np.ix_(free, free)])) / n
    except np.linalg.LinAlgError:
        variance = np.array([np.nan])
    if not ((variance > 0).all() and np.isfinite(variance).all()):
        return stderr, [f"The sample does not determine the estimate's variance: {NO_INTERVAL}"]
    stderr[free] = np.sqrt(variance)
    return stderr, []
