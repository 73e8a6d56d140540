import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import copulalib as cl
from copulalib.resampling.held_out import ranked_against

X = pd.DataFrame(cl.Gumbel(1.6, dim=3).sample(120, rng=1), columns=["a", "b", "c"])


def by_hand(call, x, folds=4):
    """Each row's held-out log-density, for contiguous folds."""
    scores = []
    for held in np.array_split(np.arange(len(x)), folds):
        train, test = x.drop(x.index[held]), x.iloc[held].to_numpy()
        u = ((train.to_numpy() < test[:, None]).sum(axis=1) + 0.5) / (len(train) + 1)
        fit = call(train)
        scores.append(getattr(fit, "best", fit).copula.logpdf(u))
    return np.concatenate(scores)


@pytest.mark.filterwarnings("ignore:The estimate")
def test_the_whole_call_is_repeated_and_scored_by_the_training_margins():
    calls = [
        lambda x: cl.fit(x, "t", method="itau", df=5, exchangeable=True),
        lambda x: cl.select(x, ["gaussian", "frank", "joe"], criterion="bic"),
        lambda x: cl.fit_vine(x, "c", order=["c", "a", "b"], truncate=1),
        cl.fit_vine,
    ]
    models = [pickle.loads(pickle.dumps(call(X))) for call in calls]
    table = cl.cross_validate(models, folds=4, contiguous=True)
    expected = np.array([by_hand(call, X).mean() for call in calls])
    np.testing.assert_allclose(table.loglik, expected, rtol=1e-6)
    np.testing.assert_allclose(table.behind, expected.max() - expected, atol=1e-6)
    assert list(table) == ["loglik", "behind", "stderr"]


def test_leaving_one_out_gives_the_standard_error_of_the_paired_gap():
    x = X[["a", "b"]][:40]
    calls = {"gumbel": lambda x: cl.fit(x, "gumbel"), "none": lambda x: cl.fit(x, "independence")}
    table = cl.cross_validate({name: call(x) for name, call in calls.items()}, folds=40, rng=1)
    scores = by_hand(calls["gumbel"], x, 40)
    assert table.loc["none"].tolist() == pytest.approx([0, scores.mean(), stats.sem(scores)])
    assert table.loc["gumbel", ["behind", "stderr"]].tolist() == [0, 0]


def test_contiguous_errors_allow_for_runs_of_alike_rows():
    x = np.repeat(cl.Gaussian(0.7).sample(300, rng=1), 9, axis=0)
    models = [cl.fit(x, name, margins="uniform") for name in ("gaussian", "independence")]
    rows, runs = (cl.cross_validate(models, contiguous=c, rng=1).stderr[1] for c in (False, True))
    # Nine copies of a row triple the error. An estimate from 52 runs is good to 10% of itself.
    assert runs / rows == pytest.approx(3, rel=0.35)


@pytest.mark.filterwarnings("ignore:The estimate")
def test_short_wide_data_prefers_the_t_copula_that_aic_rejects():
    x = cl.StudentT(0.5, 10, 20).sample(140, rng=1)
    t, vine = cl.fit(x, "t"), cl.fit_vine(x)
    table = cl.cross_validate([t, vine], folds=5, rng=1)
    assert vine.aic < t.aic
    assert table.behind[1] > 2 * table.stderr[1]


def test_joint_fits_score_their_margins_too():
    x = stats.multivariate_normal([1, 2], [[1, 1], [1, 4]]).rvs(60, random_state=1)
    table = cl.cross_validate(
        [cl.fit_joint(x, "gaussian", margins="norm")], folds=2, contiguous=True
    )
    halves = [(x[30:], x[:30]), (x[:30], x[30:])]
    laws = [(stats.multivariate_normal(a.mean(0), np.cov(a.T, ddof=0)), b) for a, b in halves]
    assert table.loglik[0] == pytest.approx(np.mean([law.logpdf(b) for law, b in laws]), rel=1e-5)


def test_a_row_outside_a_fitted_support_is_reported():
    with warnings.catch_warnings(action="ignore"):
        fits = [cl.fit_joint(X[["a", "b"]], "frank", margins=m) for m in ("uniform", "norm")]
    with pytest.warns(UserWarning, match="Model 0 gives . held-out row"):
        table = cl.cross_validate(fits, rng=1)
    assert table.behind.tolist() == [np.inf, 0]


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.integers(0, 5), min_size=2), st.sampled_from(["average", "min", "max"]))
def test_a_training_row_keeps_its_own_rank(values, ties):
    train = np.array(values, float)[:, None]
    expected = stats.rankdata(train, ties, axis=0) / (len(train) + 1)
    np.testing.assert_allclose(ranked_against(train, train, ties), expected)


def test_the_seed_fixes_the_folds():
    fit = cl.fit(X, "gumbel")
    first, again, other = (cl.cross_validate([fit], rng=seed).loglik[0] for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.filterwarnings("ignore:Heavy ties")
@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        (lambda fit: fit, {}, r"list or a dict"),
        (lambda fit: [fit.copula], {}, "Model 0 must be a result of fit"),
        (lambda fit: [fit], {"folds": 121}, "only 120 rows"),
        (lambda fit: [fit], {"folds": 1}, "at least 2"),
        (lambda fit: [fit, cl.fit(X[::-1], "gumbel")], {}, "Models 0 and 1 are fits of different"),
        (lambda fit: [fit, cl.fit_joint(X, "gumbel", margins="norm")], {}, "scores its margins"),
        (lambda _: [cl.fit(X.assign(b=X.index == 0), "frank")], {}, "without fold.*'b'.*constant"),
    ],
)
def test_bad_input_is_named(models, options, message):
    with warnings.catch_warnings(action="ignore"):
        given = models(cl.fit(X, "gumbel"))
    with pytest.raises(ValueError, match=message):
        cl.cross_validate(given, **options)


def test_a_model_is_repeated_with_its_lists_as_they_were():
    x = cl.Gaussian(0.5, dim=3).sample(60, rng=1)
    families, order, edges = ["clayton"], [0, 1, 2], [(0, 1, []), (1, 2, [])]
    models = [
        cl.select(x, families),
        cl.fit_vine(x, "d", families, order=order),
        cl.fit_vine(x, edges, families),
    ]
    before = cl.cross_validate(models, folds=2, rng=1)
    families[0], order[:2], edges[1] = "gaussian", [1, 0], (0, 2, [])
    assert cl.cross_validate(models, folds=2, rng=1).equals(before)
