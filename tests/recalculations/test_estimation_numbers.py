import numpy as np
import pytest
from scipy import special

from tests.recalculations import saved, textbook

SETTINGS = saved.parameters(2)


def chance_of_perfect_beta(theta, n, cells=1000):
    """β̂ = 1 when half of the rows lie below and to the left of all the others.

    The corner of one half's bounding box has the cdf C^(n/2), and the rest must lie beyond it.
    """
    grid = np.linspace(0.1, 0.9, 2 * cells + 1)  # a median is hardly ever outside
    powers = (-np.log(grid)) ** theta
    cdf = np.exp(-((powers[:, None] + powers) ** (1 / theta)))
    corner = np.diff(np.diff(cdf[::2, ::2] ** (n // 2), axis=0), axis=1)
    beyond = (1 - grid[:, None] - grid + cdf)[1::2, 1::2] ** (n // 2)
    return special.comb(n, n // 2) * (corner * beyond).sum()


def test_how_often_beta_has_no_finite_estimate():
    errors = saved.table(2, "errors", "summary", "estimator", "family", "n", "parameter")
    row = errors.loc["No finite estimate", "ibeta", "gumbel", 30, 10]
    saved.assert_agrees(row, chance_of_perfect_beta(10, 30))


def estimates(name, family, u):
    """NaN where there is no finite estimate."""
    if name.startswith("ML"):
        found = textbook.pair_ml(family, u if name == "ML" else textbook.ranks(u))
        return np.where(np.abs(found) < textbook.from_tau(family, 0.998), found, np.nan)
    measure = textbook.sample_tau(u) if name == "τ" else textbook.sample_beta(u)
    invert = textbook.from_tau if name == "τ" else textbook.from_beta
    return np.where(np.abs(measure) < 1, invert(family, measure), np.nan)


def mse_ratio(rng, pair, family, n, k):
    """The geometric mean over the family's parameters, and its standard error."""
    cells = []
    for theta in SETTINGS["rhos" if family in textbook.ELLIPTICAL else "thetas"]:
        u = textbook.sample(rng, family, theta, k, n)
        squares = np.array([estimates(name, family, u) - theta for name in pair.split(" / ")]) ** 2
        cells.append(textbook.ratio_and_error(*squares[:, ~np.isnan(squares).any(axis=0)]))
    ratios, errors = np.transpose(cells)
    mean = np.exp(np.log(ratios).mean())
    return mean, mean * np.linalg.norm(errors / ratios) / len(cells)


@pytest.mark.parametrize(
    ("pair", "family", "n"),
    [
        ("τ / ML", "frank", 100),
        ("τ / ML", "clayton", 30),
        ("τ / ML on ranks", "t", 50),
        ("τ / ML on ranks", "gumbel", 30),
        ("β / τ", "clayton", 30),
        ("β / τ", "gumbel", 100),
    ],
)
def test_the_ends_of_the_ranges_of_mse_ratios(pair, family, n):
    # As many samples as the report for β: with fewer, its rare large errors would bias the log.
    k = 1000 if "β" in pair else 10_000 // n
    row = saved.table(2, "ratios", "pair", "family", "n").loc[pair, family, n]
    saved.assert_agrees(row, *mse_ratio(np.random.default_rng(2), pair, family, n, k))
