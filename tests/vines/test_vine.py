import copy
import pickle
from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import copulalib as cl
from copulalib.estimation.derivatives import difference, score, slope, slopes

G = cl.Gaussian(0.5)
R = np.array([[1, 0.6, 0.3, -0.2], [0.6, 1, 0.5, 0.1], [0.3, 0.5, 1, 0.4], [-0.2, 0.1, 0.4, 1]])


@pytest.mark.parametrize(
    ("dim", "seed", "depth"), [(2, 1, None), (3, 2, None), (6, 3, None), (8, 4, None), (9, 5, 2)]
)
def test_random_vines_agree_with_pyvinecopulib(twin_vines, dim, seed, depth):
    ours, peer = twin_vines(dim, seed, depth)
    e = np.random.default_rng(seed).uniform(0.01, 0.99, (200, dim))
    u = ours.inverse_rosenblatt(e)
    assert_allclose(u, peer.inverse_rosenblatt(e), atol=1e-6)
    assert_allclose(ours.logpdf(u), np.log(peer.pdf(u)), atol=1e-7)
    assert_allclose(ours.rosenblatt(u), peer.rosenblatt(u), atol=1e-8)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(2, 7), st.integers(1, 10_000), st.integers(1, 6))
def test_any_listing_of_the_edges_gives_the_same_vine(twin_vines, dim, seed, depth):
    vine, rng = twin_vines(dim, seed, min(depth, dim - 1))[0], np.random.default_rng(seed)
    shuffled = cl.Vine([vine.edges[i] for i in rng.permutation(len(vine.edges))])
    e = rng.uniform(0.01, 0.99, (20, dim))
    u = shuffled.inverse_rosenblatt(e)
    assert_allclose(shuffled.logpdf(u), vine.logpdf(u), atol=1e-10)
    assert_allclose(shuffled.rosenblatt(u), e, atol=1e-8)


def elliptical_vine(build, order, df):
    """The vine of the partial correlations of R, with ν + k − 1 in tree k."""

    def pair(first, second, given):
        precision = np.linalg.inv(R[np.ix_(*[[first, second, *given]] * 2)])
        rho = -precision[0, 1] / np.sqrt(precision[0, 0] * precision[1, 1])
        return cl.StudentT(rho, df + len(given)) if df else cl.Gaussian(rho)

    edges = [(*edge[:3], pair(*edge[:3])) for edge in build(order, [G] * 3).edges]
    return cl.Vine(edges, order=order)


@pytest.mark.parametrize("df", [None, 3.5])
@pytest.mark.parametrize("build", [cl.Vine.c_vine, cl.Vine.d_vine])
def test_elliptical_copulas_are_vines(build, df):
    order = [2, 0, 3, 1]
    vine, sorted_r = elliptical_vine(build, order, df), R[np.ix_(order, order)]
    copula = cl.StudentT(sorted_r, df) if df else cl.Gaussian(sorted_r)
    u = vine.sample(100, rng=1)
    assert_allclose(vine.logpdf(u), copula.logpdf(u[:, order]), atol=1e-9)
    assert_allclose(vine.rosenblatt(u)[:, order], copula.rosenblatt(u[:, order]), atol=1e-10)
    value, error = vine.cdf_with_error(u[:20])
    assert_array_equal(value, vine.cdf(u[:20]))
    assert (np.abs(value - copula.cdf(u[:20, order])) < 5 * error).all()
    assert error.max() < 0.002


def test_a_large_batch_keeps_the_relative_accuracy_of_each_probability():
    # Clayton's copula is a vine of Clayton pairs, and has a formula for its cdf.
    vine, copula = (
        cl.Vine.c_vine([0, 1, 2], [cl.Clayton(2), cl.Clayton(2 / 3)]),
        cl.Clayton(2, dim=3),
    )
    u = np.vstack([copula.sample(300, rng=1), [[1e-6, 1e-5, 1e-6], [0, 0.5, 0.5], [1, 1, 1]]])
    assert_allclose(vine.cdf(u), copula.cdf(u), rtol=0.01)


