from itertools import combinations

import matplotlib.pyplot as plt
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
    assert {text.get_text() for text in ax.texts} == {r"\$\bad\$", "b", "Clayton 90°\nτ = −0.50"}
    with pytest.raises(ValueError, match="only 1 tree"):
        plot_vine(vine, tree=2)
