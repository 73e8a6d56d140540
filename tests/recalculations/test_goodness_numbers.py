import numpy as np
import pytest
from scipy import special, stats

from tests.recalculations import saved, textbook

ROWS = saved.parameters(6)["n_rows"]


def cdf(family, u, theta):
    """Gumbel's and Clayton's in any dimension, and the Gaussian in two by Owen's T."""
    theta = theta[:, None]
    if family == "gumbel":
        return np.exp(-(((-np.log(u)) ** theta[..., None]).sum(axis=2) ** (1 / theta)))
    if family == "clayton":
        return np.exp(-np.log1p(np.expm1(-theta[..., None] * np.log(u)).sum(axis=2)) / theta)
    x, y = np.moveaxis(special.ndtri(u) + 1e-12, 2, 0)  # off zero, which would divide
    root = np.sqrt(1 - theta**2)
    owen = special.owens_t(x, (y / x - theta) / root) + special.owens_t(y, (x / y - theta) / root)
    return u.mean(axis=2) - owen - (x * y < 0) / 2


def empirical_copula(u):
    below = True
    for column in np.moveaxis(u.astype(np.float32), 2, 0):
        below = below & (column[:, None] <= column[..., None])
    return below.mean(axis=2)


def statistic(family, x):
    """Sₙ for each sample, and the estimate behind it."""
    u = textbook.ranks(x)
    theta = textbook.pair_ml(family, u, steps=15)
    return ((empirical_copula(u) - cdf(family, u, theta)) ** 2).sum(axis=1), theta


def rejection_rate(rng, observed, null):
    """At 5%, against pooled replicates; its standard error allows for the critical value's."""
    picks = rng.integers(len(null), size=(200, len(null)))
    rates = (observed[picks] > np.quantile(null[picks], 0.95, axis=1, keepdims=True)).mean(axis=1)
    return np.mean(observed > np.quantile(null, 0.95)), rates.std()


@pytest.mark.parametrize(
    ("truth", "hypothesis", "tau"),
    [("gaussian", "gumbel", 0.5), ("frank", "gaussian", 0.5), ("gaussian", "clayton", 0.25)],
)
def test_the_power_of_the_empirical_copula_test(truth, hypothesis, tau):
    # Cells of middling power, where a wrong statistic would show most.
    rng = np.random.default_rng(6)
    x = textbook.sample(rng, truth, textbook.from_tau(truth, tau), 800, ROWS)
    observed, theta = statistic(hypothesis, x)
    replicates = np.vstack([textbook.sample(rng, hypothesis, each, 1, ROWS) for each in theta])
    null, _ = statistic(hypothesis, replicates)
    name = f"rejections_tau_{tau}".replace(".", "_")
    row = saved.table(6, name, "truth", "hypothesis", "test").loc[truth, hypothesis, "cvm"]
    saved.assert_agrees(row, *rejection_rate(rng, observed, null))


def anderson_darling(p):
    p = np.sort(p).clip(1e-16, 1 - 1e-16)
    return -ROWS - np.log(p * (1 - p[:, ::-1])) @ np.arange(1, 2 * ROWS, 2) / ROWS


def berg_bakken_sums(first, second):
    low, high = np.minimum(first, second), np.maximum(first, second)
    steps = 1 - (1 - low) ** 2, 1 - (1 - high) / (1 - low)
    return np.abs((low - 0.5) * (steps[0] - 0.5)) + np.abs((high - 0.5) * (steps[1] - 0.5))


