"""ties="interval" for single families."""

import warnings
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import copulalib as cl
from copulalib.diagnostics import bootstrap_pvalues, warp_speed
from copulalib.estimation.observations import tie_boxes
from copulalib.families import COPULAS
from copulalib.families.family import Family
from copulalib.families.multi_parameter import MultiParameterCopula
from copulalib.families.parameter import Parameter

pytestmark = pytest.mark.filterwarnings("ignore:The estimate")


def zeros(u, share=0.6):
    return np.maximum(u - share, 0)


def counts(u):
    return np.searchsorted(stats.poisson.cdf(np.arange(25), 1), u).astype(float)


def rounded(u):
    return stats.norm.ppf(u).round(1)


def mixed(u):
    return np.concatenate([counts(u[..., :1]), u[..., 1:]], axis=-1)


def samples(copula, margin, k, n, rng):
    return margin(copula.sample(k * n, rng=rng)).reshape(k, n, -1)


def test_only_tied_values_and_discrete_columns_become_intervals():
    x = np.array([[0, 0, 0, 1.5, 2.5], [1, 1, 2, 2, 3], [5, 4, 3, 2, 1]]).T
    with_zeros, discrete, untied = tie_boxes(x).swapaxes(0, 1)
    assert with_zeros.tolist() == [[0, 0.6]] * 3 + [[4 / 6, 4 / 6], [5 / 6, 5 / 6]]
    assert discrete.tolist() == [[0, 0.4]] * 2 + [[0.4, 0.8]] * 2 + [[0.8, 1]]
    assert untied.T.tolist() == [cl.pseudo_obs(x[:, 2]).tolist()] * 2


@pytest.mark.parametrize(
    ("copula", "margin"),
    [
        (cl.Gumbel(2), lambda u: zeros(u, 0.7)),
        (cl.Clayton(2), lambda u: zeros(u, 0.7)),
        (cl.Gaussian(0.5), counts),
        (cl.Joe(2, rotation=90), mixed),
    ],
)
def test_zeros_and_counts_leave_no_bias(copula, margin):
    batch = samples(copula, margin, 100, 1000, 1)
    found = cl.fit_many(batch, copula.family, rotation=copula.rotation, ties="interval")
    assert found.converged.all()
    assert found.iloc[:, 0].mean() == pytest.approx(copula.vector[0], rel=0.03)


def test_zeros_do_not_choose_the_wrong_tail():
    batch = samples(cl.Gumbel(2), lambda u: zeros(u, 0.7), 30, 1000, 2)
    chosen = cl.select_many(batch, ["clayton", "gumbel", "joe"], ties="interval")
    assert ((chosen.family == "clayton") == (chosen.rotation == 180)).all()  # the upper tail
    with pytest.warns(UserWarning, match='Heavy ties.*ties="interval"') as caught:
        assert (cl.select_many(batch, ["gumbel", "joe"]).rotation == 180).all()
    assert "random" not in str(caught[0].message)


@pytest.mark.parametrize(
    ("copula", "margin", "options"),
    [
        (cl.Gumbel(2), zeros, {}),
        (cl.Gaussian(0.8), counts, {}),
        (cl.Clayton(2, dim=3), mixed, {}),
        (cl.StudentT(0.6, 4, dim=3), counts, {"df": 4}),
    ],
)
def test_standard_errors_match_the_jackknife(copula, margin, options):
    """The jackknife ranks every subsample anew, so it sees all that the margins add."""
    x = margin(copula.sample(400, rng=3))
    _, first, weights = np.unique(x, axis=0, return_index=True, return_counts=True)
    left_out = np.array([np.delete(x, row, axis=0) for row in first])
    fit = cl.fit(x, copula.family, ties="interval", **options)
    found = cl.fit_many(left_out, copula.family, ties="interval", **options).iloc[:, 0]
    jackknife = np.sqrt(399 * np.cov(found, fweights=weights, ddof=0))
    assert fit.stderr.iloc[0] == pytest.approx(jackknife, rel=0.06)  # they differ by O(1/√n)


