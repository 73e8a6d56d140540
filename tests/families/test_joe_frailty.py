import numpy as np
from scipy import stats

from copulalib.families.joe import JoeFamily
from copulalib.numerics.logspace import quiet


def test_each_row_of_a_batch_follows_its_own_sibuya_law():
    theta, n = np.array([[1.001], [1.3], [2.0], [7.0], [500.0]]), 100_000
    draws = quiet(JoeFamily().log_frailty)(theta, (len(theta), n), np.random.default_rng(1))
    k = np.arange(1, 1001)
    survival = np.cumprod(1 - 1 / (theta * k), axis=1)
    for value in (1, 2, 5, 30, 1000):
        counts = (draws > np.log(value + 0.5)).sum(axis=1)
        lowest, highest = stats.binom.interval(1 - 1e-5, n, survival[:, value - 1])
        assert ((lowest <= counts) & (counts <= highest)).all()
