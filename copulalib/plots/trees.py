"""Draw one tree of a vine.

A star is drawn around its hub, and any other tree in levels from a root. Both are measured from the
text, so no two labels can overlap. Of the possible layouts, the one with the largest type wins.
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
from copulalib.vines.structure import Link
from copulalib.vines.vine import Edge, Vine

# In points, at full size.
_NODE_FONT, _EDGE_FONT, _GAP, _STUB, _TITLE = 9.0, 7.5, 7.0, 6.0, 30.0
_PAGE = np.array([620.0, 480.0])
_LINE_HEIGHT, _PAD = 1.25, 0.35  # in units of the font size
_GIVEN_A_LINE = 4
_FAN = 16.0  # the room in which a fork's edges spread out
# A star's width over its height, and how far out its edges have their labels.
_STAR_SHAPES = ((1.5, 0.55), (1.0, 0.55), (1.5, 0.75), (1.0, 0.75))

Node = frozenset[int]


class _Branch(NamedTuple):
    """An edge with its label."""

    edge: Edge
    text: str
    size: Array


class _Layout(NamedTuple):
    """The centres of the nodes, and each branch's path, whose last point but one has the label."""

    size: Array
    clutter: tuple[int, int]  # the numbers of forks and of levels
    centres: dict[Node, Array]
    paths: list[tuple[_Branch, Array]]


def plot_vine(vine: Vine, ax: Axes | None = None, tree: int = 1) -> Axes:
    """Draw tree number `tree`, with each edge's variables, family and τ; return the axes.

    A new figure is sized to fit the drawing. In given axes, the type shrinks if it has to.
    """
    if check_count("tree", tree, 1) > vine.n_trees:
        raise ValueError(f"tree is {tree}, but this vine has only {vine.n_trees} tree(s).")
    names = [style.plain(label) for label in vine.labels or range(vine.dim)]
    texts, branches = _node_texts(vine, tree, names), _branches(vine, tree, names)
    sizes = {node: _measure(text, _NODE_FONT) for node, text in texts.items()}
    room = _PAGE if ax is None else np.array(ax.bbox.size) * 72 / ax.figure.dpi
    hub = max(sizes, key=lambda node: len(branches[node]))
    if len(branches[hub]) == len(sizes) - 1 > 2:
        layouts = [_star(hub, sizes, branches[hub], *shape) for shape in _STAR_SHAPES]
    else:
        layouts = [_levels(root, sizes, branches, down) for down in (True, False) for root in sizes]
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
        ax.plot(*path.T, color=style.color(edge.copula.family), linewidth=width)
        write(text, path[-2], _EDGE_FONT, boxstyle="square,pad=0.1", fc="white", ec="none")
    for node, centre in layout.centres.items():
        outline = {"fc": "#F3F3F3", "ec": "#555555", "lw": 0.8 * scale}
        write(texts[node], centre, _NODE_FONT, boxstyle=f"round,pad={_PAD}", **outline)
    low, high = (layout.size / 2 + sign * room / scale / 2 for sign in (-1, 1))
    ax.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]), title=f"Tree {tree}")
    ax.set_axis_off()
    return ax


def _node_texts(vine: Vine, tree: int, names: list[str]) -> dict[Node, str]:
    if tree == 1:
        return {frozenset({j}): name for j, name in enumerate(names)}
    return {link.variables: _name(link, names) for link in vine.maths.structure.trees[tree - 2]}


def _name(link: Link, names: list[str]) -> str:
    """An edge's variables, as in "a, b | c"; they also name its node in the next tree."""
    given = [names[j] for j in sorted(link.given)]
    lines = (given[i : i + _GIVEN_A_LINE] for i in range(0, len(given), _GIVEN_A_LINE))
    condition = ",\n".join(map(", ".join, lines))
    pair, space = f"{names[link.first]}, {names[link.second]}", " " if len(condition) < 8 else "\n"
    return f"{pair}{space}| {condition}" if given else pair


def _branches(vine: Vine, tree: int, names: list[str]) -> dict[Node, dict[Node, _Branch]]:
    """Each node's neighbours."""
    branches: dict[Node, dict[Node, _Branch]] = defaultdict(dict)
    for link, edge in zip(vine.maths.structure.links, vine.edges, strict=True):
        if len(link.given) == tree - 1:
            copula, (one, other) = edge.copula, link.ends
            rotation = f" {copula.rotation}°" if copula.rotation else ""
            text = f"{_name(link, names)}\n{family_label(copula.family)}{rotation}"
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


def _star(
    hub: Node, sizes: dict[Node, Array], spokes: dict[Node, _Branch], aspect: float, along: float
) -> _Layout:
    """The leaves lie on the smallest ellipse of this shape that keeps all the labels apart."""
    angles = 2 * np.pi * (np.arange(len(spokes)) + 0.5) / len(spokes)
    tips = np.column_stack([-aspect * np.sin(angles), -np.cos(angles)])
    places = np.vstack([(0, 0), tips, along * tips])
    boxes = np.array([sizes[node] for node in (hub, *spokes)] + [b.size for b in spokes.values()])
    one, other = np.triu_indices(len(places), 1)
    # Two labels are apart once they are apart along either axis.
    apart = np.abs(places[one] - places[other]) / ((boxes[one] + boxes[other]) / 2 + _STUB)
    places /= apart.max(axis=1).min()
    low, high = (places - boxes / 2).min(axis=0) - _GAP, (places + boxes / 2).max(axis=0) + _GAP
    centre, (leaves, labels) = places[0] - low, np.split(places[1:] - low, 2)
    paths = zip(spokes.values(), labels, leaves, strict=True)
    return _Layout(
        high - low,
        (1, 2),
        {hub: centre, **dict(zip(spokes, leaves, strict=True))},
        [(branch, np.array([centre, label, leaf])) for branch, label, leaf in paths],
    )


def _levels(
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
    forks = {node for node in nodes if len(branches[node]) > 1 + (node != root)}

    # A level has three stretches: for edges to fan out, for their labels, and for its nodes.
    stretches = np.zeros((depths[nodes[-1]] + 1, 3))
    lanes, below = dict[Node, float](), defaultdict[Node, float](float)
    for node in reversed(nodes):
        label, size = labels.get(node, np.zeros(2)), sizes[node][axes]
        spread = _FAN if parents[node] in forks else 0
        needed = (0, 0, size[0]) if node == root else (spread, label[0] + 2 * _STUB, size[0])
        stretches[depths[node]] = np.maximum(stretches[depths[node]], needed)
        lanes[node] = max(below[node], label[1] + _GAP, size[1] + _GAP)
        below[parents[node]] += lanes[node] * (node != root)
    starts = (stretches.cumsum() - stretches.ravel()).reshape(-1, 3)

    centres, free, paths = {}, dict[Node, float](), []
    for node in nodes:
        (fan, start, end), parent = starts[depths[node]], parents[node]
        across = free.get(parent, 0.0) + lanes[node] / 2
        free[parent], free[node] = across + lanes[node] / 2, across - below[node] / 2
        centres[node] = np.array([end + stretches[depths[node], 2] / 2, across])
        if node != root:
            bends = [(fan, centres[parent][1]), (start, across), ((start + end) / 2, across)]
            path = np.array([centres[parent], *bends, centres[node]])
            paths.append((branches[parent][node], path[:, axes]))
    size = np.array([stretches.sum() + _GAP, lanes[root]])[axes]
    clutter = len(forks), len(stretches)
    return _Layout(size, clutter, {node: at[axes] for node, at in centres.items()}, paths)
