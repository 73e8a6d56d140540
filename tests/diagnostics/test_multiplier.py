import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import copulalib as cl
from copulalib.kernels.bitsets import dominated_sums
from copulalib.kernels.sorting import rank
from copulalib.kernels.weighted_sums import pair_dominated_sums

pytestmark = pytest.mark.filterwarnings("ignore:Heavy ties", "ignore:The estimate")


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(0, 999), st.integers(2, 70), st.integers(1, 40), st.sampled_from([3, 10**6]))
def test_dominated_sums_match_the_indicator_matrix(seed, n, sets, levels):
    rng = np.random.default_rng(seed)
    x = rng.integers(levels, size=(n, 2)).astype(float)
    weights = rng.integers(-3, 4, size=(n, sets)).astype(np.float32)
    expected = (x[None] <= x[:, None]).all(axis=2) @ weights
    assert (pair_dominated_sums(rank(x.T), weights) == expected).all()
    assert (dominated_sums(x, x, weights) == expected).all()


@pytest.mark.parametrize(
    ("copula", "options"),
    [
        (cl.Gumbel(2), {}),
        (cl.Gumbel(2), {"method": "itau"}),
        (cl.Clayton(2, rotation=270), {"rotation": 270}),
        (cl.Frank(-5), {"margins": "uniform"}),
        (cl.FGM(0.2), {"method": "irho"}),
        (cl.StudentT(0.5, 4), {}),
        (cl.Independence(3), {}),
        (cl.Clayton(1, dim=5), {"method": "itau"}),
        (cl.Gaussian(0.5, dim=3), {}),
    ],
)
def test_both_bootstraps_find_the_same_null_distribution(copula, options):
    fit = cl.fit(copula.sample(1000, rng=1), copula.family, **options)
    slow = cl.gof(fit, n_resamples=299, rng=2).null_distribution
    fast = cl.gof(fit, bootstrap="multiplier", rng=3).null_distribution
    # Four Monte Carlo errors, and 10% for a multiplier that is conditional on one sample.
    error = np.sqrt(slow.var() / slow.size + fast.var() / fast.size)
    assert fast.mean() == pytest.approx(slow.mean(), abs=4 * error + 0.1 * slow.mean())


def rejection_rate(copula, method, k=300):
    rng = np.random.default_rng(4)
    fits = (cl.fit(copula.sample(100, rng=rng), copula.family, method=method) for _ in range(k))
    pvalues = [cl.gof(fit, bootstrap="multiplier", n_resamples=29, rng=rng).pvalue for fit in fits]
    return np.mean(np.array(pvalues) <= 0.1), 3.5 * np.sqrt(0.09 / k)


@pytest.mark.parametrize(
    ("copula", "method"), [(cl.Gumbel(4), "ml"), (cl.Clayton(3), "itau"), (cl.Frank(4, 3), "itau")]
)
def test_the_level_holds_in_small_samples(copula, method):
    rate, error = rejection_rate(copula, method)
    assert rate == pytest.approx(0.1, abs=error)


def test_the_level_is_not_exceeded_on_a_limit():
    rate, error = rejection_rate(cl.Gumbel(1), "ml")
    assert rate < 0.1 + error


def test_nu_on_its_limit_is_taken_as_fixed():
    angle = np.linspace(0, 6, 500)
    x = np.column_stack([np.cos(angle), np.cos(angle + 1)])  # a ring has no joint tails
    free, fixed = cl.fit(x, "t"), cl.fit(x, "t", df=200)
    assert free.at_bound
    results = [cl.gof(fit, bootstrap="multiplier", n_resamples=99, rng=6) for fit in (free, fixed)]
    assert results[0].null_distribution == pytest.approx(results[1].null_distribution, rel=1e-3)
    assert "on a limit" in repr(results[0])


def test_only_ties_that_matter_give_a_warning():
    x = cl.Gumbel(2).sample(400, rng=7)
    assert cl.gof(cl.fit(x.round(3), "gumbel"), bootstrap="multiplier").notes == ()
    fit = cl.fit(x.round(1), "gumbel")
    with pytest.warns(UserWarning, match="too many ties"):
        result = cl.gof(fit, bootstrap="multiplier")
    assert "too many ties" in repr(result)


def test_a_large_sample_needs_no_square_matrix():
    fit = cl.fit(cl.Gumbel(2).sample(100_000, rng=8), "gaussian")
    tracemalloc.start()
    result = cl.gof(fit, bootstrap="multiplier", n_resamples=63, rng=9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e9
    assert result.pvalue == 1 / 64