@pytest.mark.parametrize("margin", [zeros, counts, rounded, mixed])
@pytest.mark.parametrize(
    "copula",
    [
        *(cl.Gaussian(-0.5), cl.Clayton(2, rotation=270), cl.Gumbel(2), cl.Frank(-5), cl.Joe(2)),
        *(cl.BB1(0.8, 1.6), cl.BB7(1.6, 0.8, rotation=180), cl.BB8(3, 0.8), cl.Tawn(3, 0.5, 0.9)),
    ],
    ids=repr,
)
def test_fits_agree_with_pyvinecopulib(copula, margin):
    x = margin(copula.sample(300, rng=4))
    fit = cl.fit(x, copula.family, rotation=copula.rotation, ties="interval")
    data = np.asfortranarray(np.hstack([fit.data.boxes[..., 1], fit.data.boxes[..., 0]]))
    kind = {"family": getattr(pv.BicopFamily, copula.family), "rotation": copula.rotation}
    peer = pv.Bicop(**kind, var_types=["d", "d"])
    peer.fit(data, pv.FitControlsBicop())
    assert fit.converged
    assert fit.loglik > peer.loglik() - 1e-4
    order = [1, 2, 0] if copula.family == "tawn" else slice(None)
    peer = pv.Bicop(**kind, parameters=copula.vector[order, None].copy(), var_types=["d", "d"])
    assert fit._with(fit.data, copula.vector, False).loglik == pytest.approx(peer.loglik(data))
    if copula.vector.size == 1:
        peer.fit(data, pv.FitControlsBicop())
        assert fit.copula.vector[0] == pytest.approx(peer.parameters.item(), rel=1e-3)


def test_seattles_rain_against_temperature():
    x = cl.datasets.load("weather")[["precipitation", "temp_max"]]
    with warnings.catch_warnings(action="error"):
        table = cl.select(x, ["clayton", "frank", "fgm"], ties="interval").table
    assert table.loglik[:3].tolist() == pytest.approx([156.3, 125.4, 123.0], abs=0.05)
    assert table.rotation[0] == 270


@pytest.mark.parametrize("family", ["t", "gumbel", "frank", "bb1", "tawn"])
def test_without_ties_it_is_the_ordinary_fit_and_one_tie_changes_little(family):
    x = cl.Tawn(3, 0.6, 0.9).sample(300, rng=5)
    ordinary, same = cl.fit(x, family), cl.fit(x, family, ties="interval")
    assert (same.copula, same.loglik) == (ordinary.copula, ordinary.loglik)
    first, second = np.argsort(x[:, 0])[150:152]
    x[first, 0] = x[second, 0]
    near = cl.fit(x, family, ties="interval")
    assert near.data.boxes is not None
    assert near.loglik == pytest.approx(ordinary.loglik, abs=0.05)
    assert near.copula.vector == pytest.approx(ordinary.copula.vector, rel=0.005)
    assert near.stderr.to_numpy() == pytest.approx(ordinary.stderr, rel=0.02, nan_ok=True)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([zeros, counts, rounded, mixed]))
def test_reflecting_or_shuffling_the_data_keeps_the_likelihood(seed, margin):
    x = margin(cl.Gumbel(1.8).sample(80, rng=seed))
    fit = cl.fit(x, "gumbel", ties="interval")
    turned = np.random.default_rng(seed).permutation(x * [-1, 1])
    other = cl.fit(turned, "gumbel", rotation=90, ties="interval")
    assert other.loglik == pytest.approx(fit.loglik, abs=1e-5)
    assert other.stderr.iloc[0] == pytest.approx(fit.stderr.iloc[0], rel=2e-3)


@pytest.mark.parametrize(("family", "dim"), [("t", 2), ("bb7", 2), ("gaussian", 3), ("joe", 3)])
def test_batches_and_windows_match_single_fits(family, dim):
    x = zeros(cl.StudentT(0.6, 4, dim=dim).sample(123, rng=6), 0.4)
    windows = np.array([x[start : start + 120] for start in range(4)])
    single = [cl.fit(each, family, ties="interval").loglik for each in windows]
    for table in (
        cl.fit_many(windows, family, ties="interval"),
        cl.rolling(x, family, window=120, ties="interval"),
        cl.select_many(windows, family, rotations=False, ties="interval"),
    ):
        assert table.loglik.tolist() == pytest.approx(single, abs=1e-5)


