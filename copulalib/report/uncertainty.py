"""Monte Carlo uncertainty: 95% intervals, in words and in a plot."""

from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_Z = NormalDist().inv_cdf(0.975)


def mean_interval(values: Any) -> Any:
    """The mean with its standard error: `estimate`, `low`, `high` and `se`, ignoring NaN.

    A grouped column gives a DataFrame with a row a group; plain values give a Series.
    """
    if not hasattr(values, "sem"):
        values = pd.Series(values)
    mean, se = values.mean(), values.sem()
    return _labelled(estimate=mean, low=mean - _Z * se, high=mean + _Z * se, se=se)


def geometric_interval(values: Any) -> Any:
    """The geometric mean of a few positive values, such as timings, with Student's interval.

    A Series indexed by "replicate" and other levels gives a row for each group of replicates;
    plain values give a Series.
    """
    logs = np.log(pd.Series(values))
    if keys := [name for name in logs.index.names if name not in (None, "replicate")]:
        logs = logs.groupby(level=keys, sort=False)
    mean, half = logs.mean(), special.stdtrit(logs.count() - 1, 0.975) * logs.sem()
    return np.exp(_labelled(estimate=mean, low=mean - half, high=mean + half))


def wilson(outcomes: Any) -> Any:
    """The share of true outcomes with Wilson's interval: `estimate`, `low` and `high`.

    A grouped column gives a DataFrame with a row a group; plain values give a Series.
    """
    if not hasattr(outcomes, "sem"):
        outcomes = pd.Series(outcomes)
    share, n = outcomes.mean(), outcomes.count()
    centre = (n * share + _Z**2 / 2) / (n + _Z**2)
    half = _Z * np.sqrt(n * share * (1 - share) + _Z**2 / 4) / (n + _Z**2)
    # Rounding must not push a share of exactly 0 or 1 outside its own interval.
    low, high = np.clip(centre - half, 0, share), np.clip(centre + half, share, 1)
    return _labelled(estimate=share, low=low, high=high)


def _labelled(**columns: Any) -> Any:
    return pd.DataFrame(columns) if np.ndim(columns["estimate"]) else pd.Series(columns)


def told(interval: Any, form: str = ".2f") -> str:
    """A row's `estimate` followed by its `low` and `high`, as in "0.52 (0.48 to 0.56)"."""
    estimate, low, high = (format(interval[end], form) for end in ("estimate", "low", "high"))
    return f"{estimate} ({low} to {high})".replace("-", "−")


def band(ax: "Axes", x: ArrayLike, interval: pd.DataFrame, **line: Any) -> None:
    """Draw the `estimate` column as a line, inside a band from `low` to `high`."""
    (drawn,) = ax.plot(x, interval["estimate"], **line)
    ax.fill_between(x, interval["low"], interval["high"], color=drawn.get_color(), alpha=0.2, lw=0)
