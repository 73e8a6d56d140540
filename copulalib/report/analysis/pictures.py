"""The figures of an analysis, which stay readable for any names and any number of rows."""

from collections.abc import Iterable
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from scipy import special

from copulalib import style
from copulalib.diagnostics import GofResult
from copulalib.estimation.fitted import Fit
from copulalib.plots import plot
from copulalib.plots.copulas import plot_matrix, scatter_scores
from copulalib.ranks import kendall_tau
from copulalib.report.analysis.pairs import TAILS
from copulalib.report.analysis.wording import family_name
from copulalib.report.uncertainty import band
from copulalib.vines.vine import Vine

_LONGEST_NAME = 20
_CROWDED = 12  # columns
_DATA = "#222222"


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
    x, y = (f"{style.plain(names[name])}\n(normal score)" for name in pair)
    ax.set(xlabel=x, ylabel=y, box_aspect=1 if dim > _CROWDED else None)
    if dim > 2:
        labels = [style.plain(label) for label in names.values()]
        plot_matrix(kendall_tau(u.to_numpy()), labels, "Kendall's τ", matrix)
        matrix.set_aspect("auto")  # a fixed shape would push the names off the figure
    return figure


def score_counts(u: pd.DataFrame) -> pd.DataFrame:
    """The rows of a pair in each square of normal scores of side ½: a scatter plot's numbers."""
    centres = np.floor(2 * special.ndtri(u.to_numpy())) / 2 + 0.25
    squares = pd.DataFrame(centres, columns=["first score", "second score"])
    return squares.value_counts().sort_index().reset_index()


def fit_and_test(model: Fit, test: GofResult, names: dict[str, str]) -> Figure:
    """The fit against the data, beside the test's statistic among its replicates."""
    figure, (left, right) = plt.subplots(1, 2, figsize=(8.6, 3.9))
    copula = model.copula
    copula = type(copula)._from_vector(copula.maths, copula.vector, tuple(names.values()))
    plot(replace(model, copula=copula), left).set_title(family_name(copula.family, copula.rotation))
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
            curve, upper = both[both["tail"] == tail], tail == "upper"
            band(ax, curve.q, curve, color=_DATA, label="Data, with 95% band")
            colour = style.color(family)
            ax.plot(curve.q, curve.model, color=colour, lw=2.2, label=family_name(family))
            ax.plot(curve.q, curve.q, ":", color=style.GREY, label="No dependence")
            one, other = (
                ("low", "high")[up] for up in (upper, upper != curve.opposite.any().item())
            )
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