class PlackettFamily(Family):
    """A family from outside the library, with textbook formulas and nothing optional."""

    name, bivariate_only = "plackett", True
    parameters = (Parameter("theta", (1, np.inf), (1.01, 500)),)

    def _root(self, u, theta):
        total = 1 + (theta - 1) * u.sum(axis=-1)
        return total, np.sqrt(total**2 - 4 * theta * (theta - 1) * u.prod(axis=-1))

    def cdf(self, u, params):
        total, root = self._root(u, params)
        return (total - root) / (2 * (params - 1))

    def logpdf(self, u, params):
        total, root = self._root(u, params)
        return np.log(params * (total - 2 * (params - 1) * u.prod(axis=-1)) / root**3)

    def rosenblatt(self, u, params):
        total, root = self._root(u, params)
        return np.stack([u[..., 0], 0.5 - (total - 2 * params * u[..., 1]) / (2 * root)], -1)

    def inverse_rosenblatt(self, e, params):
        raise AssertionError("a fit does not sample")


class Plackett(MultiParameterCopula):
    maths_type = PlackettFamily


def test_an_outside_family_recovers_the_odds_ratio_of_a_table(monkeypatch):
    """Plackett's θ is the odds ratio of any 2 × 2 table, whose standard error is Woolf's."""
    monkeypatch.setitem(COPULAS, "plackett", Plackett)
    cells = np.array([300, 60, 90, 150])
    x = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], cells, axis=0)
    fit, odds = cl.fit(x, "plackett", ties="interval"), 300 * 150 / (60 * 90)
    assert fit.copula.theta == pytest.approx(odds, rel=1e-3)
    assert fit.stderr.item() == pytest.approx(odds * np.sqrt((1 / cells).sum()), rel=3e-3)
    table = stats.chi2_contingency(cells.reshape(2, 2), False, "log-likelihood")
    ratio = cl.likelihood_ratio(cl.fit(x, "independence", ties="interval"), fit)
    assert ratio.statistic == pytest.approx(table.statistic)


def test_a_two_by_two_table_determines_one_parameter():
    x = np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], [73, 27, 27, 73], axis=0)
    fit = cl.fit(x, "t", ties="interval")
    assert fit.converged
    assert fit.copula.rho == pytest.approx(np.sin(np.pi / 2 * (4 * 73 / 200 - 1)), abs=1e-4)
    with pytest.warns(UserWarning, match="Too few distinct values"):
        assert fit.stderr.isna().all()


@pytest.mark.parametrize("family", ["gaussian", "t", "frank", "gumbel"])
def test_an_empty_cell_puts_the_estimate_on_a_limit(family):
    x = np.repeat([[0, 0], [0, 1], [1, 1]], [50, 30, 20], axis=0)
    with pytest.warns(UserWarning, match="on a limit"):
        fit = cl.fit(x, family, ties="interval")
    assert fit.converged
    assert fit.copula.kendall_tau() == pytest.approx(0.999)


def test_above_two_dimensions_the_likelihood_is_summed_over_pairs():
    x = mixed(cl.Gaussian([[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]]).sample(300, rng=7))
    fit = cl.fit(x, "gaussian", ties="interval")
    pairs = [cl.fit(x[:, pair], "gaussian", ties="interval") for pair in combinations(range(3), 2)]
    assert fit.method == "pairwise"
    assert fit.loglik == pytest.approx(sum(pair.loglik for pair in pairs))
    assert fit.params.tolist() == pytest.approx([pair.copula.rho for pair in pairs], abs=1e-4)
    assert fit.stderr.tolist() == pytest.approx([pair.stderr.item() for pair in pairs], rel=1e-3)
    assert "summed over all pairs" in repr(fit.summary())


