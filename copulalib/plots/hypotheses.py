"""Pictures of tests."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from copulalib import style
from copulalib.arrays import column_pairs
from copulalib.diagnostics import TESTS, GofResult
from copulalib.diagnostics.fitted_cdf import kendall_levels
from copulalib.estimation.comparison import Comparison
from copulalib.validation import check_choice

_DATA = "#222222"
_MOST_DOTS = 5000


def plot_test(result: GofResult, ax: Axes | None = None, *, kind: str = "null") -> Axes:
    """Draw a result of `gof` as one of the kinds that `plot` describes."""
    drawings = {"null": _null, "kendall": _kendall, "rosenblatt": _rosenblatt}
    check_choice("kind", kind, drawings)
    if kind != "null" and result.fit.data.boxes is not None:
        raise ValueError(
            f'kind="{kind}" draws rows as points, so with ties="interval" even the true copula '
            'would look wrong. Use kind="null".'
        )
    if ax is None:
        ax = plt.subplots(figsize=(5, 4), layout="constrained")[1]
    drawings[kind](result, ax, style.color(result.fit.copula.family))
    return ax


def _null(result: GofResult, ax: Axes, colour: str) -> None:
    null = result.null_distribution[np.isfinite(result.null_distribution)]
    values = np.append(null, result.statistic)
    # A statistic far beyond the replicates would squeeze them into one bar of a linear axis.
    if values.min() > 0 and values.max() > 8 * np.median(values):
        ax.set_xscale("log", subs=[])
        if values.max() < 300 * values.min():  # too few powers of ten to read the axis by
            ax.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
            ax.xaxis.set_major_formatter("{x:g}")
        edges = np.geomspace(values.min(), values.max(), 41)
    else:
        edges = np.histogram_bin_edges(values, 40)
    ax.hist(null, edges.tolist(), color=colour, alpha=0.6, label="Replicates under the model")
    _mark_statistic(result, ax, ylabel="Replicates", title=TESTS[result.test])


def plot_comparison(result: Comparison, ax: Axes) -> Axes:
    """Draw the statistic of `vuong` or `likelihood_ratio` on its reference density."""
    from scipy import stats

    reference = stats.norm() if result.df is None else stats.chi2(result.df)
    # χ² with one degree of freedom has a pole at 0.
    lowest, highest = reference.ppf([0.1 if result.df == 1 else 1e-4, 1 - 1e-4])
    x = np.linspace(lowest, highest, 400)
    ax.fill_between(x, reference.pdf(x), color=style.GREY, alpha=0.6, label="Null distribution")
    ax.set_ylim(bottom=0)
    _mark_statistic(result, ax, ylabel="Density", title=result.name)
    return ax


def _mark_statistic(result: GofResult | Comparison, ax: Axes, **labels: str) -> None:
    ax.axvline(result.statistic, ymax=0.78, color=_DATA, label=f"Data, p = {result.pvalue:.3g}")
    ax.set(xlabel="Statistic", **labels)
    ax.set_ylim(top=1.3 * ax.get_ylim()[1])
    ax.legend(loc="upper right")


def _kendall(result: GofResult, ax: Axes, colour: str) -> None:
    copula, t = result.fit.copula, np.linspace(0, 1, 101) ** 2
    levels = kendall_levels(copula.maths, result.fit.data.u[None])[0]
    unrotated = type(copula)._from_vector(copula.maths.unrotated, copula.vector)
    title = "Kendall function of the reflected data" if copula.rotation else "Kendall function"
    ax.plot(t, t, color=style.GREY, linestyle=":")  # perfect dependence
    ax.plot(t, unrotated.kendall_function(t), color=colour, label="Fitted")
    shares = np.arange(levels.size + 1) / levels.size
    ax.step([0, *levels, 1], [*shares, 1], where="post", color=_DATA, lw=1, label="Empirical")
    ax.set(xlabel="Level $t$", ylabel="$K(t)$", title=title)
    ax.legend(loc="lower right")


def _rosenblatt(result: GofResult, ax: Axes, colour: str) -> None:
    """The transformed sample is uniform under the model; draw its least uniform pair of columns."""
    data = result.fit.data
    e = result.fit.copula.rosenblatt(data.u[:: -(-len(data.u) // _MOST_DOTS)])
    pairs = column_pairs(e.shape[1]).T
    cells = np.minimum(4 * e, 3).astype(int)
    unevenness = [np.bincount(cells[:, pair] @ [4, 1], minlength=16).var() for pair in pairs]
    pair = pairs[np.argmax(unevenness)]
    names = [style.plain(data.labels[j]) if data.labels else f"Column {j}" for j in pair]
    x, y = e[:, pair].T
    ax.scatter(x, y, s=np.clip(4000 / len(e), 2, 16), color=colour, alpha=0.7, lw=0)
    ax.set(xlim=(0, 1), ylim=(0, 1), aspect="equal", title="Rosenblatt transform")
    ax.set(xlabel=f"{names[0]}, transformed", ylabel=f"{names[1]}, transformed")
