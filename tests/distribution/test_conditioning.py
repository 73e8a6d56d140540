from itertools import combinations

import mpmath as mp
import numpy as np
import pytest
from pytest import approx
from scipy import integrate, stats

import copulalib as cl
from copulalib.numerics import importance

R = np.array(
    [[1, 0.8, 0.5, 0.3], [0.8, 1, 0.6, 0.1], [0.5, 0.6, 1, -0.4], [0.3, 0.1, -0.4, 1]],
)
VALUES = np.array([1.5, 0.5, -1.0, 2.0])
N = 4000


def is_uniform(levels):
    """At the 0.01% level, allowing for importance weights, which may double the variance."""
    return stats.kstest(levels, "uniform").statistic < 2.23 * np.sqrt(2 / len(levels))


def conditional_law(known, target, df):
    known = list(known)
    x, inverse = VALUES[known], np.linalg.inv(R[np.ix_(known, known)])
    slope = R[target, known] @ inverse
    mean, variance = slope @ x, 1 - slope @ R[known, target]
    if not df:
        return stats.norm(mean, np.sqrt(variance))
    widening = (df + x @ inverse @ x) / (df + len(known))
    return stats.t(df + len(known), mean, np.sqrt(variance * widening))


@pytest.mark.parametrize("df", [None, 4])
@pytest.mark.parametrize("as_vine", [False, True])
def test_the_closed_forms_of_the_normal_and_t_given_any_set(elliptical_vine, as_vine, df):
    family = cl.StudentT(R, df) if df else cl.Gaussian(R)
    margins = [stats.t(df) if df else stats.norm()] * 4
    joint = cl.JointDistribution(elliptical_vine(R, df) if as_vine else family, margins)
    for known in (known for size in (1, 2, 3) for known in combinations(range(4), size)):
        given = joint.given({j: VALUES[j] for j in known})
        draws = given.sample(N, rng=1)
        assert (draws[list(known)] == VALUES[list(known)]).all(axis=None)
        for target in sorted({0, 1, 2, 3} - set(known)):
            law = conditional_law(known, target, df)
            assert is_uniform(law.cdf(draws[target]))
        rel = 0.01 if as_vine else 1e-7
        assert given.probability(above={target: law.isf(1e-4)}) == approx(1e-4, rel=rel)
        low, high = given.quantile(target, [0.01, 0.9])
        assert [law.cdf(low), law.sf(high)] == approx([0.01, 0.1], rel=rel)


def test_three_gaussians_given_two():
    vine = cl.Vine.d_vine([0, 1, 2], [cl.Gaussian(0.8), cl.Gaussian(4 / 9)])
    normal = cl.JointDistribution(vine, [stats.norm()] * 3)
    for first, second, target in [(0, 1, 2), (1, 2, 0), (0, 2, 1)]:
        draws = normal.given({first: 1, second: 2}).sample(20_000, rng=1)[target]
        assert draws.mean() == approx(4 / 3, abs=4 * np.sqrt(2 * 13 / 45 / 20_000))
        assert draws.var() == approx(13 / 45, rel=4 * np.sqrt(4 / 20_000))


@pytest.mark.parametrize(
    ("copula", "phi", "psi"),
    [
        (cl.Clayton(2, 4), lambda u: u**-2 - 1, lambda t: (1 + t) ** -0.5),
        (cl.Gumbel(2, 4), lambda u: mp.log(u) ** 2, lambda t: mp.exp(-mp.sqrt(t))),
        (cl.Joe(2, 4), lambda u: -mp.log(u * (2 - u)), lambda t: 1 - mp.sqrt(-mp.expm1(-t))),
    ],
)
def test_an_archimedean_copula_given_two_values(copula, phi, psi):
    def cdf(*u):
        with mp.workdps(30):
            start = phi(0.9) + phi(0.7)
            return float(mp.diff(psi, start + sum(map(phi, u)), 2) / mp.diff(psi, start, 2))

    given = cl.JointDistribution(copula).given({3: 0.9, 1: 0.7})
    assert given.probability(below={0: 0.2}) == approx(cdf(0.2), rel=1e-9)
    assert cdf(given.quantile(2, 0.95)) == approx(0.95, rel=1e-9)
    both = cdf(0.7, 0.8)
    assert given.probability(below={0: 0.7, 2: 0.8}) == approx(both, rel=0.005)
    draws = given.sample(N, rng=1)
    assert np.mean((draws[0] <= 0.7) & (draws[2] <= 0.8)) == approx(both, abs=2 / np.sqrt(N))


def test_every_currency_and_every_edge_of_a_fitted_vine_is_given_without_weights(monkeypatch):
    returns = cl.datasets.log_returns(cl.datasets.load("currencies"))
    vine = cl.fit_vine(returns, families="gaussian", truncate=4).copula
    monkeypatch.setattr(importance, "_ROUNDS", ())  # any use of weights would now fail
    joint = cl.JointDistribution(vine)
    for first, second, given, _ in vine.edges:
        joint.given(dict.fromkeys([first, second, *given], 0.4)).sample(1, rng=1)
    for name in returns:
        draws = joint.given({name: 0.02}).sample(1000, rng=1)
        for first, second, given, pair in vine.edges:
            if not given and name in (first, second):
                other = second if name == first else first
                assert is_uniform(pair.rosenblatt(draws[[name, other]].to_numpy())[:, 1])


