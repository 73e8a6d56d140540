"""The mean density over a box, against the definitions in high precision."""

from itertools import product

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import copulalib as cl
from copulalib.families.boxes import box_conditional, box_logpdf
from tests.families.definitions import (
    elliptical_conditional,
    rotated_cdf,
    t_log_density,
    t_quantile,
)

# A point, tiny and wide sides, each in the middle and against either edge.
SIDES = [
    *((0.3, 0.3), (0.999, 0.999), (0, 0.6), (0.2, 0.45), (0.9, 1)),
    *((0.7, 0.7 + 1e-13), (0.31, 0.3101), (0, 1e-9), (0.002, 0.004), (1 - 1e-6, 1)),
]
BOXES = np.array(list(product(SIDES, SIDES)), float)
COPULAS = [
    *(cl.Clayton(2), cl.Clayton(15, rotation=90), cl.Gumbel(1.01), cl.Gumbel(8, rotation=180)),
    *(cl.Frank(-30), cl.Joe(4, rotation=270), cl.FGM(-1), cl.BB1(0.8, 1.6, rotation=90)),
    *(cl.BB7(1.6, 0.8), cl.BB8(3, 0.8, rotation=180), cl.Tawn(3, 0.5, 0.9)),
    cl.Tawn(3, 0.5, 0.9, rotation=270),
]


def logs(copula, boxes):
    return box_logpdf(copula.maths, np.array(boxes, float)[None], copula.vector[None])[0]


def exact_log(copula, box):
    params = copula.vector[0] if copula.vector.size == 1 else copula.vector.tolist()

    def cdf(u, v):
        if min(u, v) == 0 or max(u, v) == 1:
            return min(u, v)
        return rotated_cdf(copula.family, params, copula.rotation, u, v)

    with mp.workdps(330):
        (a, b), (c, d) = ((mp.mpf(x), y + mp.mpf(1e-25 if x == y else 0)) for x, y in box)
        mass = cdf(b, d) - cdf(a, d) - cdf(b, c) + cdf(a, c)
        return float(mp.log(mass / ((b - a) * (d - c))))


@pytest.mark.parametrize("copula", COPULAS, ids=repr)
def test_boxes_of_any_size_match_the_definition(copula):
    assert logs(copula, BOXES) == pytest.approx([exact_log(copula, x) for x in BOXES], abs=1e-8)


@pytest.mark.parametrize("copula", [cl.Gaussian(0.9), cl.StudentT(-0.7, 3.5)], ids=repr)
@pytest.mark.parametrize(
    "box",
    [
        [(0.1, 0.6), (0.3, 0.9)],
        [(0.3, 0.3 + 1e-11), (0.6, 0.6 + 1e-12)],
        [(0.001, 0.002), (0.99, 0.999)],
        [(0.0001, 0.0002), (0.0001, 0.0003)],
    ],
)
def test_elliptical_boxes_match_an_integral(copula, box):
    with mp.workdps(45):
        rho, df = mp.mpf(copula.rho), mp.mpf(getattr(copula, "df", mp.inf))
        across, (low, high) = ([t_quantile(end, df) for end in side] for side in box)

        def strip(x):
            top, bottom = (elliptical_conditional(x, y, rho, df) for y in (high, low))
            return mp.exp(t_log_density(x * x, 0, df, 1)) * (top - bottom)

        nodes, weights = np.polynomial.legendre.leggauss(24)
        half = (across[1] - across[0]) / 2
        mass = half * mp.fdot(weights, [strip(across[0] + half * (1 + x)) for x in nodes])
        expected = float(mp.log(mass / np.diff(box).prod()))
    assert logs(copula, [box]).item() == pytest.approx(expected, abs=1e-8)


cuts = st.lists(st.floats(1e-6, 1 - 1e-6), min_size=1, max_size=4, unique=True).map(
    lambda inner: np.array([0, *sorted(inner), 1])
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.sampled_from([*COPULAS, cl.Gaussian(-0.8), cl.StudentT(0.6, 4)]), cuts, cuts)
def test_the_cells_of_any_grid_have_uniform_margins(copula, across, up):
    sides = [np.column_stack([ends[:-1], ends[1:]]) for ends in (across, up)]
    boxes = np.array(list(product(*sides)))
    means = np.exp(logs(copula, boxes)).reshape(len(sides[0]), -1)
    assert means @ np.diff(up) == pytest.approx(1, abs=1e-7)
    assert np.diff(across) @ means == pytest.approx(1, abs=1e-7)
    ends = box_conditional(copula.maths, boxes[None], copula.vector[None])[0]
    assert np.diff(ends).reshape(means.shape) == pytest.approx(means * np.diff(up), abs=1e-7)


def test_a_batch_keeps_each_samples_boxes_and_parameters_apart():
    rng, family = np.random.default_rng(1), cl.Gumbel(2).maths
    picks, thetas = rng.integers([[3], [40], [100]], size=(3, 60)), np.array([[1.5], [2], [4]])
    for own, theta, found in zip(
        picks, thetas, box_logpdf(family, BOXES[picks], thetas), strict=True
    ):
        assert found == pytest.approx(logs(cl.Gumbel(theta.item()), BOXES)[own], abs=1e-9)
