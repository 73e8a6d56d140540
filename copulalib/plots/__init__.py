"""One function that draws whatever the library returns."""

from __future__ import annotations

from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from copulalib.diagnostics import GofResult
from copulalib.estimation.comparison import Comparison
from copulalib.estimation.fitted import FittedModel
from copulalib.families.copula import Copula
from copulalib.plots.copulas import plot_copula, plot_fit
from copulalib.plots.hypotheses import plot_comparison, plot_test
from copulalib.plots.trees import plot_vine
from copulalib.vines.vine import Vine


def plot(
    thing: Any, ax: Axes | None = None, *, tree: int | None = None, kind: str | None = None
) -> Axes:
    """Draw a copula, a fit, a selection, a vine or the result of a test.

    Parameters
    ----------
    thing : Copula, or the result of a fit, a selection or a test
        A bivariate copula shows its density contours with normal margins, and a fit adds its data.
        Above two dimensions a copula shows its τ matrix, and a fit each pair's fitted and sample
        τ. A vine shows one tree, and a test its statistic on its null distribution.
    ax : Axes, optional
        The matplotlib axes to draw on. By default a new figure is made.
    tree : int, optional
        Which tree of a vine to draw. The default is the first.
    kind : {"null", "kendall", "rosenblatt"}, optional
        For a result of `gof`, whether to show the null distribution, the sample and fitted Kendall
        functions, or the Rosenblatt transform of the data.

    Returns
    -------
    Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import copulalib as cl
    >>> ax = cl.plot(cl.fit(cl.Clayton(2).sample(300, rng=1), "clayton"))
    >>> ax.get_xlabel()
    'Normal score of U1'
    """
    thing = getattr(thing, "best", thing)
    copula = getattr(thing, "copula", thing)
    is_test = isinstance(thing, GofResult)
    if not (isinstance(thing, GofResult | Comparison) or isinstance(copula, Copula)):
        raise ValueError(
            f"plot draws a copula, a fit, a selection or a test, not {type(thing).__name__}."
        )
    if kind is not None and not is_test:
        raise ValueError("kind applies only to a result of gof.")
    if tree is not None and not isinstance(copula, Vine):
        raise ValueError("tree applies only to a vine.")
    if is_test:
        return plot_test(thing, ax, kind="null" if kind is None else kind)
    if isinstance(copula, Vine):
        return plot_vine(copula, ax, tree=1 if tree is None else tree)
    ax = ax or plt.subplots(figsize=(5.5, 4.5), layout="constrained")[1]
    if isinstance(thing, Comparison):
        return plot_comparison(thing, ax)
    return plot_fit(thing, ax) if isinstance(thing, FittedModel) else plot_copula(copula, ax)