def test_ranges_against_rejection_from_an_asymmetric_vine():
    trees = [[cl.Tawn(3, 0.5, 0.9), cl.Clayton(2, rotation=90), cl.Joe(2)], cl.Gumbel(1.3)]
    vine = cl.Vine.d_vine(range(4), trees)
    u = vine.sample(60_000, rng=1)
    kept = u[(u[:, 0] > 0.6) & (u[:, 3] > 0.1) & (u[:, 3] <= 0.4)]
    given = cl.JointDistribution(vine).given(above={0: 0.6, 3: 0.1}, below={3: 0.4})
    draws = given.sample(N, rng=2)
    assert ((draws[0] > 0.6) & draws[3].between(0.1, 0.4)).all()
    for j in range(4):
        assert stats.ks_2samp(draws[j], kept[:, j]).pvalue > 1e-4
        share = np.mean(kept[:, j] <= given.quantile(j, 0.8))
        assert share == approx(0.8, abs=1.6 / np.sqrt(len(kept)))
    assert draws.equals(given.sample(N, rng=2))


def test_a_crash_of_the_market_has_the_normal_expected_shortfall():
    joint = cl.JointDistribution(cl.Gaussian(0.7, labels=["market", "bank"]), [stats.norm()] * 2)
    crash = joint.given(below={"market": -4})
    mean = -0.7 * stats.norm.pdf(4) / stats.norm.sf(4)
    assert crash.sample(N, rng=1)["bank"].mean() == approx(mean, abs=3 / np.sqrt(N))
    x = crash.quantile("bank", 0.01)
    inside = integrate.quad(
        lambda z: stats.norm.pdf(z) * stats.norm.cdf(x, 0.7 * z, np.sqrt(0.51)), -12, -4, epsabs=0
    )
    assert inside[0] / stats.norm.sf(4) == approx(0.01, rel=1e-7)
    assert crash.quantile("market", 0.5) == approx(stats.norm.ppf(stats.norm.sf(4) / 2))
    assert crash.probability(above={"market": -3}) == 0


def test_few_effective_draws_warn(monkeypatch):
    monkeypatch.setattr(importance.Proposal, "fitted", lambda *_: None)
    monkeypatch.setattr(importance, "_ROUNDS", (8,))
    chain = cl.JointDistribution(cl.Vine.d_vine(range(3), [cl.Gaussian(0.9)]))
    with pytest.warns(UserWarning, match="worth only about"):
        chain.given({0: 0.01, 2: 0.99}).sample(1000, rng=1)


def test_questions_about_a_given_value():
    given = cl.JointDistribution(cl.Gumbel(2)).given({0: 0.5})
    assert (given.probability(above={0: 0.5}), given.probability(below={0: 0.5})) == (0, 1)
    assert given.quantile(0, [[0.1, 0.9]]).tolist() == [[0.5, 0.5]]
    assert given.sample(0).shape == (0, 2)


@pytest.mark.parametrize(
    ("copula", "conditions"),
    [
        (cl.Clayton(-0.9), {"below": {0: -1, 1: -1}}),
        (cl.Gaussian(0.95), {"below": {0: -3}, "above": {1: 3}}),
        (cl.Gaussian(0.95, 3), {"values": {0: -3}, "above": {1: 3}}),
        (cl.Vine.d_vine(range(3), [cl.Gaussian(0.95)]), {"values": {0: -4, 2: 4}}),
        (cl.Vine.d_vine(range(3), [cl.Gaussian(0.95)] * 2), {"values": {0: 3, 1: -3}}),
    ],
)
def test_conditions_that_contradict_the_copula_are_refused(copula, conditions):
    with pytest.raises(ValueError, match="impossible together, or too unlikely"):
        cl.JointDistribution(copula, [stats.norm()] * copula.dim).given(**conditions)


def test_unlikely_conditions_that_can_be_resolved():
    margins = [stats.norm()] * 3
    chain = cl.JointDistribution(cl.Vine.d_vine(range(3), [cl.Gaussian(0.95)]), margins)
    middle = chain.given({0: -2, 2: 2}).sample(N, rng=1)[1]
    assert is_uniform(stats.norm(0, np.sqrt(0.0975 / 1.9025)).cdf(middle))
    apart = cl.JointDistribution(cl.Gaussian(0.95, 3), margins).given({0: -4, 2: 4})
    assert apart.quantile(1, 0.5) == approx(0, abs=1e-9)
    with pytest.warns(UserWarning, match="its whole size"):
        assert chain.probability(below={0: -4}, above={2: 4}) < 1e-70
