import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

import copulalib as cl

quick = settings(max_examples=100, derandomize=True, deadline=None)
shapes = st.tuples(st.integers(2, 40), st.integers(2, 4))
values = st.one_of(st.integers(-2, 2).map(float), st.floats(-1e300, 1e300))
tables = arrays(float, shapes, elements=values, fill=st.nothing())


@quick
@given(tables)
def test_ranks_and_measures_match_scipy(x):
    assume((x != x[0]).any(axis=0).all())
    for ties in ("average", "min", "max"):
        np.testing.assert_allclose(
            cl.pseudo_obs(x, ties=ties), stats.rankdata(x, ties, axis=0) / (len(x) + 1)
        )
    a, b = x[:, 0], x[:, -1]
    assert cl.kendall_tau(x)[0, -1] == pytest.approx(stats.kendalltau(a, b).statistic, abs=1e-14)
    assert cl.spearman_rho(x)[0, -1] == pytest.approx(stats.spearmanr(a, b).statistic, abs=1e-14)


@quick
@given(tables)
def test_empirical_copula_counts_dominated_rows(x):
    assume((x != x[0]).any(axis=0).all())
    u = cl.pseudo_obs(x)
    points = np.vstack([u, np.random.default_rng(1).random(u.shape), np.ones(x.shape[1])])
    expected = (u[:, None] <= points).all(axis=2).mean(axis=0)
    np.testing.assert_allclose(cl.empirical_copula(x, points), expected)


@pytest.mark.parametrize("n", [15, 16, 17, 256, 4096, 70_000, 300_000])
@pytest.mark.parametrize("change", [np.asarray, np.round, lambda x: 1e9 + 1e-4 * x])
def test_tau_at_every_size(n, change):
    x = change(stats.norm.ppf(cl.Gumbel(2).sample(n, rng=n)) * 30)
    assert cl.kendall_tau(x)[0, 1] == pytest.approx(stats.kendalltau(*x.T).statistic, abs=1e-13)


def test_ties():
    assert cl.pseudo_obs([1, 1, 3]).tolist() == [0.375, 0.375, 0.75]
    broken = {tuple(cl.pseudo_obs([1, 1, 3], ties="random", rng=seed)) for seed in range(20)}
    assert broken == {(0.25, 0.5, 0.75), (0.5, 0.25, 0.75)}


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        ([1, 4, 3, 2, 5], 0),  # one point on both lines is left out
        ([1, 2, 4, 3, 5], 1),  # two points count once, in the upper right quadrant
        ([1, 3, 4, 2, 5], 0),  # two points count once, in the upper left quadrant
        ([1, 2, 4, 3, 6, 5], 1 / 3),
    ],
)
def test_blomqvists_rule(y, expected):
    assert cl.blomqvist_beta(np.column_stack([range(len(y)), y]))[0, 1] == pytest.approx(expected)


def beta_by_definition(x):
    ranks = stats.rankdata(x, "dense", axis=0)  # whose median can neither round nor overflow
    a, b = np.sign(ranks - np.median(ranks, axis=0)).T
    signs = list((a * b)[a * b != 0])
    if (a == 0).sum() == (b == 0).sum() == 1 and (a != b)[a == 0]:
        signs.append(b[a == 0].item() * a[b == 0].item())
    return np.mean(signs) if signs else 0


@quick
@given(tables)
def test_beta_matches_its_definition(x):
    assume((x != x[0]).any(axis=0).all())
    assert cl.blomqvist_beta(x)[0, -1] == pytest.approx(beta_by_definition(x[:, [0, -1]]))


@pytest.mark.parametrize("n", [1000, 1001, 200_000])
@pytest.mark.parametrize("pattern", [np.flip, np.abs, np.round, np.asarray])
def test_beta_of_long_and_patterned_columns(n, pattern):
    ramp = np.linspace(-3, 3, n)
    x = np.column_stack([pattern(ramp), ramp + np.random.default_rng(n).normal(size=n)])
    assert cl.blomqvist_beta(x)[0, 1] == pytest.approx(beta_by_definition(x))


@pytest.mark.parametrize("measure", [cl.kendall_tau, cl.spearman_rho, cl.blomqvist_beta])
def test_batches_labels_and_missing_rows(measure):
    x = np.random.default_rng(1).normal(size=(2, 3, 21, 3))
    np.testing.assert_allclose(measure(x)[1, 2], measure(x[1, 2]), atol=1e-15)
    frame = pd.DataFrame(x[0, 0], columns=list("abc"), index=range(100, 121))
    frame.loc[100, "b"] = np.nan
    with pytest.raises(ValueError, match=r"row 100, column 'b'.*omit"):
        measure(frame)
    assert measure(frame, nan_policy="omit").loc["a", "c"] == measure(x[0, 0, 1:])[0, 2]
    assert cl.pseudo_obs(frame, nan_policy="omit").index[0] == 101


def test_tail_dependence_matches_the_copula_at_that_level():
    copula, q, n = cl.Clayton(2), 0.05, 100_000
    lower, upper = cl.tail_dependence(copula.sample(n, rng=1), q=q)
    expected = copula.cdf([q, q]) / q, (2 * q - 1 + copula.cdf([1 - q, 1 - q])) / q
    assert (lower[0, 1], upper[0, 1]) == pytest.approx(expected, abs=4 * 0.5 / np.sqrt(n * q))


def test_a_tail_that_ties_leave_empty_is_not_reported_as_independent():
    flow = np.arange(100.0)
    x = pd.DataFrame({"flow": flow, "level": flow**2, "rain": np.maximum(flow - 60, 0)})
    with pytest.warns(UserWarning, match="column 'rain' in its lower tail"):
        lower, upper = cl.tail_dependence(x, q=0.1)
    np.testing.assert_array_equal(lower.loc["flow"], [1, 1, np.nan])
    np.testing.assert_array_equal(upper, np.ones((3, 3)))


@pytest.mark.parametrize("kind", [pd.Index, pd.array])
def test_pandas_arrays_without_row_labels_are_ranked_as_arrays(kind):
    assert cl.pseudo_obs(kind([1.5, 7.0, 2.0])).tolist() == [0.25, 0.75, 0.5]


def test_published_tau(reference_data):
    tau = cl.kendall_tau(reference_data("daxreturns"))  # VineCopula manual, TauMatrix
    assert tau.iloc[0, 1] == pytest.approx(0.4035405, abs=5e-8)
