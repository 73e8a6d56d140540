"""What must hold for every copula, checked on every family and rotation."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import copulalib as cl
from copulalib.families import COPULAS
from copulalib.families.archimedean import Archimedean

MATRIX = np.array(
    [[1, 0.6, -0.3, 0.1], [0.6, 1, 0.2, 0.4], [-0.3, 0.2, 1, 0.5], [0.1, 0.4, 0.5, 1]]
)
ARCHIMEDEAN = [cl.Clayton, cl.Gumbel, cl.Frank, cl.Joe]
PAIRS = [
    *[cl.Independence(), cl.Gaussian(-0.6), cl.StudentT(0.5, 3.3), cl.StudentT(-0.4, 0.6)],
    *[cl.Frank(6), cl.Frank(-4), cl.Clayton(-0.3), cl.FGM(0.8), cl.FGM(-1)],
    *[k(2.2, rotation=r) for k in (cl.Clayton, cl.Gumbel, cl.Joe) for r in (0, 90, 180, 270)],
    *[cl.BB1(0.8, 1.6), cl.BB7(1.6, 0.8), cl.BB8(3, 0.8, rotation=90)],
    *[cl.Tawn(3, 0.5, 0.9, rotation=r) for r in (0, 270)],
]
HIGHER = [
    *[cl.Independence(3), cl.Gaussian(-0.3, 3), cl.Gaussian(MATRIX), cl.StudentT(MATRIX, 2.5)],
    *[kind(2.5, 4) for kind in ARCHIMEDEAN],
]
every_copula = pytest.mark.parametrize("copula", PAIRS + HIGHER, ids=repr)
every_pair = pytest.mark.parametrize("copula", PAIRS, ids=repr)


@every_copula
def test_cdf_is_exact_on_the_edge_and_nothing_is_nan_there(copula):
    edge = np.array(list(itertools.product([0, 1e-13, 0.3, 1], repeat=copula.dim)))
    edge = edge[((edge == 0).any(axis=1)) | ((edge < 1).sum(axis=1) <= 1)][
        :: 1 if copula.dim < 4 else 7
    ]
    np.testing.assert_array_equal(copula.cdf(edge), edge.min(axis=1))
    for method in (copula.logpdf, copula.rosenblatt, copula.inverse_rosenblatt):
        assert not np.isnan(method(edge)).any()


@every_copula
def test_rosenblatt_makes_samples_independent_and_inverts(copula):
    u = copula.sample(4000, rng=1)
    e = copula.rosenblatt(u)
    np.testing.assert_allclose(copula.inverse_rosenblatt(e), u, atol=1e-9)
    cells = np.histogramdd(e, bins=3, range=[(0, 1)] * copula.dim)[0]
    assert stats.chisquare(cells.ravel()).pvalue > 1e-4


@every_copula
def test_density_is_the_jacobian_of_the_rosenblatt_transform(copula):
    u = copula.inverse_rosenblatt(np.random.default_rng(2).uniform(0.1, 0.9, (10, copula.dim)))
    steps = 1e-6 * np.eye(copula.dim)
    slopes = [
        (copula.rosenblatt(u + step) - copula.rosenblatt(u - step))[:, j] / 2e-6
        for j, step in enumerate(steps)
    ]
    np.testing.assert_allclose(np.prod(slopes, axis=0), copula.pdf(u), rtol=1e-6)


@every_copula
def test_cdf_and_kendall_function_match_a_sample(copula):
    n = 40_000
    u = copula.sample(n, rng=3)
    points = np.random.default_rng(4).uniform(0.2, 1, (5, copula.dim))
    shares = (u[:, None] <= points).all(axis=2).mean(axis=0)
    np.testing.assert_allclose(copula.cdf(points), shares, atol=4 * 0.5 / np.sqrt(n))
    levels, t = cl.empirical_copula(u, u[:8000]), np.array([0.02, 0.1, 0.4, 0.8])
    shares = (levels[:, None] <= t).mean(axis=0)
    np.testing.assert_allclose(copula.kendall_function(t), shares, atol=4 * 0.5 / np.sqrt(8000))
    assert copula.kendall_function([0, 1]).tolist() == [0, 1]


@every_pair
def test_measures_match_their_integrals(copula):
    nodes, weights = special.roots_sh_legendre(300)
    nodes, weights = nodes**2 * (3 - 2 * nodes), weights * 6 * nodes * (1 - nodes)  # tames corners
    grid, cell = np.stack(np.meshgrid(nodes, nodes), -1), np.outer(weights, weights)
    assert copula.spearman_rho() == pytest.approx(
        12 * (copula.cdf(grid) * cell).sum() - 3, abs=1e-6
    )
    assert copula.kendall_tau() == pytest.approx(
        3 - 4 * copula.kendall_function(nodes) @ weights, abs=1e-5
    )
    assert copula.blomqvist_beta() == pytest.approx(4 * copula.cdf([0.5, 0.5]) - 1, abs=1e-10)


@every_pair
def test_tail_dependence_is_the_limit(copula):
    q = 1e-8
    upper = (2 * q - 1 + copula.cdf([1 - q, 1 - q])) / q
    assert copula.tail_dependence() == pytest.approx((copula.cdf([q, q]) / q, upper), abs=2e-3)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.sampled_from(["gaussian", "t", "clayton", "gumbel", "frank", "joe", "fgm"]),
    st.sampled_from(["tau", "rho", "beta"]),
    st.floats(-0.9999, 0.9999),
)
def test_measures_invert(family, kind, value):
    options = {"t": {"df": 2.5}}.get(family, {})
    if family in ("gumbel", "joe") and value < 0:
        options["rotation"] = 90
    value = value * 2 / 9 if family == "fgm" else value
    copula = getattr(COPULAS[family], f"from_{kind}")(value, **options)
    measure = {"tau": copula.kendall_tau, "rho": copula.spearman_rho, "beta": copula.blomqvist_beta}
    assert measure[kind]() == pytest.approx(value, abs=1e-10)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.sampled_from(ARCHIMEDEAN),
    st.floats(-12, 12),
    st.sampled_from([0, 90, 180, 270]),
    st.lists(st.floats(0, 1), min_size=4, max_size=4),
)
def test_rectangles_have_mass_at_any_parameter(kind, log_distance, rotation, corners):
    theta = kind.maths_type.independence + 10**log_distance
    copula = kind(theta, rotation=rotation * kind.maths_type.rotatable)
    u, v = sorted(corners[:2]), sorted(corners[2:])
    points = np.array(list(itertools.product(u, v)))
    assert copula.cdf(points) @ [1, -1, -1, 1] > -1e-13
    assert not np.isnan(copula.logpdf(points)).any()
    for transformed in (copula.rosenblatt(points), copula.inverse_rosenblatt(points)):
        assert ((transformed >= 0) & (transformed <= 1)).all()


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.sampled_from([cl.BB1, cl.BB7, cl.BB8, cl.Tawn]),
    st.lists(st.floats(0, 1), min_size=3, max_size=3),
    st.sampled_from([0, 90, 180, 270]),
    st.lists(st.floats(0, 1), min_size=4, max_size=4),
)
def test_the_same_anywhere_in_the_search_range_of_several_parameters(
    kind, shares, rotation, corners
):
    lower, upper = kind.maths_type().layout().search
    params = lower + np.expm1(shares[: lower.size] * np.log1p(upper - lower))
    copula = kind(*params.clip(lower, upper), rotation=rotation)
    points = np.array(list(itertools.product(sorted(corners[:2]), sorted(corners[2:]))))
    assert copula.cdf(points) @ [1, -1, -1, 1] > -1e-11
    assert np.isfinite(copula.logpdf(points)).all()
    for transformed in (copula.rosenblatt(points), copula.inverse_rosenblatt(points)):
        assert ((transformed >= 0) & (transformed <= 1)).all()
    assert 0 <= copula.maths.sign * copula.kendall_tau() + 1e-9 <= 1
    assert cl.from_json(copula.to_json()) == copula


@pytest.mark.parametrize(
    "copula", [cl.BB1(0.8, 1.6), cl.BB7(6, 3, 90), cl.BB8(3, 0.8, 180)], ids=repr
)
def test_a_compiled_density_matches_the_generators(copula):
    plain = type("Generic", (copula.maths_type,), {"pair_density": None})(2, copula.rotation)
    u = np.random.default_rng(5).random((1, 200, 2))
    np.testing.assert_allclose(plain.logpdf(u, copula.vector[None]), copula.logpdf(u), atol=1e-10)


@pytest.mark.parametrize("kind", ARCHIMEDEAN)
@pytest.mark.parametrize("rotation", [0, 90, 180])
def test_closed_forms_match_the_generic_route(kind, rotation):
    names = ["pair_cdf", "pair_mixed", "pair_survival", "conditional", "inverse_conditional", "tau"]
    generic = {name: getattr(Archimedean, name) for name in names} | {"pair_likelihood": None}
    rotation *= kind.maths_type.rotatable
    plain = type("Generic", (kind.maths_type,), generic)(2, rotation)
    tuned, theta = kind.maths_type(2, rotation), np.array([[1.3], [4.0]])
    u = np.random.default_rng(5).uniform(0.02, 0.98, (2, 50, 2))
    for method in ("cdf", "logpdf", "rosenblatt", "inverse_rosenblatt"):
        expected = getattr(plain, method)(u, theta)
        np.testing.assert_allclose(getattr(tuned, method)(u, theta), expected, atol=1e-10)
    np.testing.assert_allclose(tuned.measure("tau", theta), plain.measure("tau", theta), atol=1e-10)


@pytest.mark.parametrize("df", [None, 2.5, 30])
def test_elliptical_copulas_match_scipy_in_four_dimensions(df):
    copula = cl.StudentT(MATRIX, df) if df else cl.Gaussian(MATRIX)
    margin = stats.t(df) if df else stats.norm()
    joint = (
        stats.multivariate_t(shape=MATRIX, df=df) if df else stats.multivariate_normal(cov=MATRIX)
    )
    u = np.array([[0.1, 0.5, 0.8, 0.3], [0.9, 0.95, 0.7, 0.99]])
    x = margin.ppf(u)
    np.testing.assert_allclose(copula.logpdf(u), joint.logpdf(x) - margin.logpdf(x).sum(axis=1))
    expected = joint.cdf(x, maxpts=400_000, random_state=1) if df else joint.cdf(x, rng=1)
    np.testing.assert_allclose(copula.cdf(u), expected, atol=5e-5)


@pytest.mark.parametrize("df", [None, 0.4, 5])
def test_stated_error_of_the_cdf_covers_a_known_orthant(df):
    copula = cl.StudentT(0.5, df, 9) if df else cl.Gaussian(0.5, 9)
    value, error = copula.cdf_with_error(np.full(9, 0.5))
    assert 0 < error < 2e-4
    assert abs(value - 1 / 10) < 5 * error


@every_copula
def test_shapes_immutability_and_pickling(copula):
    u = copula.sample(6, rng=1).reshape(2, 3, copula.dim)
    assert copula.logpdf(u).shape == (2, 3)
    assert copula.rosenblatt(u).shape == u.shape
    assert isinstance(copula.cdf(u[0, 0]), float)
    assert copula.pdf(u[:0]).shape == (0, 3)
    assert copula.sample(0).shape == (0, copula.dim)
    assert pickle.loads(pickle.dumps(copula)) == copula
    with pytest.raises(AttributeError, match="immutable"):
        copula.dim = 5


def test_labels_carry_through():
    names = list("abcd")
    copula = cl.Gaussian(pd.DataFrame(MATRIX, names, names))
    assert copula.kendall_tau().loc["a", "c"] == pytest.approx(2 / np.pi * np.arcsin(-0.3))
    u = pd.DataFrame(copula.sample(3, rng=1), columns=names)
    np.testing.assert_array_equal(copula.pdf(u[names[::-1]]), copula.pdf(u))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cl.Gumbel(0.5), "at least 1"),
        (lambda: cl.Frank(-1, 3), "3 dimensions must be at least 0"),
        (lambda: cl.Clayton(np.nan), "finite"),
        (lambda: cl.Clayton(1, 3, rotation=90), "bivariate"),
        (lambda: cl.Clayton(1, rotation=45), "rotation must be one of"),
        (lambda: cl.Frank(1, rotation=90), "no rotation"),
        (lambda: cl.FGM(1.1), r"\[-1, 1\]"),
        (lambda: cl.BB1(1, 0.5), "delta of the bb1 copula must be at least 1"),
        (lambda: cl.BB8(2, np.inf), "delta must be a finite"),
        (lambda: cl.Tawn(2, 0.5, psi2=1.2), r"psi2 of the tawn copula must be in \[0, 1\]"),
        (lambda: cl.Gaussian(1), "strictly between"),
        (lambda: cl.Gaussian(-0.5, 3), "strictly between -0.5"),
        (lambda: cl.Gaussian([[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: cl.Gaussian(1.9 * np.eye(3) - 0.9), "positive definite"),
        (lambda: cl.Gaussian(MATRIX, 3), "dim is 3"),
        (lambda: cl.StudentT(0.5, 0), "positive"),
        (lambda: cl.Gumbel.from_tau(-0.3), "rotation 90 or 270"),
        (lambda: cl.Frank.from_tau(1), "no finite parameter"),
        (lambda: cl.FGM.from_tau(0.5), "0.2222"),
        (lambda: cl.Joe(2).cdf([[0.5, 0.5], [0.2, 1.5]]), "row 1, column 1"),
        (lambda: cl.Joe(2).pdf([0.5, np.nan]), "nan"),
        (lambda: cl.Joe(2).pdf([0.5, 0.5, 0.5]), r"shape \(..., 2\)"),
        (lambda: cl.Joe(2).sample(2.5), "integer"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_parameters_stay_read_only_through_pickling():
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(cl.Gumbel(2))).vector[0] = 3


@pytest.mark.parametrize("df", [1e-8, 1e-4])
def test_spearmans_rho_tends_to_kendalls_tau_as_df_vanishes(df):
    copula = cl.StudentT(0.8, df)
    assert copula.spearman_rho() == pytest.approx(copula.kendall_tau(), abs=1e-3)


@pytest.mark.parametrize("df", [1e40, 1e300])
@pytest.mark.parametrize("method", ["logpdf", "rosenblatt", "inverse_rosenblatt"])
def test_a_huge_df_gives_the_gaussian_far_into_the_tails(method, df):
    u = [[1e-30, 0.3], [0.4, 1e-100]]
    found, expected = (getattr(c, method)(u) for c in (cl.StudentT(0.5, df), cl.Gaussian(0.5)))
    np.testing.assert_allclose(found, expected, rtol=1e-9)
