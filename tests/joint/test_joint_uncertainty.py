import numpy as np
import pytest
from scipy import stats

import copulalib as cl
from copulalib.joint.joint_likelihood import JointLikelihood
from copulalib.joint.model import JointModel


@pytest.mark.parametrize("method", ["ifm", "eml"])
@pytest.mark.parametrize(
    ("copula", "margin", "options", "truth"),
    [
        (cl.Clayton(3), stats.expon(0, 2), {"fixed": {"loc": 0}}, [2, 2, 3]),
        (cl.StudentT(0.6, 4), stats.t(4, 1, 2), {"shared_df": True}, [1, 2, 1, 2, 0.6, 4]),
    ],
    ids=["clayton", "t"],
)
def test_intervals_cover(copula, margin, options, truth, method):
    k, n = 500, 300
    samples = margin.ppf(copula.sample(k * n, rng=1)).reshape(k, n, 2)
    options = options | {"margins": margin.dist, "method": method}
    fits = cl.fit_joint_many(samples, copula.family, stderr=True, **options)
    errors = (fits.iloc[:, : len(truth)] - truth).abs() / fits.filter(like="stderr").to_numpy()
    assert np.abs((errors < 1.96).mean() - 0.95).max() < 3.5 * np.sqrt(0.95 * 0.05 / k)


@pytest.mark.parametrize(("method", "tolerance"), [("eml", 1e-4), ("ifm", 0.05)])
def test_the_bivariate_normal_has_its_textbook_errors(method, tolerance):
    n = 5000
    x = stats.norm(3, 1e-4).ppf(cl.Gaussian(0.7).sample(n, rng=2))
    fit = cl.fit_joint(x, "gaussian", margins="norm", method=method)
    sd, rho = x[:, 0].std(), fit.copula.rho
    expected = np.array([sd, sd / np.sqrt(2), 1 - rho**2]) / np.sqrt(n)
    np.testing.assert_allclose(fit.stderr[["loc[0]", "scale[0]", "rho"]], expected, rtol=tolerance)
    limits = fit.conf_int(0.9)
    np.testing.assert_allclose(limits.upper - limits.lower, 2 * 1.6449 * fit.stderr, rtol=1e-3)


@pytest.mark.parametrize("n", [1000, 1001])
def test_the_corner_of_a_laplace_density(n):
    x = stats.laplace.ppf(cl.Frank(3).sample(n, rng=3))
    fit = cl.fit_joint(x, "frank", margins="laplace")
    assert fit.stderr["loc[0]"] == pytest.approx(fit.params["scale[0]"] / np.sqrt(n), rel=0.1)


def test_a_narrow_ridge_gives_the_error_that_the_skewness_implies():
    n = 20_000
    x = stats.gamma(150).ppf(cl.Independence().sample(n, rng=4))
    fit = cl.fit_joint(x, "independence", margins=["gamma", "norm"])
    shape = fit.params["a[0]"]  # 4 / skewness², whose variance is 6/n near the normal
    assert fit.stderr["a[0]"] == pytest.approx(shape**1.5 * np.sqrt(6 / n), rel=0.1)


@pytest.mark.parametrize("exchangeable", [False, True])
def test_the_closed_form_t_agrees_with_the_chain_rule(exchangeable):
    x = stats.t(4).ppf(cl.StudentT(0.5, 4, 3).sample(100, rng=5))[None]
    model = JointModel.checked("t", 3, margins="t", shared_df=True, exchangeable=exchangeable)
    closed, general = model.likelihood(x), JointLikelihood(model.copula, model.margins, True, x)
    z = 0.8 * closed.fit_copula(closed.fit_margins()).z  # off the peak
    assert closed.loglik(z, closed.rows) == pytest.approx(general.loglik(z, closed.rows))
    np.testing.assert_allclose(
        closed.scores(z, closed.rows), general.scores(z, closed.rows), atol=1e-4
    )
