from itertools import combinations

import matplotlib.pyplot as plt
import numpy as np
import pytest

import copulalib as cl
from copulalib.plots.trees import plot_vine


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module", params="rcd")
def vine(request):
    returns = cl.datasets.log_returns(cl.datasets.load("currencies"))[:200]
    return cl.fit_vine(returns, request.param, ["gaussian", "clayton"]).copula


@pytest.mark.parametrize(("tree", "inches"), [(1, None), (2, None), (7, None), (15, None), (1, 4)])
def test_labels_stay_apart_and_inside_at_sixteen_dimensions(vine, tree, inches):
    given = plt.subplots(figsize=(inches, inches))[1] if inches else None
    ax = plot_vine(vine, given, tree)
    ax.figure.draw_without_rendering()
    boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
    assert given in (None, ax)
    assert len(boxes) == (17 - tree) + (16 - tree)
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(ax.figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert inches or min(text.get_fontsize() for text in ax.texts) >= 6 - 1e-9


def test_labels_show_the_names_as_typed_and_the_copula():
    vine = cl.Vine.d_vine([r"$\bad$", "b"], [cl.Clayton(2, rotation=90)])
    ax = plot_vine(vine)
    ax.figure.draw_without_rendering()
    edge = r"\$\bad\$, b" + "\nClayton 90°\nτ = −0.50"
    assert {text.get_text() for text in ax.texts} == {r"\$\bad\$", "b", edge}
    with pytest.raises(ValueError, match="only 1 tree"):
        plot_vine(vine, tree=2)


def test_a_star_has_straight_spokes_on_every_side_of_its_hub():
    ax = plot_vine(cl.Vine.c_vine(list("abcde"), [cl.Gumbel(2)]))
    (hub,) = (text.get_position() for text in ax.texts if text.get_text() == "a")
    spokes = np.array([line.get_xydata() for line in ax.lines]) - hub
    directions = spokes[:, 1:] / np.linalg.norm(spokes[:, 1:], axis=2, keepdims=True)
    assert np.allclose(spokes[:, 0], 0)
    assert np.allclose(directions[:, 0], directions[:, 1])
    assert len({tuple(np.sign(each)) for each in directions[:, 1]}) == 4


def test_an_edge_is_named_like_the_node_that_it_becomes():
    vine = cl.Vine.d_vine(list("abcd"), [cl.Gumbel(2)] * 3)
    second, third = ({text.get_text() for text in plot_vine(vine, tree=k).texts} for k in (2, 3))
    assert {text.partition("\n")[0] for text in second if "Gumbel" in text} == {
        "a, c | b",
        "b, d | c",
    }
    assert {"a, c | b", "b, d | c"} < third
