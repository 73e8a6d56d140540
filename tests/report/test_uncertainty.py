import numpy as np
import pandas as pd
import pytest
from scipy import stats

from copulalib.report import geometric_interval, mean_interval, told, wilson


@pytest.mark.parametrize("successes", [0, 1, 13, 40])
def test_wilson_matches_scipy(successes):
    ours = wilson(np.arange(40) < successes)
    theirs = stats.binomtest(successes, 40).proportion_ci(method="wilson")
    assert [ours.low, ours.high] == pytest.approx(theirs)
    assert 0 <= ours.low <= ours.estimate <= ours.high <= 1


def test_groups_get_an_interval_each():
    values = pd.Series([1.0, 2, 6, np.nan, 5, 7]).groupby(list("aaaabb"))
    expected = stats.norm.interval(0.95, 3, stats.sem([1, 2, 6]))
    assert mean_interval(values).loc["a", ["low", "high"]].tolist() == pytest.approx(expected)
    outcomes = pd.Series([True, False, True]).groupby(list("aab"))
    assert wilson(outcomes).loc["a"].tolist() == wilson([True, False]).tolist()


def test_geometric_interval_is_students_on_the_log_scale():
    values = [1.0, 2.0, 8.0]
    expected = np.exp(stats.ttest_1samp(np.log(values), 0).confidence_interval())
    assert geometric_interval(values)[["low", "high"]].tolist() == pytest.approx(expected)
    index = pd.MultiIndex.from_product([["a"], range(3)], names=["method", "replicate"])
    assert told(geometric_interval(pd.Series(values, index)).loc["a"]) == "2.52 (0.18 to 34.97)"
