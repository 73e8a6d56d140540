"""ties="interval" for vines."""

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import stats

import copulalib as cl
from copulalib.estimation.observations import tie_boxes

pytestmark = pytest.mark.filterwarnings("ignore:The estimate")
VINE = cl.Vine(
    [
        (0, 1, (), cl.Gumbel(2)),
        (1, 2, (), cl.Clayton(2, rotation=90)),
        (0, 2, (1,), cl.Frank(4)),
    ]
)
FAMILIES = ["gumbel", "clayton", "frank"]


def counts(n, rng):
    return stats.poisson.ppf(VINE.sample(n, rng=rng), 1)


def mixed(n, rng):
    u = VINE.sample(n, rng=rng)
    return np.column_stack([u[:, 0], stats.poisson.ppf(u[:, 1], 1), np.maximum(u[:, 2], 0.6)])


def test_the_probabilities_of_all_cells_sum_to_one():
    sides = [[0, 0.3], [0.3, 0.9], [0.9, 1]]
    boxes = np.array([[a, b, c] for a in sides for b in sides for c in sides])
    tawn = cl.Tawn(3, 0.5, 0.9, rotation=90)
    vine = cl.Vine([(1, 0, (), tawn), (1, 2, (), tawn), (2, 0, (1,), cl.BB1(0.8, 1.6))])
    mean = np.exp(vine.maths.logpdf(boxes[None], vine.vector[None])[0])
    cells = (mean * np.diff(boxes).prod(axis=(1, 2))).reshape(3, 3, 3)
    assert cells.sum(axis=(0, 1)) == pytest.approx([0.3, 0.6, 0.1])
    assert cells[0, :2].sum() == pytest.approx(tawn.cdf([0.9, 0.3]))


@pytest.mark.parametrize("data", [counts, mixed])
def test_selection_agrees_with_pyvinecopulib(data):
    fit = cl.fit_vine(data(500, 1), families=FAMILIES, ties="interval")
    ends = np.asfortranarray(np.hstack([fit.data.boxes[..., 1], fit.data.boxes[..., 0]]))
    controls = pv.FitControlsVinecop(
        family_set=[getattr(pv.BicopFamily, name) for name in FAMILIES], preselect_families=False
    )
    peer = pv.Vinecop.from_data(ends, controls, var_types=["d"] * 3)
    estimates = [each.item() for tree in peer.parameters for each in tree]
    assert fit.loglik == pytest.approx(peer.loglik(), abs=0.01)
    assert sorted(fit.params) == pytest.approx(sorted(estimates), rel=1e-3)


@pytest.mark.parametrize(("data", "joint"), [(counts, False), (mixed, False), (counts, True)])
def test_standard_errors_match_the_jackknife(data, joint):
    x = data(400, 2)
    fit = cl.fit_vine(x, VINE, FAMILIES, joint=joint, ties="interval")
    _, first, weights = np.unique(x, axis=0, return_index=True, return_counts=True)
    left_out = tie_boxes(np.array([np.delete(x, row, axis=0) for row in first]))
    found = fit.estimator.estimate(left_out).params
    jackknife = np.sqrt(399 * np.diag(np.cov(found.T, fweights=weights, ddof=0)))
    assert fit.stderr.to_numpy() == pytest.approx(jackknife, rel=0.06)  # they differ by O(1/√n)


def test_one_tie_changes_little():
    x = VINE.sample(300, rng=3)
    ordinary = cl.fit_vine(x)
    assert cl.fit_vine(x, ties="interval").copula == ordinary.copula
    first, second = np.argsort(x[:, 1])[150:152]
    x[first, 1] = x[second, 1]
    near = cl.fit_vine(x, ties="interval")
    assert near.loglik == pytest.approx(ordinary.loglik, abs=0.1)
    assert near.params.to_dict() == pytest.approx(ordinary.params.to_dict(), rel=0.005)
    assert near.stderr.to_dict() == pytest.approx(ordinary.stderr.to_dict(), rel=0.02)


def test_comparisons_of_vines_use_the_intervals():
    x = counts(500, 4)
    full = cl.fit_vine(x, VINE, FAMILIES, truncate="vuong", ties="interval")
    short = cl.fit_vine(x, VINE, FAMILIES, truncate=1, ties="interval")
    joint = cl.fit_vine(x, VINE, FAMILIES, joint=True, ties="interval")
    assert cl.likelihood_ratio(short, full).statistic == pytest.approx(2 * full.table.loglik[2])
    assert 0 < joint.loglik - full.loglik < 3
    assert cl.vuong(full, short).statistic > 2
    assert cl.gof(short, n_resamples=19, rng=5).pvalue == 0.05
