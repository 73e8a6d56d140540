import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv

from copulalib import datasets


@pytest.mark.parametrize(
    ("name", "shape", "first", "last"),
    [
        ("currencies", (1281, 16), "2021-01-04", "2025-12-31"),
        ("indices", (1511, 2), "2005-01-03", "2010-12-31"),
        ("weather", (1461, 4), "2012-01-01", "2015-12-31"),
    ],
)
def test_data_sets_are_complete_and_run_oldest_first(name, shape, first, last):
    frame = datasets.load(name)
    assert frame.shape == shape
    assert (frame.dtypes == "float64").all()
    assert np.isfinite(frame).all(axis=None)
    assert frame.index.is_monotonic_increasing and frame.index.is_unique
    assert list(frame.index[[0, -1]]) == [pd.Timestamp(first), pd.Timestamp(last)]


@pytest.mark.parametrize(("end", "theta"), [("2005-12-30", 2.7653), ("2009-09-11", 4.8709)])
def test_index_returns_give_the_known_gumbel_estimates(end, theta):
    window = datasets.log_returns(datasets.load("indices")).loc[:end, ["NASDAQ", "Dow Jones"]][
        -251:
    ]
    copula = pv.Bicop(family=pv.families.gumbel)
    copula.fit(np.asfortranarray(window.rank() / 252))
    assert copula.parameters.item() == pytest.approx(theta, abs=1e-4)


def test_unknown_name_lists_the_choices():
    with pytest.raises(ValueError, match="currencies, indices, weather"):
        datasets.load("stocks")


def test_log_returns_keep_labels_and_gaps():
    levels = pd.DataFrame({"a": np.exp([0, 1, 3, 2]), "b": [1, np.nan, 2, 2]}, list("wxyz"))
    expected = pd.DataFrame({"a": [1.0, 2, -1], "b": [np.nan, np.nan, 0]}, list("xyz"))
    pd.testing.assert_frame_equal(datasets.log_returns(levels), expected)


def test_log_returns_name_the_first_level_that_is_not_positive():
    with pytest.raises(ValueError, match="'precipitation' has 0 in row 2012-01-01;"):
        datasets.log_returns(datasets.load("weather"))


def test_log_returns_refuse_dates_that_run_backwards():
    backwards = datasets.load("indices")[::-1]
    for levels in (backwards, backwards.to_period("D")):
        with pytest.raises(ValueError, match="oldest first"):
            datasets.log_returns(levels)


def test_log_returns_refuse_a_column_of_dates():
    with pytest.raises(ValueError, match="'date' holds dates"):
        datasets.log_returns(datasets.load("indices").reset_index())
