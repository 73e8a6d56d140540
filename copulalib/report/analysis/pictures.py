"""The figures of an analysis, which stay readable for any names and any number of rows."""

from collections.abc import Iterable
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator
from scipy import special

from copulalib import style
from copulalib.diagnostics import GofResult
from copulalib.estimation.fitted import FittedModel
from copulalib.plots import plot
from copulalib.plots.copulas import plot_fit, scatter_scores
from copulalib.ranks import kendall_tau
from copulalib.report.analysis.answers import QUANTILES
from copulalib.report.analysis.pairs import TAILS, high_sides
from copulalib.report.analysis.wording import family_name, model_name
from copulalib.report.prose import true_minus
from copulalib.report.uncertainty import band
from copulalib.vines.vine import Vine

_LONGEST_NAME = 20
_CROWDED = 12  # columns
_ANNOTATED = 6  # columns
_MOST_PANELS, _MOST_POINTS, _FEW_POINTS, _FEWEST_DRAWS = 12, 1500, 500, 200
_DATA, _MODEL = "#222222", "#D55E00"


def short_names(columns: Iterable[str]) -> dict[str, str]:
    """Labels that fit in a figure and that its font can draw; failing that, columns' numbers."""
    glyphs = font_manager.get_font(font_manager.findfont("DejaVu Sans")).get_charmap()
    labels = {}
    for name in columns:
        text = " ".join(name.split())
        half = _LONGEST_NAME // 2
        labels[name] = text if len(text) <= _LONGEST_NAME else f"{text[:half]}…{text[1 - half :]}"
    usable = len(set(labels.values())) == len(labels) and all(
        ord(letter) in glyphs for label in labels.values() for letter in label
    )
    return labels if usable else {name: f"column {j}" for j, name in enumerate(labels, 1)}


def dependence(u: pd.DataFrame, pair: list[str], names: dict[str, str]) -> Figure:
    """A pair as normal scores, beside the τ matrix if there are more columns."""
    dim = u.shape[1]
    if dim == 2:
        figure, ax = plt.subplots(figsize=(4.8, 4.4))
    elif dim <= _CROWDED:
        figure, (ax, matrix) = plt.subplots(1, 2, figsize=(8.6, 3.8), width_ratios=[1, 1.2])
    else:
        figure, (ax, matrix) = plt.subplots(2, 1, figsize=(7.5, 10), height_ratios=[1, 2])
    scatter_scores(u[pair].to_numpy(), ax)
    if len(u) < _FEW_POINTS:
        ax.collections[0].set(sizes=[_point_size(len(u))], color=_DATA, linewidth=0)
    x, y = (f"{style.plain(names[name])}\n(normal score)" for name in pair)
    ax.set(xlabel=x, ylabel=y, box_aspect=1 if dim > _CROWDED else None)
    if dim > 2:
        labels = [style.plain(label) for label in names.values()]
        tau = pd.DataFrame(kendall_tau(u.to_numpy()), labels, labels)
        sns.heatmap(
            tau,
            vmin=-1,
            vmax=1,
            cmap="RdBu_r",
            annot=tau.map(lambda x: true_minus(f"{x:z.2f}")) if dim <= _ANNOTATED else False,
            fmt="",
            cbar_kws={"label": "Kendall's τ"},
            xticklabels=True,
            yticklabels=True,
            ax=matrix,
        )
        matrix.tick_params(labelsize=9 if dim <= 30 else 6)
        matrix.grid(False)
    return figure


def score_counts(u: pd.DataFrame) -> pd.DataFrame:
    """The rows of a pair in each square of normal scores of side ½: a scatter plot's numbers."""
    centres = np.floor(2 * special.ndtri(u.to_numpy())) / 2 + 0.25
    squares = pd.DataFrame(centres, columns=["first score", "second score"])
    return squares.value_counts().sort_index().reset_index()


