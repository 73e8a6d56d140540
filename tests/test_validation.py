import numpy as np
import pandas as pd
import pytest

import copulalib as cl

POINTS = cl.Gumbel(2).sample(40, rng=1)
NAMED = cl.Gaussian([[1, 0.7, 0.1], [0.7, 1, -0.3], [0.1, -0.3, 1]], labels=["a", "b", "c"])


def with_a_gap(dtype):
    frame = pd.DataFrame(POINTS).astype(dtype)
    frame.iloc[3, 1] = pd.NA
    return frame


@pytest.mark.parametrize(
    "x",
    [with_a_gap("Float64"), with_a_gap(object), with_a_gap(object).to_numpy(na_value=None)],
    ids=["nullable", "object frame", "object array"],
)
def test_every_spelling_of_a_missing_value_is_omitted(x):
    expected = cl.rolling(np.delete(POINTS, 3, axis=0), "gumbel", window=30)
    found = cl.rolling(x, "gumbel", window=30, nan_policy="omit")
    np.testing.assert_array_equal(found.theta, expected.theta)
    assert list(found.index) == list(expected.index + 1)


def test_a_value_off_the_copula_scale_is_named_beside_missing_ones():
    x = with_a_gap("Float64")
    x.iloc[7, 0] = 1
    with pytest.raises(ValueError, match="row 7, column 0"):
        cl.fit(x, "gumbel", margins="uniform", nan_policy="omit")


@pytest.mark.filterwarnings("error")
def test_a_complex_column_is_refused_without_a_cast():
    with pytest.raises(ValueError, match="Column 0 is not numeric"):
        cl.kendall_tau(pd.DataFrame(POINTS + 1j))


def test_numpy_booleans_are_options():
    assert len(cl.select(POINTS, ["gumbel"], rotations=np.False_).table) == 1


def test_a_row_of_a_frame_is_matched_by_name():
    frame = pd.DataFrame({"c": [0.1], "a": [0.6], "b": [0.8]})
    assert NAMED.pdf(frame.iloc[0]) == NAMED.pdf(frame)[0] == NAMED.pdf([0.6, 0.8, 0.1])


def test_a_dict_of_columns_is_matched_by_name():
    assert NAMED.pdf({"c": [0.1], "a": [0.6], "b": [0.8]})[0] == NAMED.pdf([0.6, 0.8, 0.1])


def test_names_that_contradict_their_positions_are_refused():
    with pytest.raises(ValueError, match="only in part"):
        NAMED.pdf(pd.DataFrame({"c": [0.1], "a": [0.6], "B": [0.8]}))
    renamed = pd.DataFrame({"a": [0.6], "x": [0.8], "y": [0.1]})
    assert NAMED.pdf(renamed)[0] == NAMED.pdf([0.6, 0.8, 0.1])


@pytest.mark.parametrize("data", [list(POINTS.T), POINTS.T, POINTS.T.tolist()])
@pytest.mark.parametrize("use", [cl.kendall_tau, lambda x: cl.fit(x, "gumbel")])
def test_columns_given_as_rows_are_refused(use, data):
    with pytest.raises(ValueError, match=r"shape \(2, 40\).*transpose"):
        use(data)


def test_more_columns_than_rows_can_be_meant():
    wide = cl.Gumbel(2, dim=60).sample(10, rng=1)
    assert cl.fit(wide, "gumbel").copula.dim == cl.fit(wide.tolist(), "gumbel").copula.dim == 60
    assert cl.kendall_tau(pd.DataFrame(wide[:3])).shape == (60, 60)


def test_a_dict_of_columns_is_taken_as_a_frame():
    columns = {"a": POINTS[:, 0], "b": list(POINTS[:, 1])}
    frame = pd.DataFrame(columns)
    assert cl.fit(columns, "gumbel").copula == cl.fit(frame, "gumbel").copula
    for use in (cl.pseudo_obs, cl.kendall_tau):
        pd.testing.assert_frame_equal(use(columns), use(frame))
    with pytest.raises(ValueError, match="one length"):
        cl.kendall_tau({"a": [1, 2, 3], "b": [1, 2]})
