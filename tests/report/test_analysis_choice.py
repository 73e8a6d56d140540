"""What `analyze` tries, and which model it keeps."""

import numpy as np
import pandas as pd
import pytest

import copulalib as cl
from copulalib.report.analysis import choice
from copulalib.report.analysis.conclusion import choice_in_words
from copulalib.report.analysis.plan import make_plan

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def frame(values):
    return pd.DataFrame(values).add_prefix("v")


def choose(data, families=(), contiguous=False):
    contest = choice.hold_contest(data, make_plan(data, list(families), "ml"))
    scores = contest.scores(contiguous, seed=1)
    return contest, scores, choice.simplest_within_noise(scores)


def test_short_wide_data_keeps_the_t_copula_though_aic_prefers_the_vine():
    contest, _, chosen = choose(frame(cl.StudentT(0.5, 10, 20).sample(140, rng=0)))
    assert contest.models["vine"].aic < contest.models["one family"].aic
    assert contest.models[chosen].copula.family == "t"


def test_so_do_the_returns_of_twenty_swiss_shares(reference_data):
    returns = cl.datasets.log_returns(reference_data("smi12").set_index("Date"))
    contest, scores, chosen = choose(returns, contiguous=True)
    assert contest.models[chosen].copula.family == "t"
    assert scores.behind["vine"] > 2 * scores.stderr["vine"]


def test_a_richer_family_wins_where_it_is_true():
    contest, _, chosen = choose(frame(cl.Tawn(5, 0.4, 0.95).sample(400, rng=1)))
    assert (chosen, contest.models[chosen].copula.family) == ("richer family", "tawn")


@pytest.mark.parametrize(
    ("behind", "expected"),
    [([1.9, 0.5, 0], "a"), ([2.1, 1.9, 0], "b"), ([np.inf, 2.1, 0], "c"), ([np.nan] * 3, "a")],
)
def test_the_simplest_model_within_two_standard_errors_is_kept(behind, expected):
    stderr = np.where(np.isfinite(behind), [1, 1, 0], np.nan)
    scores = pd.DataFrame({"behind": behind, "stderr": stderr}, list("abc"))
    assert choice.simplest_within_noise(scores) == expected


def test_zeros_do_not_choose_the_wrong_tail():
    data = frame(np.maximum(cl.Gumbel(2).sample(1000, rng=1) - 0.7, 0))
    contest, _, chosen = choose(data, ["gumbel", "clayton", "frank"])
    model = contest.models[chosen]
    assert (model.copula.family, model.copula.rotation) == ("gumbel", 0)
    assert model.params["theta"] == pytest.approx(2, abs=3 * model.stderr["theta"])


def test_with_ties_a_vine_of_one_family_stands_in_for_the_family():
    data = frame(np.maximum(cl.Gaussian(0.6, 3).sample(400, rng=1) - 0.3, 0))
    contest, _, chosen = choose(data, ["gaussian", "joe"])
    expected = cl.fit_vine(data, families="gaussian", ties="interval")
    assert (chosen, contest.models[chosen].copula) == ("one family", expected.copula)
    assert list(contest.ranking.family) == ["gaussian", "joe"]


def test_a_column_that_a_fold_leaves_constant_is_reported():
    data = frame(cl.Gaussian(0.5, 3).sample(40, rng=1)).assign(v2=np.arange(40) == 7).astype(float)
    assert "too nearly constant" in choice_in_words(*choose(data, ["frank"]))


@pytest.mark.parametrize(
    ("digits", "method", "asked", "used", "ignored"),
    [
        (9, "ml", "auto", "average", False),
        (9, "ml", "interval", "average", False),
        (3, "ml", "auto", "average", False),
        (3, "ml", "interval", "interval", False),
        (1, "ml", "auto", "interval", False),
        (1, "ml", "average", "average", True),
        (1, "itau", "auto", "average", True),
    ],
)
def test_intervals_are_used_where_ties_matter(digits, method, asked, used, ignored):
    data = frame(np.random.default_rng(0).normal(size=(1000, 2)).round(digits))
    plan = make_plan(data, [], method, asked)
    assert (plan.ties, plan.ties_ignored) == (used, ignored)


def test_bivariate_families_serve_in_the_vine_of_a_wider_table():
    data = frame(cl.Independence(3).sample(30, rng=1))
    plan = make_plan(data, ["t", "tawn"], "ml")
    assert (plan.families, plan.edge_families) == (["t"], ["independence", "t", "tawn"])
    plan = make_plan(data, [], "ml")
    assert set(plan.edge_families) - set(plan.families) == {"fgm", "bb1", "bb7", "bb8", "tawn"}
    assert not make_plan(data, [], "itau").tries_richer
    with pytest.raises(ValueError, match="maximum likelihood"):
        make_plan(data, ["all"], "itau")
