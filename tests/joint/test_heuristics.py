import numpy as np
import pytest
from scipy import optimize, stats

import copulalib as cl
from copulalib.joint import heuristics
from copulalib.joint.genes import Genes
from copulalib.joint.model import JointModel

X = stats.t(6, 0, 0.25).ppf(cl.StudentT(0.43, 6).sample(200, rng=1))
SHARED = {"margins": "t", "shared_df": True}


def genes_for(x, family="t", **options):
    return Genes(JointModel.checked(family, x.shape[1], **options).likelihood(x[None]))


def test_differential_evolution_agrees_with_scipys():
    def loss(p):
        shape = np.outer(p[2:4], p[2:4]) * [[1, p[4]], [p[4], 1]]
        return -stats.multivariate_t.logpdf(X, p[:2], shape, p[5]).sum()

    bounds = [(-1, 1), (-1, 1), (0.01, 2), (0.01, 2), (-0.99, 0.99), (2, 50)]
    peer = optimize.differential_evolution(loss, bounds, popsize=8, tol=1e-7, rng=0, polish=False)
    genes, rng = genes_for(X, **SHARED), np.random.default_rng(0)
    _, value = heuristics.differential_evolution(genes.fitness, genes.draw(50, rng), rng)
    assert value + genes.likelihood.log_jacobian == pytest.approx(-peer.fun, abs=1e-3)


def test_both_heuristics_escape_the_local_peaks_of_rastrigins_function():
    def fitness(genes):
        return (2 * np.cos(2 * np.pi * genes) - 2 - genes**2).sum(axis=2)

    rng = np.random.default_rng(1)
    far = rng.uniform(2, 5, (10, 200, 2))
    for best, value in [
        heuristics.differential_evolution(fitness, far[:, :50], rng),
        heuristics.threshold_accepting(fitness, far, rng, steps=5000),
    ]:
        assert np.abs(best).max() < 0.5  # the other peaks are near the integers
        np.testing.assert_allclose(fitness(best[:, None])[:, 0], value)


def test_parents_are_distinct_and_evenly_drawn():
    parents = heuristics._three_others(6000, 5, np.random.default_rng(2))
    members = np.concatenate([parents, np.broadcast_to(np.arange(5), (1, 6000, 5))])
    assert (np.diff(np.sort(members, axis=0), axis=0) > 0).all()
    _, counts = np.unique(parents[..., 0], axis=1, return_counts=True)
    assert counts.size == 24 and stats.chisquare(counts).pvalue > 0.001


def test_repairs_follow_the_paper_and_keep_a_matrix_valid():
    genes = genes_for(X, **SHARED)
    z = genes.repair(np.array([[[0, 0, 0, 0, -0.3, -4.0]]]))
    np.testing.assert_allclose(genes.likelihood.copula_params(z), [[-np.exp(-0.5), 6]])
    genes = genes_for(np.column_stack([X, X[::-1]]), "gaussian", margins="norm")
    z = genes.repair(genes.draw(500, np.random.default_rng(3)))
    assert genes.likelihood.smallest_eigenvalue(z).min() > 0


@pytest.mark.parametrize("optimizer", ["de", "ta"])
def test_heuristics_are_seeded_and_leave_the_global_state_alone(optimizer):
    before = np.random.get_state()[1:3]  # noqa: NPY002
    first, again, other = (
        cl.fit_joint(X, "t", method="eml", optimizer=optimizer, rng=seed, **SHARED)
        for seed in (1, np.random.default_rng(1), 2)
    )
    first.sample(5, rng=0)
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002
    assert first.params.equals(again.params) and not first.params.equals(other.params)
    local = cl.fit_joint(X, "t", method="eml", **SHARED)
    assert first.converged and first.loglik == pytest.approx(local.loglik, abs=1e-6)


@pytest.mark.parametrize(("optimizer", "family"), [("de", "gumbel"), ("ta", "frank")])
def test_heuristics_serve_other_models(optimizer, family):
    options = {"margins": ["expon", "norm"], "fixed": [{"loc": 0}, None], "method": "eml"}
    x = np.exp(4 * X[:60])
    found = cl.fit_joint(x, family, optimizer=optimizer, rng=0, **options)
    assert found.loglik == pytest.approx(cl.fit_joint(x, family, **options).loglik, abs=1e-6)
