"""Take the changing volatility out of returns, so that their rows are nearly independent."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np

from copulalib.arrays import Array
from copulalib.estimation.fitted import Summary
from copulalib.validation import as_floats, column_labels, column_name, warn

if TYPE_CHECKING:
    import pandas as pd

FEWEST_ROWS = 100
_PARAMETERS = ["mean", "omega", "alpha", "beta", "df"]
_LIKE_PRICES = 0.9  # a correlation of neighbouring values that returns never have
_STEP = 1e-4


@dataclass(frozen=True, repr=False, eq=False)
class FilteredReturns:
    """Returns as mean + volatility × residual.

    Attributes
    ----------
    residuals, volatility : array, Series or DataFrame
        Shaped and labelled like the returns.
    forecast : float, array or Series
        Each column's volatility for the next row.
    params : DataFrame
        Each column's fitted model.

    Examples
    --------
    >>> import copulalib as cl
    >>> returns = cl.datasets.log_returns(cl.datasets.load("indices"))
    >>> list(cl.filter_volatility(returns).params)
    ['mean', 'omega', 'alpha', 'beta', 'df']
    """

    residuals: Any
    volatility: Any
    forecast: Any
    params: pd.DataFrame

    def _summary(self) -> Summary:
        return Summary(("GARCH(1, 1) with Student t errors, for each column.",), self.params)

    def __repr__(self) -> str:
        return repr(self._summary())

    def _repr_html_(self) -> str:
        return self._summary()._repr_html_()


def filter_volatility(returns: Any) -> FilteredReturns:
    """Fit a GARCH(1, 1) model with Student t errors to each column of returns, in time order.

    A return is mean + σₜ εₜ, where σₜ² = omega + alpha (rₜ₋₁ − mean)² + beta σₜ₋₁². Fit a copula to
    the `residuals` εₜ, which do not depend on the units of the returns.

    A missing value stays missing, and its neighbours count as consecutive. This needs the `arch`
    package.

    Parameters
    ----------
    returns : array, Series or DataFrame, of shape (n,) or (n, d)
        A column that has fewer than 100 values, or whose search does not converge, is named in an
        error.

    Returns
    -------
    FilteredReturns
        The `residuals`, the `volatility`, its `forecast` and each column's `params`.

    Examples
    --------
    >>> import copulalib as cl
    >>> returns = cl.datasets.log_returns(cl.datasets.load("indices"))
    >>> cl.filter_volatility(returns).residuals.std().round(1).tolist()
    [1.0, 1.0]
    """
    import pandas as pd

    if find_spec("arch") is None:
        raise ImportError('filter_volatility needs the "arch" package: run pip install arch')
    given = as_floats(returns, "returns")
    if given.ndim not in (1, 2) or not given.size:
        raise ValueError(f"returns must have shape (n,) or (n, d), not {given.shape}.")
    values = given.reshape(len(given), -1)
    name = getattr(returns, "name", None) if given.ndim == 1 else None
    labels = column_labels(returns) if name is None else (name,)
    columns = [_filter(column, column_name(labels, j)) for j, column in enumerate(values.T)]
    volatility, forecast, params = (np.array(part) for part in zip(*columns, strict=True))
    table = pd.DataFrame(params, index=labels and list(labels), columns=_PARAMETERS)
    residuals = (values - params[:, 0]) / volatility.T

    def shaped(result: Array) -> Any:
        result = result.reshape(given.shape)
        if isinstance(returns, pd.DataFrame):
            return pd.DataFrame(result, returns.index, returns.columns)
        if isinstance(returns, pd.Series):
            return pd.Series(result, returns.index, name=name)
        return result

    if given.ndim == 1:
        ahead: Any = float(forecast[0])
    else:
        ahead = pd.Series(forecast, returns.columns) if hasattr(returns, "columns") else forecast
    return FilteredReturns(shaped(residuals), shaped(volatility.T), ahead, table)


def _filter(column: Array, name: str) -> tuple[Array, float, list[float]]:
    """One column's volatility, that of the next row, and its parameters, all in its own units."""
    from arch import arch_model

    present = ~np.isnan(column)
    x = column[present]
    _check_column(x, name)
    # The optimiser's tolerances are absolute, so it always sees the same standardised values.
    centre, unit = x.mean(), x.std()
    model = arch_model(((x - centre) / unit).round(10), dist="t", rescale=False)
    with warnings.catch_warnings(action="ignore"):  # arch's own would not name the column
        found = model.fit(disp="off", options={"ftol": 1e-9, "maxiter": 500})
    if found.convergence_flag:
        raise ValueError(
            f"The GARCH model of column {name} did not converge "
            f"({found.optimization_result.message}). Check it for long runs of equal values or for "
            "faulty ones, or leave that column unfiltered."
        )
    fitted = model.fix(_settled(model, np.asarray(found.params)))
    mean, omega, alpha, beta, df = fitted.params
    volatility = np.full(len(column), np.nan)
    volatility[present] = unit * fitted.conditional_volatility
    # arch's own forecast restarts the recursion from another value, which a short series recalls.
    ahead = omega + alpha * fitted.resid[-1] ** 2 + beta * fitted.conditional_volatility[-1] ** 2
    forecast = unit * np.sqrt(ahead) if present[-1] else np.nan
    return volatility, forecast, [centre + unit * mean, unit**2 * omega, alpha, beta, df]