@pytest.mark.parametrize("exchangeable", [False, True])
def test_the_pairwise_form_estimates_the_degrees_of_freedom(exchangeable):
    x = counts(cl.StudentT(0.5, 4, dim=3).sample(4000, rng=8))
    fit = cl.fit(x, "t", exchangeable=exchangeable, ties="interval")
    limits, truth = fit.conf_int(0.999), [0.5] * (fit.n_params - 1) + [4]
    assert ((limits.lower < truth) & (limits.upper > truth)).all()
    assert limits.upper["df"] < 10


def test_what_cannot_be_compared_is_refused():
    x = counts(cl.Gumbel(2, dim=3).sample(150, rng=9))
    choice, vine = cl.select(x, ties="interval"), cl.fit_vine(x, ties="interval")
    single, nothing = choice.best, cl.fit(x, "independence", ties="interval")
    with pytest.warns(UserWarning, match="Heavy ties"):
        ranked = cl.fit_vine(x)
    assert single.copula.family == "gumbel"
    assert cl.vuong(single, nothing).statistic > 3
    for call, message in [
        (lambda: single.aic, "no AIC.*sum over pairs"),
        (lambda: single.bic, "no BIC.*sum over pairs"),
        (lambda: cl.vuong(single, vine), "pairwise likelihood"),
        (lambda: cl.cross_validate([choice, vine]), "pairwise likelihood"),
        (lambda: cl.vuong(ranked, vine), "only some of the fits"),
        (lambda: cl.cross_validate([ranked, vine]), "only some of the fits"),
        (lambda: cl.likelihood_ratio(nothing, single), "not χ²"),
        (lambda: cl.gof(single, test="white"), "needs a full likelihood"),
        (lambda: cl.gof(vine, bootstrap="multiplier"), 'Use bootstrap="parametric"'),
        (lambda: cl.fit(x, "gumbel", method="itau", ties="interval"), 'Use method="ml"'),
        (lambda: cl.fit_vine(x, method="itau", ties="interval"), 'Use method="ml"'),
        (lambda: cl.select(x, margins="uniform", ties="interval"), 'Use margins="ranks"'),
        (lambda: cl.pseudo_obs(x, ties="interval"), "ties must be one of"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_vuong_compares_the_probabilities_of_the_cells():
    x = counts(cl.Gumbel(2).sample(300, rng=10))
    fits = [cl.fit(x, family, ties="interval") for family in ("gumbel", "clayton")]
    low = (stats.rankdata(x, "min", axis=0) - 1) / 300
    high = stats.rankdata(x, "max", axis=0) / 300
    crossed = [np.where(first, low, high) for first in ([True, False], [False, True])]
    first, second = (
        sum(map(fit.copula.cdf, (low, high))) - sum(map(fit.copula.cdf, crossed)) for fit in fits
    )
    gaps = np.log(first / second)
    assert cl.vuong(*fits).statistic == pytest.approx(gaps.sum() / (300**0.5 * gaps.std()))


def test_tests_of_fit_hold_their_level_and_reject_the_wrong_tail():
    batch = samples(cl.Gumbel(2), counts, 400, 150, 11)
    table = warp_speed(batch, "gumbel", tests=["cvm", "white"], ties="interval", rng=12)
    for test, part in table.groupby("test"):
        level = (bootstrap_pvalues(test, part.statistic, part.null) <= 0.1).mean()
        assert abs(level - 0.1) < 3 * np.sqrt(2 * 0.1 * 0.9 / 400)  # both samples vary
    wrong = cl.fit(counts(cl.Gumbel(2).sample(500, rng=13)), "clayton", ties="interval")
    result = cl.gof(wrong, n_resamples=99, rng=14)
    assert result.pvalue == 0.01
    with pytest.raises(ValueError, match='Use kind="null"'):
        cl.plot(result, kind="kendall")


def test_a_plot_gives_the_models_tau_the_datas_ties():
    x = pd.DataFrame(zeros(cl.Clayton(2, dim=3).sample(4000, rng=15)), columns=list("abc"))
    ax = cl.plot(cl.fit(x, "clayton", ties="interval"), Figure().subplots())
    observed, fitted = ax.collections[0].get_offsets().T
    # Three standard errors of τ; the copula's own τ is 0.5, and the tied sample's about 0.4.
    assert np.abs(observed - fitted).max() < 0.04 < 0.5 - observed.max()
