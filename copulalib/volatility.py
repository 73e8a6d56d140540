"""Take the changing volatility out of returns, so that their rows are nearly independent."""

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


@dataclass(frozen=True, repr=False, eq=False)
class FilteredReturns:
    """Returns as mean + volatility × residual. `residuals` and `volatility` have their shape.

    `forecast` is each column's volatility for the next row, and `params` its fitted model.
    """

    residuals: Any
    volatility: Any
    forecast: Any
    params: "pd.DataFrame"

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

    A missing value stays missing, and its neighbours count as consecutive. A column that has fewer
    than 100 values, or whose search does not converge, is named in an error. Needs `arch`.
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
    mean, omega, alpha, beta, df = found.params
    volatility = np.full(len(column), np.nan)
    volatility[present] = unit * found.conditional_volatility
    ahead = found.forecast(horizon=1).variance.iloc[-1, 0]
    forecast = unit * np.sqrt(ahead) if present[-1] else np.nan
    return volatility, forecast, [centre + unit * mean, unit**2 * omega, alpha, beta, df]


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