def test_measures_are_exact_in_the_first_tree_and_simulated_beyond():
    vine, copula = elliptical_vine(cl.Vine.d_vine, [0, 1, 2, 3], 4), cl.StudentT(R, 4)
    for name, tolerance in [
        ("kendall_tau", 5e-3),
        ("spearman_rho", 5e-3),
        ("blomqvist_beta", 0.015),
    ]:
        error = getattr(vine, name)() - getattr(copula, name)()
        assert np.abs(np.diag(error, 1)).max() < 1e-12
        assert np.abs(error).max() < tolerance
    levels = [0.05, 0.2, 0.5]
    assert_allclose(vine.kendall_function(levels), copula.kendall_function(levels), atol=0.01)
    with pytest.warns(UserWarning, match="only for the pairs in its first tree"):
        lower, _ = vine.tail_dependence()
    assert_allclose(np.diag(lower, 1), np.diag(copula.tail_dependence()[0], 1))
    assert np.isnan(lower[np.triu_indices(4, 2)]).all()


def test_a_vine_of_one_edge_is_that_copula():
    vine = cl.Vine([(1, 0, [], cl.Clayton(2, rotation=90))])
    same, u = cl.Clayton(2, rotation=270), np.array([[0.3, 0.6], [0.9, 0.2]])
    for method in ("cdf", "pdf", "rosenblatt", "inverse_rosenblatt", "kendall_function"):
        assert_allclose(getattr(vine, method)(u), getattr(same, method)(u), rtol=1e-10)
    assert (vine.kendall_tau(), vine.tail_dependence()) == (-0.5, (0, 0))


def test_draws_have_uniform_margins_and_the_first_trees_tau(known):
    n = 10_000
    u = known.sample(n, rng=3)
    assert np.abs(np.sort(u, axis=0) - np.linspace(0, 1, n)[:, None]).max() < 2 / np.sqrt(n)
    assert_allclose(cl.kendall_tau(u), known.kendall_tau(), atol=4 * 2 / (3 * np.sqrt(n)))
    assert_array_equal(u, known.sample(n, rng=3))


def test_the_edge_of_the_cube_and_empty_input(known):
    corners = np.array(list(np.ndindex((2,) * 5)), float)
    assert not np.isnan(known.logpdf(corners)).any()
    assert_array_equal(known.rosenblatt(corners), corners)
    assert_array_equal(known.inverse_rosenblatt(corners), corners)
    assert_array_equal(known.cdf(corners), corners.prod(axis=1))
    assert known.cdf([1, 0.37, 1, 1, 1]) == 0.37
    assert known.logpdf(np.empty((0, 5))).shape == (0,)
    assert known.sample(0).shape == (0, 5)


def test_labels_carry_through(known):
    u = pd.DataFrame(known.sample(5, rng=1), columns=list("abcde"))
    assert_array_equal(known.logpdf(u[list("edcba")]), known.logpdf(u))
    assert known.kendall_tau().loc["c", "b"] == pytest.approx(-0.7)
    row = known.table.iloc[5]
    assert tuple(row[:6]) == (2, "a", "d", "b", "clayton", 270)
    assert cl.Vine(known.edges, labels=known.labels) == known
    hostile = cl.Vine.d_vine(["<b>", "$x$"], [G])
    assert "<b>" not in hostile._repr_html_()


def test_a_vine_is_immutable_and_can_be_copied(known):
    with pytest.raises(AttributeError, match="immutable"):
        known.order = ()
    assert pickle.loads(pickle.dumps(known)) == copy.deepcopy(known) == known


def test_truncation_is_independence_beyond_a_tree():
    pairs = [cl.Gumbel(2), cl.Frank(3), cl.Clayton(1)]
    short = cl.Vine.c_vine([3, 1, 0, 2], pairs).truncate(2)
    padded = cl.Vine.c_vine([3, 1, 0, 2], [*pairs[:2], cl.Independence()])
    u = padded.sample(20, rng=1)
    assert_allclose(short.sample(20, rng=1), u)
    assert_allclose(short.logpdf(u), padded.logpdf(u))
    assert (short.n_trees, short.order) == (2, (3, 1, 0, 2))


def test_a_full_vine_allows_two_to_the_d_minus_one_orders():
    edges, allowed = cl.Vine.d_vine(range(5), [G] * 4).edges, 0
    for order in permutations(range(5)):
        try:
            allowed += cl.Vine(edges, order=order).order == order
        except ValueError as error:
            assert "do not allow that order" in str(error)
    assert allowed == 16
    assert cl.Vine(edges).order == (0, 1, 2, 3, 4)