def _settled(model: Any, params: Array) -> Array:
    """The maximum to about 1e-10, as the root of the likelihood's slopes.

    arch stops about 1e-6 away, at a point that depends on the processor. That is enough to swap two
    residuals' ranks, and so to change a copula's estimate from one machine to the next.
    """
    from scipy import optimize

    mean, omega, alpha, beta, df = params
    start = np.array([mean, np.log(omega), alpha, alpha + beta, 1 / df])
    # A value on one of arch's limits stays there.
    free = np.array([True, omega > 1e-6, alpha > 1e-6, alpha + beta < 1 - 1e-6, df < 400])
    x, process = model.y, model.volatility
    limits = process.backcast(x), process.variance_bounds(x)

    def unpacked(moved: Array) -> Array:
        z = start.round(5)
        z[free] = moved
        return np.array([z[0], np.exp(z[1]), z[2], z[3] - z[2], 1 / z[4]])

    def loglik(moved: Array) -> float:
        mean, *garch, df = unpacked(moved)
        variance = process.compute_variance(np.array(garch), x - mean, np.empty(len(x)), *limits)
        return model.distribution.loglikelihood([df], x - mean, variance)

    def slopes(moved: Array) -> list[float]:
        return [loglik(moved + step) - loglik(moved - step) for step in _STEP * np.eye(len(moved))]

    with np.errstate(all="ignore"):
        root = optimize.root(slopes, start[free], tol=1e-10, options={"eps": 1e-10}).x
    _, _, alpha, beta, _ = settled = unpacked(root)
    is_valid = min(alpha, beta) >= 0 and alpha + beta < 1 + 1e-12
    # Where the volatility barely changes, the likelihood is flat and the root may be far away.
    return settled if is_valid and np.abs(root - start[free]).max() < 0.01 else params


def _check_column(x: Array, name: str) -> None:
    if len(x) < FEWEST_ROWS:
        raise ValueError(
            f"Column {name} has {len(x)} values, but a GARCH model needs at least {FEWEST_ROWS}. "
            "Use a longer period, or drop that column."
        )
    if np.isinf(x).any() or np.ptp(x) == 0:
        fault = "is constant" if np.isfinite(x).all() else "has an infinite value"
        raise ValueError(f"Column {name} {fault}, so it has no volatility to fit. Mend or drop it.")
    centred = (x - x.mean()) / x.std()
    if centred[1:] @ centred[:-1] > _LIKE_PRICES * len(x):
        warn(
            f"Column {name} moves like a price, not like a return. Take its log-returns first, as "
            "with copulalib.datasets.log_returns."
        )
