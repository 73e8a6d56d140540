import numpy as np
import pytest
from scipy import special

from copulalib.kernels.normal_quantile import normal_quantile
from copulalib.numerics.t_distribution import Quantiles, student_cdf

TAIL = np.geomspace(1e-25, 0.49, 400)
LEVELS = np.concatenate([TAIL, [0.5], 1 - TAIL[TAIL > 1e-15]])[None]


def test_normal_quantiles():
    np.testing.assert_allclose(normal_quantile(LEVELS), special.ndtri(LEVELS), rtol=2e-14)


@pytest.mark.parametrize("df", [0.3, 1, 1.5, *np.geomspace(2, 200, 9), 201, 1e6])
def test_student_quantiles_and_cdf(df):
    x = special.stdtrit(df, LEVELS)
    np.testing.assert_allclose(Quantiles(LEVELS).student(np.array([df])), x, rtol=1e-12, atol=1e-16)
    np.testing.assert_allclose(student_cdf(x, np.array([df])), special.stdtr(df, x), rtol=1e-12)