def test_exactly_24_sets_of_edges_are_vines_in_four_dimensions():
    def places(size):
        return [
            (*pair, given, G)
            for pair in combinations(range(4), 2)
            for given in combinations(set(range(4)) - set(pair), size)
        ]

    def is_vine(edges):
        try:
            return bool(cl.Vine(edges))
        except ValueError:
            return False

    pairs_of_trees = [
        [*first, *second]
        for first in combinations(places(0), 3)
        for second in combinations(places(1), 2)
    ]
    valid = [edges for edges in pairs_of_trees if is_vine(edges)]
    assert sum(is_vine([*edges, top]) for edges in valid for top in places(2)) == 24


PATH = [("a", "b", [], G), ("b", "c", [], G), ("c", "d", [], G)]


@pytest.mark.parametrize(
    ("edges", "message"),
    [
        ([*PATH, ("a", "c", [], G)], r"\(a, c\) in tree 1 closes a cycle"),
        ([*PATH, ("a", "d", ["b"], G)], r"\(a, d \| b\) in tree 2 breaks the proximity.*\{b, d\}"),
        ([*PATH, ("a", "c", ["b"], G)], "Tree 2 needs 2 edge"),
        ([*PATH, ("a", "d", ["b", "c"], G)], "Tree 2 needs 2 edge"),
        ([*PATH, ("a", "b", ["b"], G)], "names a variable twice"),
        (PATH[:2], r"no path joins \{a\} to \{d\}"),
        ([*PATH[:2], ("c", "z", [], G)], "no variable 'z'"),
        ([*PATH, ("a", "c", "b", G)], "must be a list"),
        ([*PATH[:2], ("c", "d", [], "gumbel")], r"\(c, d\) needs a bivariate copula"),
        ([*PATH[:2], ("c", "d", [], cl.Frank(2, 3))], "needs a bivariate copula"),
        ([("a", "b", G)], "An edge must be"),
        ([], "at least one edge"),
    ],
)
def test_invalid_edges_are_named(edges, message):
    with pytest.raises(ValueError, match=message):
        cl.Vine(edges, labels=list("abcd"))


@pytest.mark.parametrize(
    ("order", "trees", "message"),
    [
        ([0, 1, 1], [G], "each of the 3 variables once"),
        ([0, 1, 2], [[G]], "Tree 1 needs 2 copula"),
        ([0, 1, 2], [G] * 3, "1 to 2 trees"),
        ([0], [G], "at least 2"),
    ],
)
def test_invalid_orders_are_refused(order, trees, message):
    with pytest.raises(ValueError, match=message):
        cl.Vine.d_vine(order, trees)


def test_the_chain_rule_matches_differences_of_the_whole_density(twin_vines):
    vine = twin_vines(5, 7)[0]
    family, params = vine.maths, vine.vector * np.array([[1.0], [1.05]])
    u = vine.sample(60, rng=1).reshape(2, 30, 5)
    by_params = [
        difference(lambda at: family.logpdf(u, at), family, params, j)
        for j in range(params.shape[1])
    ]
    by_points = [slope(lambda at: family.logpdf(at, params), u, j) for j in range(5)]
    assert_allclose(score(family, u, params), np.stack(by_params, -1), rtol=1e-4, atol=1e-5)
    assert_allclose(slopes(family, u, params), np.stack(by_points, -1), rtol=1e-4, atol=1e-4)
    assert_allclose(family.logpdf(u, params)[0], vine.logpdf(u[0]))


def test_each_copula_stays_on_its_edge_when_a_given_variable_is_repeated():
    links = [(0, 1, []), (1, 2, []), (2, 3, []), (0, 2, [1]), (0, 3, [1, 2]), (1, 3, [2, 2])]
    rhos = {link[:2]: (i + 1) / 10 for i, link in enumerate(links)}
    vine = cl.Vine([(*link, cl.Gaussian(rhos[link[:2]])) for link in links])
    assert {edge[:2]: edge.copula.rho for edge in vine.edges} == rhos
