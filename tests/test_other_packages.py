"""What the manual says of R's copula package and of pyvinecopulib."""

import re
from pathlib import Path

import numpy as np
import pytest

import copulalib as cl

pv = pytest.importorskip("pyvinecopulib")

DOCS = Path(__file__).parents[1] / "docs"
SYMMETRIC = {"indep": [], "gaussian": [-0.5], "student": [0.5, 4.5], "frank": [-3]}
ROTATABLE = {
    **{"clayton": [1.2], "gumbel": [1.6], "joe": [1.8]},
    **{"bb1": [0.5, 1.3], "bb7": [1.4, 0.6], "bb8": [3, 0.7], "tawn": [0.4, 0.9, 2.5]},
}
PAIRS = [
    pv.Bicop(getattr(pv.BicopFamily, name), rotation, np.array(values, float).reshape(-1, 1))
    for name, values in (SYMMETRIC | ROTATABLE).items()
    for rotation in ([0, 90, 180, 270] if name in ROTATABLE else [0])
]
ERROR_ROWS = re.findall(
    r'^\| `(\w+\(.*\))` \| `"(\w+)"` \| (.*) \|$', (DOCS / "traps.md").read_text("utf-8"), re.M
)


@pytest.fixture(scope="module")
def recipe():
    names = {}
    page = (DOCS / "other-packages.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], names)
    return names


@pytest.mark.parametrize("theirs", PAIRS, ids=lambda pair: f"{pair.family.name}{pair.rotation}")
def test_a_converted_pair_has_the_same_functions(recipe, theirs):
    ours, u = recipe["convert_pair"](theirs), np.random.default_rng(1).uniform(0.02, 0.98, (50, 2))
    np.testing.assert_allclose(ours.pdf(u), theirs.pdf(u), rtol=1e-7)
    # Their t cdf interpolates between whole degrees of freedom.
    np.testing.assert_allclose(
        ours.cdf(u), theirs.cdf(u), atol=1e-4 if ours.family == "t" else 1e-9
    )
    np.testing.assert_allclose(ours.rosenblatt(u)[:, 1], theirs.hfunc1(u), atol=1e-8)
    np.testing.assert_allclose(ours.inverse_rosenblatt(u)[:, 1], theirs.hinv1(u), atol=1e-6)
    assert ours.kendall_tau() == pytest.approx(theirs.tau, abs=1e-5)


@pytest.mark.parametrize(("seed", "depth"), [(1, 5), (2, 5), (3, 2)])
def test_a_converted_vine_has_the_same_density_and_transform(recipe, seed, depth):
    rng = np.random.default_rng(seed)
    trees = [[PAIRS[i] for i in rng.choice(len(PAIRS), 5 - tree)] for tree in range(depth)]
    structure = pv.RVineStructure.sample(6, seeds=[seed])
    theirs = pv.Vinecop.from_structure(structure=structure, pair_copulas=trees)
    ours, u = recipe["convert_vine"](theirs), theirs.sample(100, seeds=[seed])
    np.testing.assert_allclose(ours.pdf(u), theirs.pdf(u), rtol=1e-6)
    np.testing.assert_allclose(ours.rosenblatt(u), theirs.rosenblatt(u), atol=1e-7)


def test_ranks_of_tied_data_agree():
    x = np.random.default_rng(1).poisson(2, (40, 3)).astype(float)
    np.testing.assert_allclose(cl.pseudo_obs(x), pv.to_pseudo_obs(x))


def test_fits_and_selections_agree():
    x = cl.Gumbel(2, rotation=90).sample(400, rng=1)
    theirs, ours = pv.Bicop.from_data(pv.to_pseudo_obs(x)), cl.select(x, "all").best
    assert (ours.copula.family, ours.copula.rotation) == (theirs.family.name, theirs.rotation)
    assert ours.loglik == pytest.approx(theirs.loglik(), abs=1e-4)


def error_by_outer_product(copula, u, step=1e-6):
    """Genest, Ghoudi and Rivest's error, with the mean squared score as the information."""
    above, below = (type(copula)(copula.theta + h).logpdf(u) for h in (step, -step))
    score = (above - below) / (2 * step)
    effect = score.copy()
    for column, shift in zip(u.T, step * np.eye(2), strict=True):
        slope = (copula.logpdf(u + shift) - copula.logpdf(u - shift)) / (2 * step)
        effect -= (column > column[:, None]) @ (score * slope) / len(u)
    return effect.std(ddof=1) / np.mean(score**2) / np.sqrt(len(u))


@pytest.mark.parametrize("row", range(4))
def test_the_table_of_standard_errors_under_a_wrong_family(row):
    truth, family, figures = ERROR_ROWS[row]
    samples = eval(truth, dict(vars(cl))).sample(500_000, rng=1).reshape(1000, 500, 2)
    fits = [cl.fit(sample, family) for sample in samples[:200]]
    found = [
        cl.fit_many(samples, family).theta.std(),
        np.mean([fit.stderr["theta"] for fit in fits]),
        np.mean([error_by_outer_product(fit.copula, fit.data.u) for fit in fits]),
    ]
    assert found == pytest.approx([float(x) for x in figures.split(" | ")], abs=5.1e-4)
