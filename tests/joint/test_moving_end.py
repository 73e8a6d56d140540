"""Margins whose shape sets an end of the support: those of floods and other extremes."""

import mpmath as mp
import numpy as np
import pytest
from scipy import optimize, stats

import copulalib as cl
from copulalib.joint.pearson import smooth_pearson3


def sample(name, shape, n=300, seed=0):
    return getattr(stats, name).ppf(cl.Gumbel(2).sample(n, rng=seed), shape, 100, 30)


@pytest.mark.parametrize("method", ["ifm", "eml"])
@pytest.mark.parametrize("sign", [1, -1])
def test_pearson_three_is_the_gamma_distribution_or_its_mirror(sign, method):
    x = sample("pearson3", 1.5)
    gamma = cl.fit_joint(x, "gumbel", margins="gamma", method=method)
    rotation = 0 if sign > 0 else 180
    fit = cl.fit_joint(sign * x, "gumbel", margins="pearson3", method=method, rotation=rotation)
    assert fit.converged
    assert not fit.at_bound
    assert fit.loglik == pytest.approx(gamma.loglik, abs=1e-3)
    shape, error = gamma.params["a[0]"], gamma.stderr["a[0]"]
    assert fit.params["skew[0]"] == pytest.approx(sign * 2 / shape**0.5, abs=1e-3)
    assert fit.stderr["skew[0]"] == pytest.approx(error / shape**1.5, rel=0.02)  # the delta method
    assert fit.stderr["theta"] == pytest.approx(gamma.stderr["theta"], rel=0.02)


@pytest.mark.parametrize(
    ("name", "shape", "fixed"),
    [
        *(("pearson3", skew, {}) for skew in (-1.5, -0.3, 0, 0.8, 1.5)),
        ("pearson3", 1.5, {"skew": 1.5}),
        ("pearson3", -1, {"skew": -1}),
        ("pearson3", 0, {"skew": 0}),
        ("pearson3", 1.5, {"loc": 100}),
        *(("genextreme", c, {}) for c in (-0.6, 0, 0.4)),
        ("genextreme", 0.3, {"c": 0.3}),
        *(("genpareto", c, {"loc": 100}) for c in (-0.4, 0, 0.7)),
        *(("lognorm", s, {}) for s in (0.3, 1.5)),
    ],
)
def test_each_margin_reaches_the_maximum_that_scipy_finds_from_the_truth(name, shape, fixed):
    family, held = getattr(stats, name), {f"f{key}": value for key, value in fixed.items()}
    for seed in range(2):
        x = sample(name, shape, seed=seed)
        fit = cl.fit_joint(x, "gumbel", margins=name, fixed=fixed)
        assert fit.converged
        assert np.isfinite(fit.stderr).all()
        for margin, column in zip(fit.margins, x.T, strict=True):
            theirs = family(*family.fit(column, shape, loc=100, scale=30, **held))
            assert margin.logpdf(column).sum() > theirs.logpdf(column).sum() - 1e-4


@pytest.mark.parametrize("sign", [1, -1])
def test_a_skew_beyond_two_has_no_maximum_so_the_end_is_held(sign):
    x = sign * sample("pearson3", 2.6)
    with pytest.warns(UserWarning, match="the support ends on an observation"):
        fit = cl.fit_joint(x, "gumbel", margins="pearson3", rotation=0 if sign > 0 else 180)
    assert fit.at_bound
    assert fit.params["skew[0]"] == pytest.approx(sign * 2.6, abs=0.3)
    assert fit.params["theta"] == pytest.approx(2, abs=0.35)  # three standard errors


@pytest.mark.parametrize("skew", [1e-8, -1e-5, 4e-4, -0.02, 0.099, 0.5])
def test_pearson_three_keeps_its_digits_near_a_skew_of_zero(skew):
    x = np.array([-3.5, -0.4, 0.01, 2, 3.9])
    with mp.workdps(50):
        shape = 4 / mp.mpf(skew) ** 2
        gammas = [shape + 2 * mp.mpf(value) / skew for value in x]
        constant = mp.log(shape) / 2 - mp.loggamma(shape)
        expected = [float((shape - 1) * mp.log(g) - g + constant) for g in gammas]
    np.testing.assert_allclose(smooth_pearson3.logpdf(x, skew), expected, rtol=0, atol=1e-10)


def test_pearson_three_s_tails_follow_a_skew_that_scipy_ignores():
    x = np.array([-3, -0.4, 2])
    for tail in ("cdf", "sf"):
        ours, theirs = getattr(smooth_pearson3, tail), getattr(stats.pearson3, tail)
        slope = (theirs(x, 0.01) - theirs(x, -0.01)) / 0.02
        np.testing.assert_allclose((ours(x, 1e-5) - ours(x, -1e-5)) / 2e-5, slope, rtol=1e-3)


@pytest.mark.parametrize("skew", [0, 3e-5, -3e-4, 1e-3])
def test_a_fitted_skew_near_zero_converges_to_the_sample_s_skew(skew):
    """At the normal distribution the score in the skew is the third Hermite polynomial."""
    x = stats.norm.ppf(cl.Gumbel(2).sample(300, rng=0))
    z = x[:, 0].copy()
    x[:, 0] += optimize.brentq(lambda a: stats.skew(z + a * z * z) - skew, -0.15, 0.15) * z * z
    fit = cl.fit_joint(x, "gumbel", margins="pearson3")
    assert fit.converged
    assert fit.params["skew[0]"] == pytest.approx(skew, rel=0.05, abs=2e-5)
    assert fit.stderr["skew[0]"] == pytest.approx((6 / 300) ** 0.5, rel=0.15)
