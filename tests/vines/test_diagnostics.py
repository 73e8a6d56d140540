import numpy as np
import pytest

import copulalib as cl
from copulalib.diagnostics import warp_speed

TRUTH = cl.Vine.d_vine(range(3), [[cl.Clayton(3), cl.Gumbel(2.5, rotation=90)], cl.Frank(3)])
TESTS = ["cvm", "kendall", "rosenblatt", "breymann", "berg-bakken", "white", "information-ratio"]


@pytest.fixture(scope="module")
def fits():
    u = TRUTH.sample(400, rng=5)
    return [
        cl.fit_vine(u, TRUTH, names) for names in (["clayton", "gumbel", "frank"], ["gaussian"])
    ]


@pytest.mark.parametrize("test", TESTS)
def test_the_true_vine_is_not_rejected(fits, test):
    result = cl.gof(fits[0], test=test, n_resamples=39, rng=1)
    assert np.isfinite(result.null_distribution).all()
    assert result.pvalue > 1 / 40


@pytest.mark.parametrize("test", ["rosenblatt", "white", "information-ratio"])
def test_the_wrong_families_are_rejected(fits, test):
    assert cl.gof(fits[1], test=test, n_resamples=39, rng=1).pvalue <= 0.05


def test_vines_can_be_compared(fits):
    assert cl.vuong(*fits).statistic > 3
    short = cl.fit_vine(fits[0].data.u, TRUTH, ["clayton", "gumbel", "frank"], truncate=1)
    gain = fits[0].table.loglik.iloc[-1]
    assert cl.likelihood_ratio(short, fits[0]).statistic == pytest.approx(2 * gain)


def test_a_study_of_a_vine_gives_the_statistics_of_single_tests(fits):
    tests, sample = ["kendall", "breymann"], fits[0].data.u
    draws = warp_speed([sample, sample], fits[0].copula, tests=tests, rng=1).set_index("test")
    for test in tests:
        single = cl.gof(fits[0], test=test, n_resamples=1, rng=1).statistic
        assert draws.statistic[test].tolist() == pytest.approx([single, single])
    with pytest.raises(ValueError, match="only method, not df"):
        warp_speed([sample], TRUTH, df=4)
    with pytest.raises(ValueError, match="3 variables, but the samples have 2"):
        warp_speed([sample[:, :2]], TRUTH)
