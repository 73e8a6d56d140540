"""The cdf, log-density and conditional distribution against mpmath."""

import itertools
from functools import cache

import mpmath as mp
import numpy as np
import pytest

import copulalib as cl
from copulalib.families import COPULAS
from tests.families import definitions

LEVELS = [1e-12, 1e-5, 0.31, 0.5, 0.72, 1 - 1e-4, 1 - 1e-9]
NEAR_DIAGONAL = [(1e-12, 1.02e-12), (0.4, 0.403), (0.4, 0.602), (1 - 1e-9, 1 - 1.01e-9)]
POINTS = np.array([*itertools.product(LEVELS, LEVELS), *NEAR_DIAGONAL])
THETAS = {
    "clayton": [-0.9, -0.3, -1e-10, 1e-10, 1e-4, 2, 198],
    "gumbel": [1 + 1e-10, 1.0001, 2, 100],
    "joe": [1 + 1e-10, 1.0001, 2, 199],
    "frank": [-398, -5, -1e-10, 1e-10, 9e-4, 1.1e-3, 5, 398],
    "fgm": [-1, -0.4, 1e-10, 1],
}
CASES = [
    (family, theta, rotation)
    for family, thetas in THETAS.items()
    for theta in thetas
    for rotation in ((0, 90, 180, 270) if COPULAS[family].maths_type.rotatable else (0,))
]


def floats(values):
    return np.array([float(value) for value in values])


@pytest.mark.parametrize(("family", "theta", "rotation"), CASES)
def test_one_parameter_pairs(family, theta, rotation):
    copula = COPULAS[family](theta, rotation=rotation)
    cdf, conditional, _, density = zip(
        *(definitions.pair_values(family, theta, rotation, *point) for point in POINTS), strict=True
    )
    np.testing.assert_allclose(copula.cdf(POINTS), floats(cdf), rtol=1e-9, atol=1e-300)
    np.testing.assert_allclose(
        copula.rosenblatt(POINTS)[:, 1], floats(conditional), rtol=1e-9, atol=1e-300
    )
    resolved = floats(density) > 1e-300
    with mp.workdps(60):
        expected = floats(mp.log(value) for value in np.array(density)[resolved])
    # Where the log-density crosses zero no relative error exists. The allowance for those points is
    # a few units of rounding, and shrinks with the log-density itself toward independence.
    crossing = 1e-15 * min(1, 1e4 * abs(theta - copula.maths.independence))
    np.testing.assert_allclose(copula.logpdf(POINTS)[resolved], expected, rtol=1e-9, atol=crossing)
    assert (copula.logpdf(POINTS)[~resolved] < -690).all()


SEVERAL = {
    # An ordinary member; two with τ = 0.9; the limits; and a member next to independence.
    "bb1": [(0.8, 1.6), (2, 5), (17, 1.06), (0, 3), (3, 1), (0, 1), (1e-9, 1 + 1e-9)],
    "bb7": [(1.6, 0.8), (18, 3), (1.2, 21), (1, 2), (3, 0), (1, 0), (1 + 1e-9, 1e-9)],
    "bb8": [(3, 0.8), (20, 0.98), (60, 0.5), (3, 1), (1, 0.5), (3, 0), (1 + 1e-9, 1 - 1e-9)],
    "tawn": [(3, 0.5, 0.9), (16, 1, 0.96), (99, 0.95, 0.96), (3, 1, 1), (1, 0.3, 0.6), (3, 0, 0.5)],
}


@pytest.mark.parametrize(
    ("family", "params"), [(f, p) for f in SEVERAL for p in SEVERAL[f]], ids=str
)
def test_pairs_with_several_parameters(family, params):
    levels = [1e-9, 3e-3, 0.6, 1 - 1e-6]
    points = np.array([*itertools.product(levels, levels), (1e-9, 1.02e-9), (0.4, 0.403)])
    for rotation in (0, 90, 180, 270):
        copula = COPULAS[family](*params, rotation=rotation)
        *expected, density = zip(
            *(definitions.pair_values(family, params, rotation, *x) for x in points), strict=True
        )
        reverse = cl.Vine([(0, 1, [], copula)], order=[1, 0])
        found = (
            copula.cdf(points),
            copula.rosenblatt(points)[:, 1],
            reverse.rosenblatt(points)[:, 0],
        )
        np.testing.assert_allclose(found, [floats(x) for x in expected], rtol=1e-9, atol=1e-250)
        resolved = floats(density) > 1e-250
        logs = floats(map(mp.log, np.array(density)[resolved]))
        np.testing.assert_allclose(copula.logpdf(points)[resolved], logs, rtol=0, atol=1e-10)
        assert (copula.logpdf(points)[~resolved] < -570).all()


@pytest.mark.parametrize(
    ("family", "theta", "dim"),
    [
        *[(family, 150, 2) for family in ("clayton", "gumbel", "joe")],
        *[
            (family, COPULAS[family].from_tau(tau).theta, dim)
            for family in ("clayton", "gumbel", "frank", "joe")
            for tau, dim in [(1e-6, 5), (0.3, 3), (0.9, 10), (0.05, 100), (0.75, 100)]
        ],
    ],
)
def test_log_density_from_derivatives_of_the_generator(family, theta, dim):
    copula = COPULAS[family](theta, dim)
    points = np.vstack([copula.sample(1, rng=1), np.geomspace(1e-12, 1 - 1e-9, dim)])
    with mp.workdps(120):
        expected = floats(definitions.archimedean_log_density(family, theta, u) for u in points)
    np.testing.assert_allclose(copula.logpdf(points), expected, rtol=1e-9, atol=1e-11)


@cache
def quantile(u, df):
    return definitions.t_quantile(u, mp.mpf(df))


@pytest.mark.parametrize("df", [0.05, 0.7, 1, 2.5, 4, 37.3, 1000, np.inf])
@pytest.mark.parametrize("rho", [-0.99988, -0.4, 1e-10, 0.7, 0.99988])
def test_elliptical_pairs(rho, df):
    copula = cl.Gaussian(rho) if df == np.inf else cl.StudentT(rho, df)
    with mp.workdps(40):
        arguments = [(quantile(u, df), quantile(v, df), mp.mpf(rho), mp.mpf(df)) for u, v in POINTS]
        log_density = floats(definitions.elliptical_log_density(*each) for each in arguments)
        conditional = floats(definitions.elliptical_conditional(*each) for each in arguments)
    with mp.workdps(16):
        cdf = floats(
            definitions.elliptical_cdf(*point, *each)
            for point, each in zip(POINTS[::2], arguments[::2], strict=True)
        )
    np.testing.assert_allclose(copula.logpdf(POINTS), log_density, rtol=1e-9, atol=1e-25)
    np.testing.assert_allclose(copula.rosenblatt(POINTS)[:, 1], conditional, rtol=1e-9, atol=1e-300)
    np.testing.assert_allclose(copula.cdf(POINTS[::2]), cdf, rtol=0, atol=1e-11)