def other_statistics(x):
    """The six other tests' statistics for Clayton's copula, and the estimates behind them."""
    points = textbook.ranks(x)
    theta = textbook.pair_ml("clayton", points, steps=15)
    u, v, t = points[..., 0], points[..., 1], theta[:, None]

    levels = np.sort(empirical_copula(points))
    kendall_gaps = levels * (1 + (1 - levels**t) / t) - (np.arange(ROWS) + 0.5) / ROWS

    e = (cdf("clayton", points, theta) / u) ** (t + 1)
    a, b = np.float32(1 - u), np.float32(1 - e)
    overlap = (np.minimum(a[:, None], a[..., None]) * np.minimum(b[:, None], b[..., None])).sum(2)
    uniform_sums = np.sort(berg_bakken_sums(*np.random.default_rng(0).random((2, 100_000))))

    density, step = textbook.pair_log_density("clayton", u, v), 1e-4
    below, at, above = density(t - step), density(t), density(t + step)
    score, hessian = (above - below) / (2 * step), (above - 2 * at + below) / step**2
    gap = hessian + score**2
    gap -= score * (np.vecdot(score, gap) / np.vecdot(score, score))[:, None]
    return theta, {
        "kendall": (kendall_gaps**2).sum(axis=1),
        "rosenblatt": (overlap / ROWS + 1 / 9 - (1 - u * u) * (1 - e * e) / 2).sum(axis=1),
        "breymann": anderson_darling(stats.chi2.cdf((special.ndtri([u, e]) ** 2).sum(axis=0), 2)),
        "berg-bakken": anderson_darling(uniform_sums.searchsorted(berg_bakken_sums(u, e)) / 1e5),
        "white": gap.mean(axis=1) ** 2 / gap.var(axis=1),
        "information-ratio": (score**2).mean(axis=1) / -hessian.mean(axis=1),
    }


@pytest.mark.parametrize(("truth", "tau"), [("t", 0.25), ("gumbel", 0.5)])
def test_the_power_of_the_other_tests_to_reject_clayton(truth, tau):
    rng = np.random.default_rng(6)
    x = textbook.sample(rng, truth, textbook.from_tau(truth, tau), 600, ROWS)
    theta, observed = other_statistics(x)
    _, null = other_statistics(
        np.vstack([textbook.sample(rng, "clayton", each, 1, ROWS) for each in theta])
    )
    centre = np.median(null["information-ratio"])  # that test is two-sided
    for values in (observed, null):
        values["information-ratio"] = np.abs(values["information-ratio"] - centre)
    name = f"rejections_tau_{tau}".replace(".", "_")
    rows = saved.table(6, name, "truth", "hypothesis", "test").loc[truth, "clayton"]
    for test in observed:
        saved.assert_agrees(rows.loc[test], *rejection_rate(rng, observed[test], null[test]))


@pytest.mark.parametrize("ties", ["average", "random", "interval"])
def test_the_bias_that_zeros_cause(ties):
    rng, n = np.random.default_rng(6), 500
    x = textbook.sample(rng, "gumbel", 2.0, 200, n)
    dry = x < 0.6
    u = textbook.ranks(np.where(dry, -rng.random(x.shape) * (ties == "random"), x))

    def censored(theta):
        """A zero counts as anywhere below its column's share of zeros: C, or a slope of it."""
        at, step = np.where(dry, dry.sum(axis=1, keepdims=True) / (n + 1), u), 1e-5 * ~dry
        corners = [(1, 1), (-1, -1), (1, -1), (-1, 1)]
        both, neither, first, second = (cdf("gumbel", at + step * c, theta) for c in corners)
        cases = [dry.all(axis=2), dry.any(axis=2)]
        likelihood = np.select(cases, [both, both - neither], both + neither - first - second)
        return np.log(likelihood.clip(1e-300)).sum(axis=1)

    if ties == "interval":
        theta = textbook.maximise(censored, np.full(len(x), 1.4), 2.8, steps=14)
    else:
        theta = textbook.pair_ml("gumbel", u)
    table = saved.table(6, "tied_estimates", "measure", "truth", "pattern", "ties")
    row = table.loc["Bias in θ", "gumbel", "60% zeros", ties]
    saved.assert_agrees(row, *textbook.mean_and_error(theta / 2 - 1))
