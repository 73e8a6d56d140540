"""Fit one family: to a sample, to many samples, or to rolling windows."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from copulalib.arrays import Labels, Seed
from copulalib.estimation.correlation import needs_repair, warn_of_repair
from copulalib.estimation.estimates import Estimates
from copulalib.estimation.estimator import Estimator
from copulalib.estimation.fitted import Fit
from copulalib.estimation.observations import (
    Observations,
    check_open_unit_cube,
    check_scale,
    observe,
    tie_boxes,
    warn_of_heavy_ties,
)
from copulalib.families import make_copula
from copulalib.numerics.parallel import blocks
from copulalib.ranks import scaled_ranks
from copulalib.validation import (
    as_data,
    as_floats,
    check_count,
    column_labels,
    column_name,
    warn,
)

if TYPE_CHECKING:
    import pandas as pd


def fit(
    x: ArrayLike,
    family: str,
    *,
    method: str = "ml",
    margins: str = "ranks",
    ties: str = "average",
    rotation: int = 0,
    df: float | None = None,
    exchangeable: bool = False,
    nan_policy: str = "raise",
    rng: Seed = None,
) -> Fit:
    """Fit a copula family to (n, d) data.

    family: "independence", "gaussian", "t", "clayton", "gumbel", "frank", "joe" or "fgm"; or
        "bb1", "bb7", "bb8" or "tawn", which are bivariate and need maximum likelihood.
    method: "ml"; "itau", "irho" or "ibeta", which match Kendall's τ, Spearman's ρ or Blomqvist's β
        (their mean over the pairs, if all share one parameter); or "pairwise" likelihood.
    margins: "ranks" for raw data, or "uniform" for data on the copula scale with known margins.
    ties, rng: as in `pseudo_obs`; or "interval", for zeros, counts and rounded values. It lets a
        tied value stand for all the ranks that it covers, and maximises the likelihood of those
        intervals, pair by pair above two dimensions. Without ties it is the ordinary fit.
    df: a number fixes the t copula's ν; None estimates it by profile likelihood.
    exchangeable: one correlation for all pairs of a Gaussian or t copula.

    The search covers |τ| ≤ 0.999 and 2 ≤ ν ≤ 200. An estimate on a limit has `at_bound` and warns.
    """
    data = observe(x, margins=margins, ties=ties, nan_policy=nan_policy, rng=rng, method=method)
    estimator = Estimator.checked(
        family, data.u.shape[1], method=method, rotation=rotation, df=df, exchangeable=exchangeable
    )
    return fit_with_warnings(estimator, data, estimator.estimate(data.sample[None]))


def fit_with_warnings(estimator: Estimator, data: Observations, found: Estimates) -> Fit:
    """The result for a batch of one, telling the user of anything that qualifies it."""
    smallest = found.smallest_eigenvalue
    result = Fit(
        make_copula(estimator.family, found.params[0], data.labels),
        data,
        float(found.loglik[0]),
        estimator.n_params,
        bool(found.at_bound[0]),
        bool(found.converged[0] and np.isfinite(found.loglik[0])),
        estimator,
        smallest is not None and bool(needs_repair(smallest[0])),
        _again=partial(_fit_again, estimator, data.margins, data.ties),
    )
    perfect = (result.at_bound or estimator.family.dim > 2) and data.warn_of_perfect_pairs()
    if result.at_bound and not perfect:
        reason = estimator.family.limit_in_words(result.copula.vector, result.n_obs)
        warn(f"The estimate {result.copula!r} is on a limit{reason}")
    if smallest is not None and result.repaired:
        warn_of_repair(smallest[0])
    if not result.converged:
        warn(f"The search for the {estimator.family.name} estimate did not converge.")
    return result


def _fit_again(estimator: Estimator, margins: str, ties: str, x: ArrayLike) -> Fit:
    data = observe(x, margins=margins, ties=ties)
    return fit_with_warnings(estimator, data, estimator.estimate(data.sample[None]))


def fit_many(
    samples: ArrayLike,
    family: str,
    *,
    method: str = "ml",
    margins: str = "ranks",
    ties: str = "average",
    rotation: int = 0,
    df: float | None = None,
    exchangeable: bool = False,
    rng: Seed = None,
) -> "pd.DataFrame":
    """`fit` for each sample of a (k, n, d) batch.

    A row holds the parameters, `loglik`, `at_bound` and `converged`, and `repaired` where a
    correlation matrix is put together pair by pair. Limits are flagged, without warnings.
    """
    u = observe(samples, margins=margins, ties=ties, rng=rng, ndim=3, method=method).sample
    estimator = Estimator.checked(
        family, u.shape[2], method=method, rotation=rotation, df=df, exchangeable=exchangeable
    )
    return _as_frame(estimator, estimator.estimate(u))


def rolling(
    x: ArrayLike,
    family: str,
    *,
    window: int = 251,
    method: str = "ml",
    margins: str = "ranks",
    ties: str = "average",
    rotation: int = 0,
    df: float | None = None,
    exchangeable: bool = False,
    nan_policy: str = "raise",
    rng: Seed = None,
) -> "pd.DataFrame":
    """`fit_many` for every run of `window` consecutive rows, ranked within that window.

    The index is each window's last row: its label for a DataFrame, else its position from 0.
    """
    check_scale(margins, ties, method)
    labels, values = column_labels(x), as_data(x, nan_policy=nan_policy)
    if check_count("window", window, 2) > len(values):
        raise ValueError(f"window is {window}, but the data has only {len(values)} complete rows.")
    estimator = Estimator.checked(
        family, values.shape[1], method=method, rotation=rotation, df=df, exchangeable=exchangeable
    )
    index = _complete_rows(x)[window - 1 :]
    changes = np.cumsum(values != np.roll(values, 1, axis=0), axis=0)
    if (constant := changes[window - 1 :] == changes[: len(index)]).any():
        row, column = np.argwhere(constant)[0]
        raise ValueError(
            f"Column {column_name(labels, column)} is constant in the window ending at row "
            f"{index[row]}. Use a longer window, or drop that period."
        )
    windows = np.lib.stride_tricks.sliding_window_view(values, window, axis=0).mT
    if margins == "uniform":
        check_open_unit_cube(values, x)
    elif ties not in ("random", "interval"):
        warn_of_heavy_ties(windows[::window], labels)
    elif ties == "interval" and np.diff(np.sort(values, axis=0), axis=0).all():
        ties = "average"  # there are none
    generator, parts = np.random.default_rng(rng), []
    for block in blocks(len(windows), windows[0].size, 1 << 20):
        u = windows[block]
        if margins == "ranks":
            u = tie_boxes(u) if ties == "interval" else scaled_ranks(u, ties, generator)
        parts.append(estimator.estimate(u))
    return _as_frame(estimator, Estimates.join(parts), labels).set_axis(index)


def _complete_rows(x: Any) -> Any:
    complete = ~np.isnan(as_floats(x)).any(axis=1)
    return x.index[complete] if hasattr(x, "iloc") else np.flatnonzero(complete)


def _as_frame(estimator: Estimator, found: Estimates, labels: Labels = None) -> "pd.DataFrame":
    import pandas as pd

    columns = dict(zip(estimator.names(labels), found.params.T, strict=True))
    columns.update(loglik=found.loglik, at_bound=found.at_bound, converged=found.converged)
    if found.smallest_eigenvalue is not None:
        columns["repaired"] = needs_repair(found.smallest_eigenvalue)
    return pd.DataFrame(columns, copy=False)
