import numpy as np
import pandas as pd
import pytest
from arch.univariate.base import ARCHModelResult
from scipy import stats

import copulalib as cl

OMEGA, ALPHA, BETA, DF = 0.05, 0.1, 0.85, 6


@pytest.fixture(scope="module")
def simulated():
    """GARCH returns whose shocks have a Gaussian copula, with those shocks."""
    shocks = stats.t(DF).ppf(cl.Gaussian(0.5).sample(6000, rng=1)) / stats.t(DF).std()
    variance, returns = np.ones(2), np.empty(shocks.shape)
    for t, shock in enumerate(shocks):
        returns[t] = np.sqrt(variance) * shock
        variance = OMEGA + ALPHA * returns[t] ** 2 + BETA * variance
    index = pd.date_range("2000", periods=len(shocks))
    return pd.DataFrame(returns + 0.2, index, ["a", "b"]), shocks


def test_the_shocks_are_recovered_and_the_recursion_holds(simulated):
    returns, shocks = simulated
    filtered = cl.filter_volatility(returns)
    mean, omega, alpha, beta, _ = (filtered.params[name] for name in filtered.params)
    pd.testing.assert_frame_equal(mean + filtered.volatility * filtered.residuals, returns)
    following = np.sqrt(omega + alpha * (returns - mean) ** 2 + beta * filtered.volatility**2)
    np.testing.assert_allclose(following[:-1], filtered.volatility[1:], rtol=1e-8)
    np.testing.assert_allclose(following.iloc[-1], filtered.forecast, rtol=1e-8)
    errors = [(x - shocks).std().max() for x in (filtered.residuals, returns / returns.std())]
    assert errors[0] < errors[1] / 4


@pytest.mark.parametrize("unit", [1e-8, 100, 1e9])
def test_the_units_do_not_matter(unit):
    returns = cl.datasets.log_returns(cl.datasets.load("currencies")).iloc[:, :4]
    plain, scaled = cl.filter_volatility(returns), cl.filter_volatility(unit * returns)
    np.testing.assert_allclose(scaled.residuals, plain.residuals, atol=1e-6)
    np.testing.assert_allclose(scaled.forecast, unit * plain.forecast, rtol=1e-6)


def test_a_change_in_the_tenth_digit_does_not_move_the_optimum():
    # It stands for another processor's rounding, which moved arch's own optimum by up to 1e-5.
    returns = cl.datasets.log_returns(cl.datasets.load("currencies")).iloc[:, :4]
    nudged = returns * (1 + 1e-10 * np.random.default_rng(1).normal(size=returns.shape))
    first, second = (cl.filter_volatility(x).volatility for x in (returns, nudged))
    np.testing.assert_allclose(second, first, rtol=1e-8)


def test_results_have_the_shape_of_the_returns_and_keep_their_gaps(simulated):
    returns = simulated[0][:400].copy()
    returns.iloc[:50, 0] = returns.iloc[-1, 1] = np.nan
    frame, array = (cl.filter_volatility(x) for x in (returns, returns.to_numpy()))
    assert frame.residuals.isna().equals(returns.isna())
    assert np.isnan(frame.forecast).tolist() == [False, True]
    np.testing.assert_array_equal(array.volatility, frame.volatility)
    column = cl.filter_volatility(returns["a"].dropna())
    pd.testing.assert_series_equal(column.residuals, frame.residuals["a"].dropna())
    assert column.forecast == frame.forecast["a"]


@pytest.mark.parametrize(
    ("column", "message"),
    [
        (lambda b: b.where(np.arange(len(b)) < 99), "'b' has 99 values"),
        (lambda b: 0 * b, "'b' is constant"),
        (lambda b: b.where(b < b.max(), np.inf), "'b' has an infinite"),
    ],
)
def test_an_unusable_column_is_named(simulated, column, message):
    returns = simulated[0][:300]
    with pytest.raises(ValueError, match=message):
        cl.filter_volatility(returns.assign(b=column(returns["b"])))


def test_a_failed_search_is_named(simulated, monkeypatch):
    monkeypatch.setattr(ARCHModelResult, "convergence_flag", 9)
    with pytest.raises(ValueError, match="column 'a' did not converge"):
        cl.filter_volatility(simulated[0][:300])


def test_prices_get_a_warning():
    with pytest.warns(UserWarning, match="'NASDAQ' moves like a price"):
        cl.filter_volatility(cl.datasets.load("indices")[["NASDAQ"]])


def test_without_arch_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setattr("copulalib.volatility.find_spec", lambda name: None)
    with pytest.raises(ImportError, match="pip install arch"):
        cl.filter_volatility(np.zeros(200))
