"""Notebook 10's return periods and values at risk, from SciPy and the formulas alone."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from tests.recalculations import saved, textbook

WEATHER = pd.read_csv(saved.ROOT / "copulalib/datasets/weather.csv")
WET = WEATHER.loc[WEATHER["precipitation"] > 0, ["precipitation", "wind"]]
PER_YEAR = len(WET) / 4
FALLS = 100 * saved.log_returns("currencies").to_numpy()  # of a currency's value in euros
CDFS = {
    "Frank": lambda u, v, t: -np.log1p(np.expm1(-t * u) * np.expm1(-t * v) / np.expm1(-t)) / t,
    "Gumbel": lambda u, v, t: np.exp(-(((-np.log(u)) ** t + (-np.log(v)) ** t) ** (1 / t))),
    "Clayton": lambda u, v, t: (u**-t + v**-t - 1) ** (-1 / t),
}


def storm_period(cdf):
    level = 1 - 1 / (PER_YEAR * saved.parameters(10)["rarity"])
    return 1 / (PER_YEAR * (1 - 2 * level + cdf(level)))


@pytest.mark.parametrize("family", CDFS)
def test_a_return_period_follows_from_the_probabilities_of_the_rounded_values(family):
    cdf, n = CDFS[family], len(WET)
    (u0, v0), (u1, v1) = (
        ((WET.rank(method=end) - shift) / n).clip(lower=1e-12).to_numpy().T
        for end, shift in (("min", 1), ("max", 0))
    )

    def loss(t):
        return -np.log(cdf(u1, v1, t) - cdf(u0, v1, t) - cdf(u1, v0, t) + cdf(u0, v0, t)).sum()

    theta = optimize.minimize_scalar(loss, bounds=(1 if family == "Gumbel" else 0.05, 4)).x
    ours = storm_period(lambda level: cdf(level, level, theta))
    # The library keeps its intervals off 0 and 1, and takes an untied value as a point.
    assert saved.table(10, "families", "Family").estimate[family] == pytest.approx(ours, rel=0.03)


def test_the_gaussian_return_period_by_inverting_tau():
    rho = np.sin(np.pi / 2 * stats.kendalltau(*WET.to_numpy().T).statistic)
    normal = stats.multivariate_normal(cov=[[1, rho], [rho, 1]], abseps=1e-10, releps=1e-10)
    ours = storm_period(lambda level: normal.cdf(np.full(2, stats.norm.ppf(level))))
    row = saved.table(10, "choices", "choice").loc["Inversion of τ"]
    assert row["estimate"] == pytest.approx(ours, rel=1e-3)


def gaussian_period(rho):
    """By Owen's formula for the diagonal."""
    slope = np.sqrt((1 - rho) / (1 + rho))
    return storm_period(lambda level: level - 2 * special.owens_t(special.ndtri(level), slope))


@pytest.mark.parametrize(("years", "k"), [(1, 1000), (4, 300)])
def test_how_often_a_record_gives_a_close_return_period(years, k):
    truth = saved.table(10, "families", "Family").estimate["Gaussian"]
    rho = optimize.brentq(lambda rho: gaussian_period(rho) - truth, 0, 0.9)
    rng = np.random.default_rng(10)
    u = textbook.ranks(textbook.sample(rng, "gaussian", rho, k, round(years * PER_YEAR)))
    periods, logliks = [], []
    for family in ["Gaussian", *CDFS]:
        loglik = textbook.pair_loglik(family.lower(), u)
        theta = textbook.pair_ml(family.lower(), u, loglik, steps=15)
        logliks.append(loglik(theta))
        if family == "Gaussian":
            periods.append(gaussian_period(theta))
        else:
            periods.append(storm_period(lambda x, cdf=CDFS[family], t=theta: cdf(x, x, t)))
    chosen = np.choose(np.argmax(logliks, axis=0), periods)
    rows = saved.table(10, "record_length", "years", "analysis").loc[years]
    for analysis, period in [("Family known", periods[0]), ("Family chosen by AIC", chosen)]:
        close = (truth / 2 < period) & (period < 2 * truth)
        saved.assert_agrees(rows.loc[analysis], *textbook.mean_and_error(close))


def simulated_days(early, model, count):
    """The columns' own values, joined by a Gaussian copula or by none."""
    scores = stats.norm.ppf(textbook.ranks(early))
    matrix = np.corrcoef(scores.T) if model == "Gaussian" else np.eye(16)
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(16), matrix, count)
    rows = (stats.norm.cdf(draws) * len(early)).astype(int)
    return np.take_along_axis(np.sort(early, axis=0), rows, axis=0)


@pytest.mark.parametrize("model", ["Independence", "Gaussian"])
@pytest.mark.parametrize("days", saved.parameters(10)["training_days"])
def test_the_value_at_risk_of_raw_returns(model, days):
    later = FALLS[days:].mean(axis=1)
    losses = simulated_days(FALLS[:days], model, 100_000).mean(axis=1)
    row = saved.table(10, "backtest", "level", "days", "data", "model").loc[
        0.99, days, "Raw", model
    ]
    error = np.sqrt(0.99 * 0.01 * (1 / saved.parameters(10)["scenarios"] + 1 / len(losses)))
    assert np.mean(losses > row["mean VaR"]) == pytest.approx(0.01, abs=saved.REACH * error)
    assert np.mean(later > row["mean VaR"]) == pytest.approx(row["estimate"])


def test_the_backtest_of_filtered_returns():
    # The longest training period: on 250 days, several GARCH likelihoods have more than one peak.
    days, count = max(saved.parameters(10)["training_days"]), 20_000
    mean, volatility = textbook.garch(FALLS, days)
    residuals, later = ((FALLS - mean) / volatility)[:days], FALLS[days:].mean(axis=1)
    rows = saved.table(10, "backtest", "level", "days", "data", "model").loc[0.99, days, "Filtered"]
    # Both simulations leave the VaR's level uncertain, which gives a range for each result.
    reach = saved.REACH * np.sqrt(0.99 * 0.01 * (1 / saved.parameters(10)["scenarios"] + 1 / count))
    for model in ["Independence", "Gaussian"]:
        losses = mean.mean() + volatility[days:] @ simulated_days(residuals, model, count).T / 16
        low, high = np.quantile(losses, [0.99 - reach, 0.99 + reach], axis=1)
        assert low.mean() < rows["mean VaR"][model] < high.mean()
        exceeded = round(rows.estimate[model] * len(later))
        assert np.sum(later > high) <= exceeded <= np.sum(later > low)
