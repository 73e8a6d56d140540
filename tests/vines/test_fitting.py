from itertools import pairwise, permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize

import copulalib as cl

CLASSIC = ["gaussian", "t", "clayton", "gumbel", "frank", "joe"]


@pytest.fixture(scope="module")
def data(known):
    return pd.DataFrame(known.sample(1500, rng=11), columns=list(known.labels))


@pytest.fixture(scope="module")
def fit(data):
    return cl.fit_vine(data, criterion="bic")


def places(vine, trees):
    return {(frozenset(e[:2]), frozenset(e.given)) for e in vine.edges if len(e.given) < trees}


def test_the_vinecopula_manuals_example(reference_data):
    x = reference_data("daxreturns").iloc[:250, :4]
    fit = cl.fit_vine(x, families=CLASSIC, margins="uniform")
    assert (fit.loglik, fit.aic) == pytest.approx((187.94, -359.87), abs=0.01)


def test_all_of_daxreturns_as_in_pyvinecopulib(reference_data):
    x = reference_data("daxreturns")
    fit = cl.fit_vine(x, families=["independence", *CLASSIC], margins="uniform")
    assert (fit.loglik, fit.aic) == pytest.approx((5024.68, -9821.37), abs=0.01)
    assert fit.n_params == 114


def test_selection_agrees_with_pyvinecopulib(twin_vines):
    import pyvinecopulib as pv

    u = twin_vines(6, 3)[0].sample(400, rng=1)
    names = ["indep", "gaussian", "clayton", "gumbel", "frank", "joe"]
    controls = pv.FitControlsVinecop(
        family_set=[getattr(pv.BicopFamily, name) for name in names],
        selection_criterion="aic",
        preselect_families=False,
    )
    peer = pv.Vinecop.from_data(u, controls=controls)
    fit = cl.fit_vine(u, families=["independence", *names[1:]], margins="uniform")
    assert fit.loglik == pytest.approx(peer.loglik(u), abs=0.01)


def test_a_known_vine_is_recovered(known, data, fit):
    assert places(fit.copula, 2) == places(known, 2)
    refit = cl.fit_vine(data, known, criterion="bic", margins="uniform")
    columns = ["first", "second", "given", "family", "rotation"]
    # Neighbouring families are too alike to tell apart on the weaker edges.
    assert refit.table[columns][:4].equals(known.table[columns][:4])
    assert_allclose(refit.table.tau, known.table.tau, atol=4 * 2 / (3 * np.sqrt(len(data))))


def test_the_result_is_consistent(fit):
    assert fit.loglik == pytest.approx(fit.copula.logpdf(fit.data.u).sum(), abs=1e-6)
    assert fit.loglik == pytest.approx(fit.table.loglik.sum())
    assert fit.n_params == len(fit.params) == fit.params.index.nunique()
    assert fit.params["df[b, d]"] == fit.table.df.dropna().iloc[0]
    assert (fit.converged, fit.at_bound, fit.simplified_after) == (True, False, None)
    assert "Estimated tree by tree." in repr(fit.summary())


@pytest.mark.parametrize("method", ["ml", "itau", "irho", "ibeta"])
def test_the_estimator_repeats_the_fit_on_a_batch(data, method):
    fit = cl.fit_vine(data[:300], families=CLASSIC[:4], method=method, truncate=2)
    other = cl.pseudo_obs(fit.copula.sample(300, rng=1))
    both = fit.estimator.estimate(np.stack([fit.data.u, other]))
    assert_allclose(both.params[0], fit.copula.vector, rtol=1e-5)
    assert_allclose(both.params[1], fit.estimator.estimate(other[None]).params[0], rtol=1e-5)
    assert both.loglik[0] == pytest.approx(fit.loglik)
    edge = fit.copula.edges[0]
    alone = cl.fit(
        data[:300][list(edge[:2])], edge.copula.family, method=method, rotation=edge.copula.rotation
    )
    assert_allclose(edge.copula.vector, alone.copula.vector, rtol=1e-5)


def test_stars_and_paths_carry_the_most_tau(data):
    strength = cl.kendall_tau(data).abs()
    c_vine, d_vine = (cl.fit_vine(data, kind, ["gaussian"]).copula for kind in "cd")
    assert c_vine.order[0] == strength.sum().idxmax()
    assert places(c_vine, 4) == places(cl.Vine.c_vine(c_vine.order, [cl.FGM(0)] * 4), 4)
    assert cl.Vine(c_vine.edges, labels=c_vine.labels, order=c_vine.order) == c_vine

    def length(path):
        return sum(strength.loc[step] for step in pairwise(path))

    assert length(d_vine.order) == pytest.approx(max(map(length, permutations(data.columns))))


def test_a_given_order_or_structure_is_kept(known, data):
    for kind, build in [("c", cl.Vine.c_vine), ("d", cl.Vine.d_vine)]:
        vine = cl.fit_vine(data, kind, ["frank"], order=list("ecabd")).copula
        assert vine.order == tuple("ecabd")
        assert places(vine, 4) == places(build(list("ecabd"), [cl.FGM(0)] * 4), 4)
    expected = cl.fit_vine(data, known, ["frank"]).params
    bare = [edge[:3] for edge in known.edges]
    assert cl.fit_vine(data, bare, ["frank"]).params.equals(expected)
    assert cl.fit_vine(data[list("edcba")], known, ["frank"]).params.equals(expected)
    assert_array_equal(cl.fit_vine(data.to_numpy(), known, ["frank"]).params, expected)


