"""Families that a user adds by following the manual, today's or the first release's."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import copulalib as cl
from copulalib.families import COPULAS
from copulalib.report.analysis import pairs
from copulalib.report.analysis.wording import model_name

HERE = Path(__file__).parent


@pytest.fixture
def register():
    """Runs a recipe, and afterwards forgets the families that it registered."""
    before = set(COPULAS)

    def run(code):
        names = {"__name__": "recipe"}
        exec(code, names)
        return names

    yield run
    for name in set(COPULAS) - before:
        del COPULAS[name]
    plt.close("all")


def test_the_recipe_of_the_first_release_still_works(register):
    names = register((HERE / "released_recipe.txt").read_text(encoding="utf-8"))
    assert "amh" in set(cl.select(names["x"]).table.family)
    assert model_name(names["AMH"](0.5, rotation=90)) == "AMH copula rotated by 90°"
    upper_tailed = cl.Gumbel(1.3).sample(1000, rng=1)
    right, wrong = (
        cl.gof(cl.fit(x, "amh"), n_resamples=39, rng=1).pvalue
        for x in (names["x"][:1000, :2], upper_tailed)
    )
    assert wrong == 1 / 40 < right


def test_the_manuals_family_with_two_parameters_works_under_its_own_name(register):
    pv = pytest.importorskip("pyvinecopulib")
    manual = (HERE.parents[1] / "docs" / "development.md").read_text(encoding="utf-8")
    kind = register(re.findall(r"```python\n(.*?)```", manual, re.S)[0])["BB6"]
    COPULAS["bb6"] = kind
    copula = kind(theta=2, delta=1.5, rotation=90)
    peer = pv.Bicop(pv.BicopFamily.bb6, 90, np.array([[2], [1.5]]))
    u = copula.sample(1000, rng=1)
    np.testing.assert_allclose(copula.pdf(u), peer.pdf(u), rtol=1e-7)
    np.testing.assert_allclose(copula.cdf(u), peer.cdf(u), atol=1e-10)
    np.testing.assert_allclose(copula.rosenblatt(u)[:, 1], peer.hfunc1(u), atol=1e-9)
    assert copula.kendall_tau() == pytest.approx(peer.tau, abs=1e-6)

    fit = cl.fit(u, "bb6", rotation=90, margins="uniform")
    peer.fit(u, pv.FitControlsBicop())
    assert fit.loglik > peer.loglik() - 1e-5
    assert model_name(fit.copula) == "BB6 copula rotated by 90°"
    assert "in the BB6 family" in cl.gof(fit, n_resamples=3, rng=1).hypothesis
    assert list(pairs.estimates(fit).parameter) == ["θ", "δ"]
    assert "bb6" in set(cl.select(u[:100], "all").table.family)
