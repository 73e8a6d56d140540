import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from tests.recalculations import saved, textbook

RETURNS = -saved.log_returns("currencies").to_numpy()
THETA, ROWS = 2.0, 100  # τ = 0.5 in both families


def recipe(x):
    """The correlations from τ, and the likeliest ν given those."""
    u, matrix = textbook.ranks(x), np.sin(np.pi / 2 * pd.DataFrame(x).corr("kendall").to_numpy())
    found = optimize.minimize_scalar(
        lambda df: -textbook.elliptical_loglik(u, matrix, df).sum(), bounds=(4, 40)
    )
    return matrix, found.x, -found.fun


def test_the_calibration_and_its_joint_crashes():
    rng, (matrix, df, loglik) = np.random.default_rng(5), recipe(RETURNS)
    calibration = saved.table(5, "calibration", "copula")["log-likelihood"]
    assert calibration["Student t, from τ"] == pytest.approx(loglik, abs=1e-3)

    crash = saved.table(5, "crash", "at least", "model").loc[8]
    observed = (textbook.ranks(RETURNS) <= 0.05).sum(axis=1) >= 8
    assert crash.estimate["observed"] == pytest.approx(observed.mean())
    for model, nu in {"t": df, "gaussian": np.inf}.items():
        draws = stats.multivariate_t(shape=matrix, df=nu).rvs(200_000, random_state=rng)
        crashes = (draws <= stats.t.ppf(0.05, nu)).sum(axis=1) >= 8
        saved.assert_agrees(crash.loc[model], *textbook.mean_and_error(crashes))


def test_the_degrees_of_freedom_after_filtering():
    reported = saved.table(5, "filtered", "period", "data").df["all days", "filtered"]
    assert reported == pytest.approx(recipe(textbook.garch_residuals(RETURNS))[1], abs=0.1)


def log_derivative(family, theta, t, order):
    """log |ψ⁽ᵒʳᵈᵉʳ⁾(t)| for (k, n) t, with ψ(t) = (1 + t)^(−1/θ) or exp(−t^(1/θ))."""
    a = 1 / theta[:, None]
    if family == "clayton":
        return special.gammaln(a + order) - special.gammaln(a) - (a + order) * np.log1p(t)
    # The derivative is ψ(t) t⁻ᵐ times a polynomial in tᵃ, by a recursion with no cancellation.
    powers = np.arange(order + 1)
    terms = (powers == 0) * np.ones_like(a)
    for m in range(order):
        terms = a * np.roll(terms, 1, axis=1) + (m - a * powers) * terms
    x = t**a
    polynomial = np.polynomial.polynomial.polyval(x, terms.T[..., None], tensor=False)
    return np.log(polynomial) - x - order * np.log(t)


def archimedean(family, u):
    """Functions of θ: each row's log-density, and its slope in each coordinate."""
    d, x = u.shape[2], -np.log(u)
    base = x if family == "clayton" else np.log(x)  # the generator is exp(θ base), less 1 or 0
    offset, sums, x_sums = d * (family == "clayton"), base.sum(axis=2), x.sum(axis=2)

    def log_density(theta):
        t = np.exp(theta[:, None, None] * base).sum(axis=2) - offset
        jacobian = d * np.log(theta[:, None]) + (theta[:, None] - (family == "gumbel")) * sums
        return log_derivative(family, theta, t, d) + jacobian + x_sums

    def slopes(theta):
        each = theta[:, None, None]
        powers = np.exp(each * base)
        t = powers.sum(axis=2) - offset
        decay = np.exp(
            log_derivative(family, theta, t, d + 1) - log_derivative(family, theta, t, d)
        )
        inner = each * (1 - decay[..., None] * powers)
        return -((inner if family == "clayton" else (inner - 1) / x) + 1) / u

    return log_density, slopes


def fit(log_density, k):
    low, high = np.full(k, 1.1), 4.0  # over three standard errors from the truth
    return textbook.maximise(lambda theta: log_density(theta).sum(axis=1), low, high, steps=15)


def rank_study(rng, family, d, k):
    """The relative error on ranks, and whether each of the two intervals holds the truth."""
    u = textbook.ranks(textbook.sample(rng, family, THETA, k, ROWS, d))
    log_density, slopes = archimedean(family, u)
    theta, h = fit(log_density, k), 1e-3
    below, at, above = (log_density(theta + step) for step in (-h, 0, h))
    # Genest, Ghoudi and Rivest: a row also acts through the ranks of the rows above it.
    mixed, order = (slopes(theta + h) - slopes(theta - h)) / (2 * h), np.argsort(-u, axis=1)
    totals = np.take_along_axis(mixed, order, axis=1).cumsum(axis=1) / ROWS
    through_ranks = np.take_along_axis(totals, order.argsort(axis=1), axis=1).sum(axis=2)
    score, curvature = (above - below) / (2 * h), (2 * at - above - below).mean(axis=1) / h**2
    error = (score + through_ranks).std(axis=1) / curvature / np.sqrt(ROWS)
    return pd.DataFrame(
        {
            "error": theta / THETA - 1,
            "Likelihood, ranks": 2 * (at - log_density(np.full(k, THETA))).sum(axis=1) <= 3.84,
            "Rank-aware": np.abs(theta - THETA) <= 1.96 * error,
        }
    )