def test_truncation_and_simplification_keep_the_first_trees(data, fit):
    short = cl.fit_vine(data, criterion="bic", truncate=2)
    assert short.copula.edges == fit.copula.truncate(2).edges
    simple = cl.fit_vine(data, criterion="bic", simplify=1, simplify_family="frank", truncate=3)
    assert simple.copula.edges[:4] == fit.copula.edges[:4]
    assert set(simple.table.family[4:]) == {"frank"}
    assert "Simplified after tree 1.\nTruncated after tree 3." in repr(simple)


def test_vuong_tests_find_the_true_level(data):
    assert cl.fit_vine(data, criterion="bic", truncate="vuong").copula.n_trees == 2
    chosen = cl.fit_vine(data, criterion="bic", simplify="vuong")
    assert chosen.simplified_after == 2
    assert chosen.copula == cl.fit_vine(data, criterion="bic", simplify=2).copula


def test_joint_likelihood_of_a_gaussian_vine_is_the_gaussian_copulas(data):
    joint = cl.fit_vine(data[:200], families=["gaussian"], joint=True, method="itau")
    assert joint.loglik == pytest.approx(cl.fit(data[:200], "gaussian").loglik, abs=1e-4)
    assert joint.converged


def test_joint_likelihood_matches_a_search_without_derivatives(data):
    x = data[["a", "b", "d"]][:300]
    start, joint = (cl.fit_vine(x, joint=flag) for flag in (False, True))
    family, u = start.copula.maths, start.data.u[None]
    best = minimize(
        lambda at: -family.logpdf(u, at[None]).sum(), start.copula.vector, method="Nelder-Mead"
    )
    assert joint.loglik == pytest.approx(-best.fun, abs=1e-3)
    assert joint.loglik > start.loglik
    assert_allclose(joint.estimator.estimate(u).params[0], joint.copula.vector, rtol=1e-4)


@pytest.mark.parametrize(
    "options", [{}, {"method": "itau"}, {"structure": "c"}, {"joint": True}, {"truncate": "vuong"}]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_perfect_dependence_is_named_and_the_fit_finishes(data, options, sign):
    x = pd.DataFrame({"x": data.a, "twin": sign * data.a, "z": data.e})[:200]
    with pytest.warns(UserWarning, match="'x' and 'twin' are perfectly dependent"):
        fit = cl.fit_vine(x, **options)
    assert fit.at_bound
    assert tuple(fit.table.loc[0, ["first", "second", "at_bound"]]) == ("x", "twin", True)
    assert np.isfinite(fit.loglik)
    assert np.isfinite(fit.copula.sample(50, rng=1)).all()


def test_an_edge_on_a_limit_is_named(data):
    with pytest.warns(UserWarning, match=r"Gumbel\(theta=1\) on \(b, c\)"):
        assert cl.fit_vine(data[["b", "c"]], families=["gumbel"], rotations=False).at_bound


def test_a_vine_without_parameters(data):
    fit = cl.fit_vine(data, families=["independence"], joint=True)
    assert (fit.loglik, fit.n_params, len(fit.params)) == (0, 0, 0)


def test_results_do_not_depend_on_the_threads(known, monkeypatch):
    results = []
    for threads in "12":
        monkeypatch.setenv("COPULALIB_THREADS", threads)
        u = known.sample(9000, rng=1)
        vine = cl.fit_vine(u, families=CLASSIC[:3], truncate=2).copula
        results.append((vine.to_json(), vine.logpdf(u).tobytes()))
    assert results[0] == results[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"structure": "x"}, "structure must be one of"),
        ({"order": list("abcde")}, "does not define an R-vine"),
        ({"structure": "d", "order": list("abcd")}, "each of the 5 variables once"),
        ({"structure": cl.Vine.d_vine([0, 1], [cl.FGM(0)])}, "has 2 variables"),
        ({"structure": cl.Vine.d_vine(list("vwxyz"), [cl.FGM(0)])}, "no variable 'v'"),
        ({"structure": [("a", "b", []), ("b", "a", [])]}, r"\(b, a\) in tree 1 closes a cycle"),
        ({"method": "pairwise"}, "method must be one of"),
        ({"truncate": 0}, "at least 1"),
        ({"simplify": "aic"}, "a number of trees"),
        ({"truncate": "vuong", "simplify": "vuong"}, "Only one"),
        ({"simplify_family": "normal"}, "simplify_family must be one of"),
        ({"families": []}, "families is empty"),
    ],
)
def test_bad_options_are_refused(data, options, message):
    with pytest.raises(ValueError, match=message):
        cl.fit_vine(data, **options)


@pytest.mark.parametrize("method", ["itau", "irho"])
def test_a_copied_column_leaves_the_edge_above_it_independent(method):
    x = cl.Gaussian(0.5, dim=3).sample(60, rng=1)[:, [0, 1, 0]]
    with pytest.warns(UserWarning, match="perfectly dependent"):
        fit = cl.fit_vine(x, families="frank", method=method)
    assert fit.copula.edges[-1].copula.kendall_tau() == pytest.approx(0, abs=1e-9)
    assert np.isfinite(fit.loglik)
