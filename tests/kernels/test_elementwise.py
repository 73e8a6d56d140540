import mpmath
import numpy as np

from copulalib.kernels.elementwise import log1mexp
from copulalib.numerics.t_distribution import normal_cdf


def test_log1mexp_keeps_its_digits_at_both_ends():
    x = np.concatenate([np.geomspace(5e-324, 700, 300), np.linspace(0.1, 40, 300)])
    with mpmath.workdps(400):
        expected = [float(mpmath.log(1 - mpmath.exp(-mpmath.mpf(each)))) for each in x]
    np.testing.assert_allclose(log1mexp(x), expected, rtol=1e-15)
    edges = log1mexp(np.array([0.0, -0.0, np.inf, -1.0, np.nan]))
    np.testing.assert_array_equal(edges, [-np.inf, -np.inf, 0, np.nan, np.nan])


def test_the_normal_cdf_is_as_accurate_as_its_argument_allows():
    x = np.linspace(-37, 8, 901)
    expected = np.array([float(mpmath.ncdf(each)) for each in x])
    assert (np.abs(normal_cdf(x) / expected - 1) < 2e-15 * (1 + x * x)).all()
    np.testing.assert_array_equal(normal_cdf(np.array([-np.inf, np.inf, np.nan])), [0, 1, np.nan])
