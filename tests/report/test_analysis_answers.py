"""The answers of `analyze` in the file's units, against the normal distribution's closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import copulalib as cl
from copulalib.report.analysis import answers, pairs
from copulalib.report.analysis.margins import Margins, margin_concerns, quantile_pairs
from copulalib.report.analysis.sample import Sample
from copulalib.report.analysis.wording import percent, significant

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CORRELATION = np.array([[1, -0.8, 0.3], [-0.8, 1, -0.2], [0.3, -0.2, 1]])
MEAN, SD = np.array([100, 5, 0]), np.array([20, 1, 0.01])
TRUTH = stats.multivariate_normal(MEAN, CORRELATION * np.outer(SD, SD))


def normal_rows(n, seed=1):
    return pd.DataFrame(TRUTH.rvs(n, random_state=seed), columns=list("abc"))


def ask(data, names="", losses=False, model=None):
    model, margins = model or cl.fit(data, "gaussian"), Margins.checked(data, names)
    pair = pairs.pair_copulas(model, pairs.describe_pairs(cl.pseudo_obs(data)))[0]
    return answers.Answers(data, model, margins, margins.join(model), pair, losses)


def true_chance(event):
    lower = [event.above.get(column, -np.inf) for column in "abc"]
    upper = [event.below.get(column, np.inf) for column in "abc"]
    return TRUTH.cdf(upper, lower_limit=lower, rng=0)


@pytest.mark.parametrize("names", ["", "norm"])
def test_chances_match_the_truth_within_their_intervals(names):
    asked = ask(data := normal_rows(1500), names)
    table = asked.exceedances(resamples=39, block=1, seed=1)
    assert asked.events[0].above.keys() == {"a"}  # the second column moves the other way
    assert asked.events[0].below.keys() == {"b"}
    for event, (_, row) in zip(asked.events, table.iterrows(), strict=True):
        # The interval is about four standard errors wide.
        assert abs(row.estimate - true_chance(event)) < row.high - row.low
        query = row.event.replace("≤", "<=").replace("−", "-").replace(",", "")
        assert row.rows == len(data.query(query))


def test_only_named_margins_reach_beyond_the_data():
    data = normal_rows(80)
    for names, beyond in [("", False), ("norm empirical norm", False), ("norm", True)]:
        highest = max(event.above.get("a", 0) for event in ask(data, names).events)
        assert (highest > data.a.max()) == beyond


def test_a_slow_model_lends_its_place_to_its_pair(monkeypatch):
    data = normal_rows(250)  # few enough that both bootstraps draw the same rows
    asked = ask(data, model=cl.fit_vine(data, families="gaussian"))
    whole = asked.exceedances(resamples=39, block=1, seed=1)
    monkeypatch.setattr(answers, "_WORK_A_REPLICATE", 1)
    lent = asked.exceedances(resamples=39, block=1, seed=1)
    of_pair = [len(event.columns) == 2 for event in asked.events]
    assert list(lent.low.notna()) == of_pair
    np.testing.assert_allclose(lent.high[of_pair], whole.high[of_pair], rtol=1e-4)


def test_conditional_quantiles_are_the_regression_s():
    table = ask(normal_rows(5000), "norm").conditional_quantiles().set_index("given")
    centre = 5 - 0.8 * (table.index.to_numpy()[:, None] - 100) / 20
    # Four standard errors of a fitted quantile at the outermost value given
    np.testing.assert_allclose(table, centre + 0.6 * stats.norm.ppf([0.05, 0.5, 0.95]), atol=0.1)


def test_atoms_at_either_end_leave_questions_that_the_data_can_answer():
    data = normal_rows(400)[["a", "b"]].clip([100, -np.inf], [np.inf, 5], axis=1)
    asked = ask(data, model=cl.fit(data, "gaussian", ties="interval"), losses=True)
    table = asked.exceedances(resamples=19, block=1, seed=1)
    assert table.event.is_unique
    assert table.event[asked.leading].endswith("a ≤ 100")
    assert ((table.estimate - table.observed).abs() < 4 * np.sqrt(table.estimate / 400)).all()


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        (pd.date_range("1950", periods=60, freq="YS").delete(range(10, 30)), 1),
        (pd.date_range("1950", periods=30, freq="YS").repeat(3), 3),
        (pd.date_range("2000", periods=120, freq="MS"), 12),
        (pd.bdate_range("2000", "2004"), 261),
        (pd.date_range("2000", "2010").delete(range(500, 2000)), 365.25),
    ],
)
def test_rows_a_year_come_from_the_dates(dates, expected):
    table = normal_rows(len(dates)).set_axis(dates)
    assert Sample("x", table, table[::2], False, []).per_year == pytest.approx(expected, rel=0.005)


def test_return_periods_invert_the_chances():
    table = pd.DataFrame({"estimate": [0.01], "low": [0.005], "high": [0.025]})
    periods = answers.with_return_periods(table, 4).loc[0, ["years", "years low", "years high"]]
    assert list(periods) == pytest.approx([25, 10, 50])


def test_positive_data_starts_at_zero_and_gets_scipy_s_estimates():
    data = np.exp(normal_rows(500) / SD / 10)
    fitted = Margins.checked(data, "lognorm,empirical,gamma").fit(data)
    assert list(fitted) == ["a", "c"]
    for column, kind in [("a", stats.lognorm), ("c", stats.gamma)]:
        expected = kind(*kind.fit(data[column], floc=0))
        np.testing.assert_allclose(fitted[column].ppf(0.99), expected.ppf(0.99), rtol=1e-4)
    points = quantile_pairs(data, fitted).query("column == 'a'")
    assert (points.observed.iloc[0], points.observed.iloc[-1]) == (data.a.min(), data.a.max())
    assert points.observed.between(points.low, points.high).mean() > 0.8


def test_a_lone_margin_gets_its_closed_form_estimates_or_an_error_that_names_its_column():
    data = normal_rows(50)
    ((column, fitted),) = Margins.checked(data, "empirical,norm,empirical").fit(data).items()
    assert column == "b"
    assert [fitted.mean(), fitted.std()] == pytest.approx(stats.norm.fit(data.b), abs=1e-4)
    few = pd.DataFrame({"a": range(1, 7), "b": [-1, 0, 1, 2, 3, 4]})
    with pytest.raises(ValueError, match="gausshyper distribution has no best fit to column 'b'"):
        Margins.checked(few, "empirical,gausshyper").fit(few)


def test_a_margin_that_misses_its_column_is_named():
    data = normal_rows(500).assign(b=lambda x: np.exp(x.b))
    data.loc[0, "c"] = 0.06
    (concern,) = margin_concerns(data, Margins.checked(data, "norm").fit(data))
    assert "describe “b” as a whole and the highest “c”" in concern.text


def test_numbers_keep_their_significant_digits():
    assert [percent(p) for p in (0.1234, 0.00043, 1, 0)] == ["12%", "0.043%", "100%", "0%"]
    assert [significant(x) for x in (12345.6, -0.012345, np.inf)] == ["12,346", "−0.0123", "∞"]
