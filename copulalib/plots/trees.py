"""Draw one tree of a vine.

Every node and edge label gets a cell of its own in a grid that is measured from the text, so no two
can overlap. The root and the direction are those that let the type be largest, with fewest forks.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from copulalib import style
from copulalib.arrays import Array
from copulalib.families import family_label
from copulalib.validation import check_count
from copulalib.vines.vine import Edge, Vine

# In points, at full size.
_NODE_FONT, _EDGE_FONT, _GAP, _STUB, _TITLE = 9.0, 7.5, 7.0, 6.0, 30.0
_PAGE = np.array([620.0, 480.0])
_LINE_HEIGHT, _PAD = 1.25, 0.35  # in units of the font size
_GIVEN_A_LINE = 4

Node = frozenset[int]


class _Branch(NamedTuple):
    """An edge with its label."""

    edge: Edge
    text: str
    size: Array


class _Layout(NamedTuple):
    """The centres of the nodes, and each branch's path, whose fourth point has the label."""

    size: Array
    clutter: tuple[int, int]  # the numbers of forks and of levels
    centres: dict[Node, Array]
    paths: list[tuple[_Branch, Array]]


def plot_vine(vine: Vine, ax: Axes | None = None, tree: int = 1) -> Axes:
    """Draw tree number `tree`, with each edge's family, rotation and τ; return the axes.

    A new figure is sized to fit the drawing. In given axes, the type shrinks if it has to.
    """
    if check_count("tree", tree, 1) > vine.n_trees:
        raise ValueError(f"tree is {tree}, but this vine has only {vine.n_trees} tree(s).")
    texts, branches = _node_texts(vine, tree), _branches(vine, tree)
    sizes = {node: _measure(text, _NODE_FONT) for node, text in texts.items()}
    room = _PAGE if ax is None else np.array(ax.bbox.size) * 72 / ax.figure.dpi
    layouts = [_lay_out(root, sizes, branches, down) for down in (True, False) for root in sizes]
    layout = min(layouts, key=lambda each: (max(*each.size / room, 1), each.clutter))
    scale = min(1.0, (room / layout.size).min())
    if ax is None:
        room = np.maximum(layout.size * min(1.0, max(scale, 0.8)), (200, 0))
        scale = min(1.0, (room / layout.size).min())
        ax = plt.subplots(figsize=(room + np.array([8, _TITLE])) / 72, layout="constrained")[1]

    def write(text: str, at: Array, font: float, **box: Any) -> None:
        ax.text(
            at[0],
            at[1],
            text,
            fontsize=font * scale,
            ha="center",
            va="center",
            linespacing=1.1,
            in_layout=False,
            bbox=box,
        )

    for (edge, text, _), path in layout.paths:
        width = scale * (0.8 + 3.5 * abs(edge.copula.kendall_tau()))
        ax.plot(*path[2:].T, color=style.color(edge.copula.family), linewidth=width)
        ax.plot(*path[:3].T, color=style.GREY, linewidth=0.8 * scale, zorder=1.5)
        write(text, path[3], _EDGE_FONT, boxstyle="square,pad=0.1", fc="white", ec="none")
    for node, centre in layout.centres.items():
        outline = {"fc": "#F3F3F3", "ec": "#555555", "lw": 0.8 * scale}
        write(texts[node], centre, _NODE_FONT, boxstyle=f"round,pad={_PAD}", **outline)
    low, high = (layout.size / 2 + sign * room / scale / 2 for sign in (-1, 1))
    ax.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), title=f"Tree {tree}")
    ax.set_axis_off()
    return ax


def _node_texts(vine: Vine, tree: int) -> dict[Node, str]:
    names = [style.plain(label) for label in vine.labels or range(vine.dim)]
    if tree == 1:
        return {frozenset({j}): name for j, name in enumerate(names)}
    texts = {}
    for link in vine.maths.structure.trees[tree - 2]:
        given = [names[j] for j in sorted(link.given)]
        lines = (given[i : i + _GIVEN_A_LINE] for i in range(0, len(given), _GIVEN_A_LINE))
        condition = ",\n".join(map(", ".join, lines))
        pair = f"{names[link.first]}, {names[link.second]}"
        texts[link.variables] = f"{pair}\n| {condition}" if given else pair
    return texts


def _branches(vine: Vine, tree: int) -> dict[Node, dict[Node, _Branch]]:
    """Each node's neighbours."""
    branches: dict[Node, dict[Node, _Branch]] = defaultdict(dict)
    for link, edge in zip(vine.maths.structure.links, vine.edges, strict=True):
        if len(link.given) == tree - 1:
            copula, (one, other) = edge.copula, link.ends
            text = family_label(copula.family) + (f" {copula.rotation}°" if copula.rotation else "")
            if copula.vector.size:
                text += f"\nτ = {copula.kendall_tau():.2f}".replace("-", "−")
            branch = _Branch(edge, text, _measure(text, _EDGE_FONT))
            branches[one][other] = branches[other][one] = branch
    return branches


def _measure(text: str, font: float) -> Array:
    """The width and height of a label with its padding."""
    lines, properties = text.split("\n"), FontProperties(size=font)
    widths = (text_to_path.get_text_width_height_descent(x, properties, False)[0] for x in lines)
    return np.array([1.05 * max(widths), _LINE_HEIGHT * font * len(lines)]) + 2 * _PAD * font


def _lay_out(
    root: Node, sizes: dict[Node, Array], branches: dict[Node, dict[Node, _Branch]], down: bool
) -> _Layout:
    """Levels run down or across the page, and each subtree has a lane of its own."""
    axes = [1, 0] if down else [0, 1]  # along the levels, then across the lanes
    parents, depths, nodes = {root: root}, {root: 0}, [root]
    for node in nodes:
        for child in branches[node]:
            if child not in parents:
                parents[child], depths[child] = node, depths[node] + 1
                nodes.append(child)
    labels = {node: branches[parents[node]][node].size[axes] for node in nodes[1:]}

    # A level is a stretch for its edges' labels and then one for its nodes.
    stretches = np.zeros((depths[nodes[-1]] + 1, 2))
    lanes, below = dict[Node, float](), defaultdict[Node, float](float)
    for node in reversed(nodes):
        label, size = labels.get(node, np.zeros(2)), sizes[node][axes]
        needed = (label[0] + 3 * _STUB) * (node != root), size[0]
        stretches[depths[node]] = np.maximum(stretches[depths[node]], needed)
        lanes[node] = max(below[node], label[1] + _GAP, size[1] + _GAP)
        below[parents[node]] += lanes[node] * (node != root)
    starts = (stretches.cumsum() - stretches.ravel()).reshape(-1, 2)

    centres, free, paths = {}, dict[Node, float](), []
    for node in nodes:
        (start, end), parent = starts[depths[node]], parents[node]
        across = free.get(parent, 0.0) + lanes[node] / 2
        free[parent], free[node] = across + lanes[node] / 2, across - below[node] / 2
        centres[node] = np.array([end + stretches[depths[node], 1] / 2, across])
        if node != root:
            fork, label_at = start + _STUB, (start + _STUB + end) / 2
            bends = [(fork, centres[parent][1]), (fork, across), (label_at, across)]
            path = np.array([centres[parent], *bends, centres[node]])
            paths.append((branches[parent][node], path[:, axes]))
    size = np.array([stretches.sum() + _GAP, lanes[root]])[axes]
    forks = sum(len(branches[node]) > 1 + (node != root) for node in nodes)
    return _Layout(
        size, (forks, len(stretches)), {node: at[axes] for node, at in centres.items()}, paths
    )