def fit_and_test(model: FittedModel, test: GofResult, names: dict[str, str]) -> Figure:
    """The fit against the data, beside the test's statistic among its replicates."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(8.6, 3.9))
    copula = model.copula
    copula = type(copula)._from_vector(copula.maths, copula.vector, tuple(names.values()))
    plot_fit(replace(model, copula=copula), left).set_title(f"The {model_name(copula)}")
    if copula.dim > 2:  # one scale, or a single fitted τ would fill the height
        limits = [*left.get_xlim(), *left.get_ylim()]
        left.set(xlim=(min(limits), max(limits)), ylim=(min(limits), max(limits)))
    plot(test, right).set_title("Cramér–von Mises test")
    if right.get_xscale() == "log":
        decades = np.ptp(np.log10(right.get_xlim()))
        right.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2 else (1,)))
        right.xaxis.set_major_formatter("{x:g}")
        right.minorticks_off()
    return figure


def vine_tree(vine: Vine, names: dict[str, str]) -> Figure:
    """The vine's first tree."""
    figure = plot(Vine._from_vector(vine.maths, vine.vector, tuple(names.values()))).figure
    assert isinstance(figure, Figure)
    return figure


def tails(curves: pd.DataFrame, family: str, names: dict[str, str]) -> Figure:
    """A row of panels for each pair in `curves`, and a column for each tail."""
    pairs = curves.groupby(["first", "second"], sort=False)
    size = (8.2, 0.6 + 2.6 * len(pairs))
    figure, axes = plt.subplots(len(pairs), 2, figsize=size, sharey=True, squeeze=False)
    for row, (pair, both) in zip(axes, pairs, strict=True):
        first, second = (style.plain(names[name]) for name in pair)
        for ax, tail in zip(row, TAILS, strict=True):
            curve = both[both["tail"] == tail]
            band(ax, curve.q, curve, color=_DATA, label="Data, with 95% band")
            colour = style.color(family)
            ax.plot(curve.q, curve.model, color=colour, lw=2.2, label=family_name(family))
            ax.plot(curve.q, curve.q, ":", color=style.GREY, label="No dependence")
            highs = high_sides(tail, curve.opposite.any())
            one, other = ("high" if high else "low" for high in highs)
            ax.set(xscale="log", ylim=(0, 1.02), title=f"{first} {one}, {second} {other}")
            ticks = [q for q in (0.002, 0.01, 0.05, 0.2, 0.5) if q >= curve.q.min() * 0.99]
            ax.set_xticks(ticks, [f"{100 * q:g}%" for q in ticks])
            ax.minorticks_off()
            if curve.estimate.isna().all():
                ax.text(0.04, 0.9, "Ties hide this tail of the data", transform=ax.transAxes)
        row[0].set_ylabel("Share in both tails")
    for ax in axes[-1]:
        ax.set_xlabel("Size of the tail")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def qq_plots(points: pd.DataFrame, names: dict[str, str]) -> Figure:
    """A panel for each of the first columns in the result of `quantile_pairs`."""
    columns = list(points.groupby("column", sort=False))[:_MOST_PANELS]
    across = min(len(columns), 2 if len(columns) == 4 else 3)
    down = -(-len(columns) // across)
    figure, axes = plt.subplots(down, across, figsize=(3 * across, 2.9 * down), squeeze=False)
    for ax, (column, own) in zip(axes.flat, columns, strict=False):
        ax.fill_between(own.model, own.low, own.high, color=_MODEL, alpha=0.15, lw=0)
        ax.plot(own.model, own.model, color=_MODEL, lw=1)
        ax.plot(own.model, own.observed, "o", color=_DATA, markersize=2.5)
        both = pd.concat([own.model, own.observed])
        _scale_for(ax, both, both)
        ax.set(title=style.plain(names[column]), ylabel="Observed")
        ax.set_xlabel(f"Quantile of {own.distribution.iloc[0]}")
    for ax in axes.flat[len(columns) :]:
        ax.remove()
    return figure


def conditional(data: pd.DataFrame, curves: pd.DataFrame, names: dict[str, str]) -> Figure:
    """The quantiles of the second of two columns given the first, over their rows."""
    figure, ax = plt.subplots(figsize=(6.4, 4.2))
    rows = data.sample(min(len(data), 2 * _MOST_POINTS), random_state=0)
    across, up = rows.to_numpy().T
    ax.scatter(across, up, s=_point_size(len(rows)), color=_DATA, alpha=0.45, lw=0)
    for name, dashes in zip(reversed(QUANTILES), ("--", "-", ":"), strict=True):
        ax.plot(curves.given, curves[name], dashes, marker="o", color=_MODEL, lw=2, label=name)
    _scale_for(ax, rows.iloc[:, 0], rows.iloc[:, 1])
    x, y = (style.plain(names[column]) for column in data)
    ax.set(xlabel=x, ylabel=y)
    figure.legend(loc="outside right center", title="The model's\nquantile")
    return figure


def real_and_simulated(
    data: pd.DataFrame, scenarios: pd.DataFrame, pair: list[str]
) -> pd.DataFrame:
    """Some rows of each, shuffled and indexed by source, in the pair and two more columns."""
    shown = [*pair, *(column for column in data if column not in pair)][:4]
    real = data.sample(min(len(data), _MOST_POINTS), random_state=0)
    drawn = scenarios.head(max(len(real), _FEWEST_DRAWS))
    rows = pd.concat({"real": real[shown], "simulated": drawn[shown]}).droplevel(1)
    return rows.sample(frac=1, random_state=0).rename_axis("source")


def pair_plot(rows: pd.DataFrame, names: dict[str, str]) -> Figure:
    """Every pair of columns in the result of `real_and_simulated`."""
    labels, dim = [style.plain(names[column]) for column in rows], rows.shape[1]
    numbered = pd.DataFrame(rows.to_numpy())  # a user's name could clash with seaborn's own
    height = {2: 4.6, 3: 3.4, 4: 2.6}[dim]
    grid = sns.PairGrid(numbered, x_vars=range(dim - 1), y_vars=range(1, dim), height=height)
    colours = {"real": _DATA, "simulated": _MODEL}
    size = _point_size(len(rows)) * (1 if dim == 2 else 0.6)
    grid.map(plt.scatter, c=rows.index.map(colours), s=size, alpha=0.6, lw=0, color=None)
    for (i, j), ax in np.ndenumerate(grid.axes):
        _scale_for(ax, numbered[j], numbered[i + 1])
        ax.set(xlabel=labels[j], ylabel=labels[i + 1], visible=j <= i)
    keys = [
        Line2D([], [], color=c, marker="o", lw=0, label=f"{n} rows") for n, c in colours.items()
    ]
    grid.figure.set_layout_engine("constrained")
    grid.figure.legend(handles=keys, loc="outside upper center", ncols=2, markerscale=1.5)
    return grid.figure


def _point_size(rows: int) -> float:
    return 18 if rows < _FEW_POINTS else 7


def _scale_for(ax: Axes, x: pd.Series, y: pd.Series) -> None:
    """Logarithmic axes for amounts whose few largest would leave the others in a corner."""
    for values, axis, set_scale in ((x, ax.xaxis, ax.set_xscale), (y, ax.yaxis, ax.set_yscale)):
        positive = values[values > 0]
        if values.min() < 0 or not positive.max() > 15 * positive.median():
            axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        elif values.min() > 0:
            set_scale("log")
        else:  # linear close to zero, so that the zeros show
            start = 10 ** np.ceil(np.log10(positive.quantile(0.05)))
            set_scale("symlog", linthresh=start)
            ax.set(**{f"{axis.axis_name}lim": (-0.1 * start, 1.5 * positive.max())})