def root_mean_square(errors):
    mean, error = textbook.mean_and_error(errors**2)
    return np.sqrt(mean), error / (2 * np.sqrt(mean))


@pytest.mark.parametrize("family", ["clayton", "gumbel"])
def test_error_and_coverage_on_ranks_in_100_dimensions(family):
    study = rank_study(np.random.default_rng(5), family, 100, k=200)
    error = saved.table(5, "error", "margins", "family", "d").loc["ranks", family, 100]
    saved.assert_agrees(error, *root_mean_square(study.error))
    coverage = saved.table(5, "coverage", "family", "d", "interval").loc[family, 100]
    for interval in ("Likelihood, ranks", "Rank-aware"):
        saved.assert_agrees(coverage.loc[interval], *textbook.mean_and_error(study[interval]))


def information_bound(rng, family, d, rows):
    """The relative error that Fisher's information gives with known margins."""
    log_density, _ = archimedean(family, textbook.sample(rng, family, THETA, 1, rows, d))
    score = (log_density(np.array([THETA + 1e-4])) - log_density(np.array([THETA - 1e-4]))) / 2e-4
    spread, error = root_mean_square(score)
    bound = 1 / (spread * np.sqrt(ROWS) * THETA)
    return bound, bound * error / spread


@pytest.mark.parametrize("family", ["clayton", "gumbel"])
@pytest.mark.parametrize("d", [2, 100])
def test_the_error_with_known_margins(family, d):
    error = saved.table(5, "error", "margins", "family", "d").loc["known", family, d]
    saved.assert_agrees(error, *information_bound(np.random.default_rng(5), family, d, 10_000))


def pairwise_clayton(u):
    x = -np.log(u).T
    i, j = np.triu_indices(len(x), 1)
    total = (x[i] + x[j]).mean()

    def loss(theta):
        powers = np.exp(theta * x)
        joint = np.log(powers[i] + powers[j] - 1).mean()
        return (2 + 1 / theta) * joint - np.log1p(theta) - (1 + theta) * total

    return optimize.minimize_scalar(loss, bracket=(1.8, 2.1), tol=1e-4).x


@pytest.mark.parametrize("margins", ["uniform", "ranks"])
def test_the_efficiency_of_pairwise_likelihood(margins):
    u = textbook.sample(np.random.default_rng(5), "clayton", THETA, 200, ROWS, 30)
    u = textbook.ranks(u) if margins == "ranks" else u
    full, pairs = fit(archimedean("clayton", u)[0], len(u)), np.array([*map(pairwise_clayton, u)])
    row = saved.table(5, "pairwise", "family", "margins", "d").loc["clayton", margins, 30]
    saved.assert_agrees(row, *textbook.ratio_and_error((full - THETA) ** 2, (pairs - THETA) ** 2))


def full_matrix_scores(n):
    """Each test period's mean log-density; the first period only tunes the other models."""
    for start in range(560, len(RETURNS) - 59, 60):
        train, test = RETURNS[start - n : start], RETURNS[start : start + 60]
        matrix = textbook.correlation_ml(textbook.ranks(train))
        yield textbook.elliptical_loglik(textbook.ranked_against(train, test), matrix).mean()


@pytest.mark.parametrize("n", [50, 100])  # it overtakes the single correlation between these
def test_the_full_matrix_on_held_out_days(n):
    reported = saved.table(5, "held_out", "panel", "model", "n").estimate["level", "Full", n]
    assert reported == pytest.approx(np.mean(list(full_matrix_scores(n))), abs=1e-3)


def lasso_weights(x, penalty):
    """By alternating a linear solve with soft thresholding (ADMM); the notebook uses SLSQP."""
    covariance, ones = np.cov(x.T) / x.var(axis=0, ddof=1).mean(), np.ones((1, x.shape[1]))
    solver = np.linalg.inv(np.block([[2 * covariance + np.eye(ones.size), ones.T], [ones, 0]]))
    weights = dual = np.zeros(ones.size)
    for _ in range(1000):
        moved = (solver @ np.append(weights - dual, 1))[:-1] + dual
        dual = moved.clip(-penalty, penalty)
        weights = moved - dual
    return weights


@pytest.mark.parametrize("penalty", [0, 0.2])
def test_the_portfolios_turnover(penalty):
    quarters = np.expm1(RETURNS[len(RETURNS) % 60 :]).reshape(-1, 60, RETURNS.shape[1])
    changes = np.diff([lasso_weights(x, penalty) for x in quarters], axis=0)
    reported = saved.table(5, "portfolio", "penalty")["turnover estimate"].loc[penalty]
    assert reported == pytest.approx(np.abs(changes).sum(axis=1).mean(), abs=1e-3)
