"""The errors of vines, and the multiplier bootstrap that shares their scores."""

import numpy as np
import pytest
from scipy import stats

import copulalib as cl
from copulalib.estimation.observations import observe
from copulalib.vines.stepwise import VineEstimator
from copulalib.vines.vine_fit import refit_vine

ROTATED = cl.Vine.d_vine(
    range(3),
    [[cl.Clayton(2, rotation=90), cl.Gumbel(2, rotation=180)], cl.Joe(2, rotation=270)],
)
ASYMMETRIC = cl.Vine.d_vine(
    range(3), [[cl.Tawn(3, 0.5, 0.8, 270), cl.BB1(0.8, 1.6, 180)], cl.Gumbel(2, rotation=90)]
)


def fits(truth, k, n, margins="ranks", **options):
    estimator = VineEstimator(truth.maths, **options)
    samples = truth.sample(k * n, rng=1).reshape(k, n, -1)
    return [refit_vine(estimator, observe(x, margins=margins)) for x in samples]


@pytest.mark.filterwarnings("ignore:On a limit")
@pytest.mark.parametrize("truth", [ROTATED, ASYMMETRIC], ids=["rotated", "asymmetric"])
def test_intervals_cover(truth):
    k = 100
    lower, upper = np.array([fit.conf_int() for fit in fits(truth, k, 600)]).T
    covered = ((truth.vector > lower.T) & (truth.vector < upper.T)).sum(axis=0)
    least, most = stats.binom(k, 0.95).interval(0.999)
    assert ((least <= covered) & (covered <= most)).all()


@pytest.mark.parametrize(
    ("margins", "method"),
    [("ranks", "ml"), ("uniform", "ml"), ("ranks", "itau"), ("ranks", "irho"), ("ranks", "ibeta")],
)
def test_errors_match_the_spread(margins, method):
    k, n = 500, 1000
    samples = observe(ROTATED.sample(k * n, rng=2).reshape(k, n, 3), margins=margins, ndim=3).u
    spread = VineEstimator(ROTATED.maths, method).estimate(samples).params.std(axis=0)
    errors = [fit.stderr for fit in fits(ROTATED, 15, n, margins, method=method)]
    noise = np.hypot(1 / np.sqrt(2 * k), stats.sem(errors) / spread)
    assert (np.abs(np.mean(errors, axis=0) / spread - 1) < 4 * noise).all()


@pytest.mark.parametrize("joint", [False, True])
def test_a_gaussian_vine_has_the_errors_of_partial_correlations(joint):
    # On ranks each estimate is as good as a normal sample's, whose variance is (1 − ρ²)²/n.
    truth, n = cl.Vine.d_vine(range(4), [cl.Gaussian(r) for r in (0.7, -0.6, 0.5)]), 5000
    (fit,) = fits(truth, 1, n, joint=joint)
    # The terms are products of normal scores, with a kurtosis of 9.
    np.testing.assert_allclose(
        fit.stderr, (1 - fit.params**2) / np.sqrt(n), rtol=4 * np.sqrt(2 / n)
    )


def test_earlier_estimates_enter_as_in_the_jackknife():
    (fit,) = fits(ROTATED, 1, 400, "uniform")
    others = np.array([np.delete(fit.data.u, row, axis=0) for row in range(400)])
    moves = 399 * (fit.copula.vector - fit.estimator.estimate(others).params)
    for move, effect in zip(moves.T, fit._row_effects(ranked=False).T, strict=True):
        assert np.median(np.abs(move - effect)) < 0.01 * effect.std()


@pytest.mark.parametrize("method", ["ml", "itau", "irho", "ibeta"])
def test_a_single_edge_has_the_errors_of_a_plain_fit(method):
    x = cl.StudentT(0.6, 4).sample(1000, rng=1)
    vine, plain = cl.fit_vine(x, families="t", method=method), cl.fit(x, "t", method=method)
    np.testing.assert_allclose(vine.conf_int(0.9), plain.conf_int(0.9), rtol=1e-3)


@pytest.mark.filterwarnings("ignore:The estimate is on a limit")
def test_an_edge_on_a_limit_has_no_error_and_the_others_keep_theirs():
    truth = cl.Vine.d_vine(range(3), [[cl.BB1(1, 2), cl.Gaussian(-0.5)], cl.BB1(1, 2)])
    fit = cl.fit_vine(truth.sample(500, rng=1), truth, ["bb1"], rotations=False)
    with pytest.warns(UserWarning, match=r"On a limit: theta\[1, 2\], delta\[1, 2\]"):
        errors = fit.stderr
    assert list(errors.isna()) == [False, False, True, True, False, False]
    table = fit.summary().table
    np.testing.assert_array_equal(table[["stderr", "delta_stderr"]].to_numpy().ravel(), errors)
    np.testing.assert_array_equal(table[["parameter", "delta"]].to_numpy().ravel(), fit.params)
    assert table.df.isna().all()


def test_the_multiplier_bootstrap_holds_its_level_and_has_power():
    k, options = 60, {"bootstrap": "multiplier", "n_resamples": 99, "rng": np.random.default_rng(1)}
    tested = fits(ROTATED, k, 250)
    pvalues = [cl.gof(fit, **options).pvalue for fit in tested]
    assert stats.kstest(pvalues, "uniform").pvalue > 0.001
    wrong = cl.fit_vine(ROTATED.sample(2000, rng=2), ROTATED, ["frank"])
    assert cl.gof(wrong, **options).pvalue == 0.01


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "columns", "aic"), [("uranium", 7, -1758.0), ("daxreturns", 8, -4764.9)]
)
def test_all_families_reach_the_aic_of_pyvinecopulib(reference_data, name, columns, aic):
    fit = cl.fit_vine(reference_data(name).iloc[:, :columns], families="all")
    assert fit.aic < aic * (1 - 0.003)
    assert fit.loglik == pytest.approx(fit.copula.logpdf(fit.data.u).sum())
