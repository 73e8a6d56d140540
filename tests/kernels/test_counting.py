import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from copulalib.kernels.bitsets import dominated_sums
from copulalib.kernels.counting import dominance_counts
from copulalib.ranks import tau_between


def indicators(sample, points):
    columns = zip(sample.T, points.T, strict=True)
    return np.logical_and.reduce([rows <= limits[:, None] for rows, limits in columns])


@pytest.mark.parametrize("levels", [4, 10**9])
@pytest.mark.parametrize(("n", "m"), [(60, 9), (448, 500), (4200, 300), (300, 4200), (4200, None)])
def test_dominance_in_three_dimensions_matches_the_indicator_matrix(n, m, levels):
    rng = np.random.default_rng(n)
    sample = rng.integers(levels, size=(2, n, 3)).astype(float)
    points = sample if m is None else rng.integers(levels, size=(2, m, 3)).astype(float)
    inside = indicators(sample[1], points[1])
    np.testing.assert_array_equal(dominance_counts(sample, points)[1], inside.sum(axis=1))
    weights = rng.integers(-3, 4, size=(n, 2)).astype(np.float32)
    np.testing.assert_array_equal(dominated_sums(sample[1], points[1], weights), inside @ weights)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.sampled_from([30, 63, 64, 65, 1023, 1024, 1025, 16_384, 70_000]),
    st.lists(st.sampled_from([2, 50, 10**12]), min_size=2, max_size=2),
)
def test_tau_matches_scipy_where_the_counts_change_level(n, levels):
    rng = np.random.default_rng(n)
    rows = np.floor((rng.random((2, n)) + rng.random(n)) * np.array(levels)[:, None])
    found = tau_between(rows, np.array([0, 1]), np.array([1, 0]))
    np.testing.assert_allclose(found, stats.kendalltau(*rows).statistic, rtol=1e-13)
