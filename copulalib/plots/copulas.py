"""Pictures of a copula, and of a fit beside its data."""

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from copulalib import style
from copulalib.arrays import Array, upper_triangle
from copulalib.estimation.fitted import FittedModel
from copulalib.families.copula import Copula
from copulalib.ranks import pair_measure, values_at

_REACH = 3.5  # normal scores shown
_LEVELS = (0.001, 0.005, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5)
_TIED_DRAWS = 20_000
_MOST_POINTS = 3000
_MOST_NAMES = 30


def _names(copula: Copula) -> list[str]:
    return [style.plain(name) for name in copula.labels or [f"U{j + 1}" for j in range(copula.dim)]]


def plot_copula(copula: Copula, ax: Axes) -> Axes:
    """A pair's density with normal margins, where the tails show; above d = 2, the τ matrix."""
    names = _names(copula)
    ax.set_title(style.plain(repr(copula)))
    if copula.dim > 2:
        return _tau_matrix(np.asarray(copula.kendall_tau()), names, ax)
    z = np.linspace(-_REACH, _REACH, 141)
    grid = np.stack(np.meshgrid(z, z), axis=-1)
    density = np.exp(copula.logpdf(special.ndtr(grid)) - (grid**2).sum(axis=-1) / 2) / (2 * np.pi)
    color = style.color(copula.family)
    lines = ax.contour(z, z, density, _LEVELS, colors=color, linewidths=1.2)
    ax.clabel(lines, _LEVELS[:5:2], fmt="%g", fontsize=8)
    ax.set(xlabel=f"Normal score of {names[0]}", ylabel=f"Normal score of {names[1]}", aspect=1)
    return ax


def _tau_matrix(matrix: Array, names: list[str], ax: Axes) -> Axes:
    image = ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1)
    ax.figure.colorbar(image, ax=ax, label="Kendall's τ")
    if len(names) <= _MOST_NAMES:
        ax.set_xticks(range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor")
        ax.set_yticks(range(len(names)), names)
    else:
        ax.set(xlabel="Column", ylabel="Column")
    ax.grid(False)
    return ax


def scatter_scores(u: Array, ax: Axes) -> None:
    """(n, 2) points as normal scores; a large sample as shaded counts, to stay readable."""
    z = special.ndtri(u)
    if len(z) <= _MOST_POINTS:
        ax.scatter(z[:, 0], z[:, 1], s=5, color=style.GREY, alpha=0.5, linewidths=0)
    else:
        ax.hexbin(*z.T, gridsize=60, bins="log", cmap="Greys", mincnt=1, alpha=0.6, linewidths=0)


def plot_fit(fit: FittedModel, ax: Axes) -> Axes:
    """The fitted contours over the data; above d = 2, each pair's fitted τ against its own."""
    copula, u = fit.copula, fit.data.u
    if copula.dim == 2:
        scatter_scores(u, ax)
        return plot_copula(copula, ax)
    fitted = upper_triangle(np.asarray(copula.kendall_tau()))
    if fit.data.boxes is not None:  # ties change τ, so the model's draws get the data's
        draws = values_at(np.sort(u, axis=0), np.asarray(copula.sample(_TIED_DRAWS, rng=0)))
        fitted = pair_measure("tau", draws[None])[0]
    observed = pair_measure("tau", u[None])[0]
    ax.scatter(observed, fitted, s=14, color=style.color(copula.family))
    ax.axline((observed.mean(),) * 2, slope=1, color=style.GREY, linewidth=1, zorder=0)
    ax.set(xlabel="Sample τ of a pair", ylabel="Fitted τ", title=style.plain(repr(copula)))
    return ax
