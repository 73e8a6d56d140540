"""Notebook 10's return periods and values at risk, from SciPy and the formulas alone."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from tests.recalculations import saved

WEATHER = pd.read_csv(saved.ROOT / "copulalib/datasets/weather.csv")
WET = WEATHER.loc[WEATHER["precipitation"] > 0, ["precipitation", "wind"]]
PER_YEAR = len(WET) / 4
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


@pytest.mark.parametrize("model", ["Independence", "Gaussian"])
@pytest.mark.parametrize("days", saved.parameters(10)["training_days"])
def test_the_value_at_risk_of_raw_returns(model, days):
    falls = 100 * saved.log_returns("currencies").to_numpy()  # of a currency's value in euros
    early, later = falls[:days], falls[days:].mean(axis=1)
    scores = stats.norm.ppf(stats.rankdata(early, axis=0) / (days + 1))
    matrix = np.corrcoef(scores.T) if model == "Gaussian" else np.eye(16)
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(16), matrix, 100_000)
    rows = (stats.norm.cdf(draws) * days).astype(int)
    losses = np.take_along_axis(np.sort(early, axis=0), rows, axis=0).mean(axis=1)
    row = saved.table(10, "backtest", "level", "days", "data", "model").loc[
        0.99, days, "Raw", model
    ]
    error = np.sqrt(0.99 * 0.01 * (1 / saved.parameters(10)["scenarios"] + 1 / len(losses)))
    assert np.mean(losses > row["mean VaR"]) == pytest.approx(0.01, abs=saved.REACH * error)
    assert np.mean(later > row["mean VaR"]) == pytest.approx(row["estimate"])
