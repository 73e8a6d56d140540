import numpy as np
import pytest
from scipy import integrate, special, stats

from tests.recalculations import saved, textbook

TAU = saved.parameters(1)["tau"]


@pytest.mark.parametrize("sigma", [1, 3])
def test_pearsons_correlation_of_lognormal_margins(sigma):
    # By Gauss–Hermite quadrature; the notebook has a closed form.
    z, w = special.roots_hermitenorm(80)
    weights, rho = np.outer(w, w) / (2 * np.pi), textbook.from_tau("gaussian", TAU)
    x, y = np.exp(z[:, None] + 0 * z), np.exp(sigma * (rho * z[:, None] + np.sqrt(1 - rho**2) * z))
    covariance = np.cov(x.ravel(), y.ravel(), aweights=weights.ravel(), ddof=0)
    reported = saved.table(1, "pearson", "panel", "x").loc[("sigma", sigma), "Pearson"]
    assert reported == pytest.approx(covariance[0, 1] / np.sqrt(np.diag(covariance).prod()))


@pytest.mark.parametrize("family", textbook.FAMILIES)
def test_the_chance_of_a_joint_low(family):
    # The density's mass in the corner; the notebook evaluates the cdf.
    q, theta = 0.01, textbook.from_tau(family, TAU)
    s = np.linspace(0, 20, 801)
    u = q * np.exp(-s)
    density = np.exp(textbook.pair_log_density(family, u[:, None], u)(theta)) * np.outer(u, u)
    mass = integrate.simpson(integrate.simpson(density, x=s), x=s)
    tails = saved.table(1, "tail_coefficients", "Family", "Tail")["At q = 0.01"]
    label = "Student t" if family == "t" else family.title()
    assert tails[label, "lower"] == pytest.approx(mass / q, abs=1e-4)


@pytest.mark.parametrize(
    ("period", "start", "end"),
    [("All days", "2005", "2011"), ("2005–2007", "2005", "2008"), ("2008–2010", "2008", "2011")],
)
def test_the_bad_days_of_the_two_indices(period, start, end):
    # By sorting and SciPy; the notebook ranks and asks the library.
    days = saved.log_returns("indices").loc[start:end]
    count = (len(days) + 1) // 20
    nasdaq, dow = (set(days[name].nsmallest(count).index) for name in days)
    rho = np.sin(np.pi / 2 * stats.kendalltau(*days.to_numpy().T).statistic)
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(stats.norm.ppf([0.05, 0.05]))
    row = saved.table(1, "bad_days", "Returns").loc[period]
    assert row["estimate"] == pytest.approx(len(nasdaq & dow) / count)
    assert row["Gaussian"] == pytest.approx(both / 0.05, abs=1e-3)
