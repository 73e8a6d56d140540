import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

import copulalib as cl
from copulalib.report import runner
from copulalib.report.analysis import choice, fit_tests, folder, pairs, pictures, screening
from copulalib.report.analysis.conclusion import Findings
from copulalib.report.analysis.plan import make_plan
from copulalib.report.analysis.sample import Sample, load_sample
from copulalib.report.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NAMES = ["<b>x</b>```", "$a_$ -1", "=1+1", 'it\'s "a\\b"\n*c*']
FILE = "<b>f $a_$ \"q' \\ {z}\n.csv"


def frame(values):
    return pd.DataFrame(values, columns=list("abcdefghijkl")[: values.shape[1]])


def noise(n, d=2, seed=0):
    return frame(np.random.default_rng(seed).normal(size=(n, d)))


def analyze(*arguments):
    return main(["analyze", *map(str, arguments)])


@pytest.fixture(scope="module")
def first_analysis(tmp_path_factory):
    """An analysis into the folder that holds its input, which has awkward names throughout."""
    out = tmp_path_factory.mktemp("analysis")
    data = pd.DataFrame(cl.Clayton(2, dim=4).sample(200, rng=1), columns=NAMES)
    data.iloc[5, 1] = np.nan
    data.to_csv(out / FILE, index=False)
    (out / "notes.txt").write_text("mine")
    options = (
        "--resamples 39 --families clayton,gumbel --margins empirical,empirical,uniform,empirical"
    )
    assert analyze(out / FILE, "--out", out, *options.split()) == 0
    return out


@pytest.fixture
def out(first_analysis, tmp_path):
    return shutil.copytree(first_analysis, tmp_path / "out")


@pytest.fixture
def refusal(monkeypatch, capsys, tmp_path, snapshot):
    """The message of a command that must fail in one line, with no kernel and no trace."""

    def run(*arguments):
        monkeypatch.setattr(runner, "run_notebook", lambda *_, **__: pytest.fail("it ran"))
        before = snapshot(tmp_path), set(tmp_path.rglob("*"))
        assert analyze(*arguments) == 1
        assert (snapshot(tmp_path), set(tmp_path.rglob("*"))) == before
        (line,) = capsys.readouterr().err.splitlines()
        return line

    return run


def test_the_saved_model_is_the_library_s_own_fit(out):
    data = cl.read_table(out / FILE).dropna()
    assert cl.from_json((out / "model.json").read_text()) == cl.fit(data, "clayton").copula
    assert cl.from_json((out / "vine.json").read_text()).labels == tuple(data.columns)
    low, high = pd.read_csv(out / "estimates.csv").loc[0, ["95% from", "to"]]
    assert low < 2 < high


def test_the_list_of_outputs_is_complete(out):
    assert {path.name for path in out.iterdir()} == {*folder.OUTPUTS, FILE, "notes.txt"}


def test_names_stay_text(out):
    page = BeautifulSoup((out / "report.html").read_text(encoding="utf-8"), "html.parser")
    assert not page.select("b, .math")
    cells = {cell.get_text() for cell in page.select("td")}
    assert {" ".join(name.split()) for name in NAMES} <= cells
    assert " ".join(FILE.split()) in page.select_one("main li").get_text()
    assert "Missing values cost 1 row of 200" in page.get_text()
    assert "'=1+1" in pd.read_csv(out / "columns.csv").column.tolist()


def test_the_five_lines_run_and_repeat_the_page_s_answer(out, monkeypatch, capsys):
    page = BeautifulSoup((out / "report.html").read_text(encoding="utf-8"), "html.parser")
    (code,) = [text for pre in page.select("pre") if "pathlib" in (text := pre.get_text())]
    assert len(code.strip().splitlines()) == 5
    monkeypatch.chdir(out)
    exec(code, names := {})
    chance = float(capsys.readouterr().out.split()[0])
    assert np.isclose(pd.read_csv("exceedances.csv").estimate, chance, rtol=1e-9).any()
    assert names["dist"].copula == cl.from_json((out / "model.json").read_text())


def test_the_scenarios_are_the_saved_distribution_s_and_their_names_are_text(out):
    drawn = cl.from_json((out / "distribution.json").read_text()).sample(10_000, rng=2020)
    saved = pd.read_csv(out / "scenarios.csv")
    assert list(saved) == [f"'{name}" if name == "=1+1" else name for name in drawn]
    np.testing.assert_allclose(saved, drawn, rtol=1e-11)


def test_analysing_again_replaces_only_our_files(out):
    original = (out / FILE).read_bytes()
    assert analyze(out / FILE, "--out", out, "--columns", "1,3", "--method", "itau") == 0
    assert cl.from_json((out / "model.json").read_text()).labels == (NAMES[0], NAMES[2])
    assert not list(out.glob("vine*"))
    assert ((out / FILE).read_bytes(), (out / "notes.txt").read_text()) == (original, "mine")


@pytest.mark.parametrize("name", ["model.json", "report.html", "09_your_data.ipynb", "run.json"])
def test_a_file_that_is_not_as_we_left_it_is_kept(out, refusal, name):
    (out / name).write_text(json.dumps({"mine": 1}))
    assert "another --out" in refusal(out / FILE, "--out", out)


def test_the_input_is_kept_even_if_we_wrote_it(out, refusal):
    assert "would replace the input" in refusal(out / "tails.csv", "--out", out)


@pytest.mark.parametrize("name", folder.OUTPUTS)
def test_a_stranger_s_file_is_kept(tmp_path, refusal, name):
    (tmp_path / name).write_text("mine")
    assert f"{name} wasn't written by copulalib" in refusal("--out", tmp_path)


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        (None, "", "does not exist"),
        (noise(19), "", "at least 20 complete rows"),
        (noise(30, 12), "", "at least 36 complete rows"),
        (noise(30, 1), "", "two numeric columns"),
        (noise(30).assign(b="word"), "", "holds text"),
        (noise(30).assign(b=1.5), "", "constant"),
        (noise(30).assign(a=[np.nan, *range(29)], b=[2, *[1] * 29]), "--columns a b", "constant"),
        (noise(30).assign(b=[np.inf, *noise(29).a]), "", "infinit"),
        (noise(30).set_axis(["a", "a"], axis=1), "", "'a'"),
        (pd.DataFrame(np.random.default_rng(0).random((5, 51))).add_prefix("v"), "", "at most 50"),
        (noise(30), "--returns", "positive levels"),
        (noise(30), "--columns a z", "no column 'z'"),
        (noise(30), "--families normal", "gaussian"),
        (noise(30, 3), "--families fgm", "(?i)fgm"),
        (noise(30), "--method moments", "itau"),
        (noise(30), "--seed -1", "at least 0"),
        (noise(30), "--level 0.001", "raise --resamples to at least 999"),
        (noise(30), "--test-rows 5", "at least 20"),
        (noise(30), "--margins norm norm norm", "3 distributions for 2 columns"),
        (noise(30), "--margins poisson", "--margins .* continuous .*'poisson'"),
        (noise(30).clip(0), "--margins gamma", "'a' is 0 in .* empirical for this one"),
        (noise(30), "--filter garch", "at least 100"),
        (noise(200).cumsum(), "--filter garch", "add --returns"),
        (noise(30), "--ties interval --method itau", "likelihood"),
        (noise(30), "--per-year -1", "at least 0"),
        (noise(30), "--date-order dym", "dmy"),
    ],
)
def test_bad_input_is_refused_in_one_line(tmp_path, refusal, data, options, cause):
    if data is not None:
        data.to_csv(tmp_path / "in.csv", index=False)
    line = refusal(tmp_path / "in.csv", "--out", tmp_path / "new/out", *options.split())
    assert re.search(cause, line)


def test_a_file_swallowed_by_an_option_is_not_replaced_by_the_example(tmp_path, refusal):
    assert "before the options" in refusal("--out", tmp_path, "--missing", "x", "in.csv")
    assert "before the options" in refusal("--out", tmp_path, "--columns", "a", "b", "in.csv")


def test_no_return_spans_a_gap(tmp_path):
    steps = noise(40) / 100
    levels = np.exp(steps.cumsum())
    levels.loc[10, "a"] = np.nan
    levels.to_csv(tmp_path / "in.csv", index=False)
    sample = load_sample(str(tmp_path / "in.csv"), returns=True)
    np.testing.assert_allclose(sample.data, steps.drop([0, 10, 11]), atol=1e-12)


def concerns(data, sample=None):
    sample = sample or Sample("x", data, data, False, [])
    plan = make_plan(data, [], "ml", "average" if data.shape[1] == 2 else "auto")
    return screening.concerns(sample, screening.describe_columns(sample), plan)


@pytest.mark.parametrize(
    ("data", "title"),
    [
        (noise(1000).round(1), "Heavy ties"),
        (np.exp(noise(1000).cumsum() / 100), "Serial dependence as in levels"),
        (noise(1000).diff().dropna(), "Serial dependence"),
        (noise(1000).mul(np.repeat([1, 4] * 5, 100), axis=0), "Volatility clustering"),
        (noise(1000).assign(c=lambda x: -(x.a**3)), "Perfect dependence"),
        (noise(1000).assign(c=lambda x: (x.a + 2 * x.b).round(5)), "A derived column"),
        (noise(1000).sort_values("a"), "Sorted rows"),
        (noise(30), "Few rows"),
        (noise(1000).assign(c=noise(1000, seed=1).a.round().clip(-1, 1)), "Few values"),
    ],
)
def test_each_warning_has_its_cause(data, title):
    (concern,) = concerns(data)
    assert concern.title == title
    assert not concern.grave or "rerun with `--returns`" in concern.advice


def test_the_total_is_named_and_not_one_of_its_parts():
    parts = noise(300, 4) * [1, 30, 2, 5]
    (concern,) = concerns(parts.assign(total=parts.a + parts.b + parts.d)[[*"ab", "total", *"cd"]])
    assert "“total” out" in concern.advice


def test_the_filter_that_the_warning_names_removes_the_warning(tmp_path):
    shocks, variance, rows = noise(1500).to_numpy(), np.ones(2), []
    for shock in shocks:
        rows.append(np.sqrt(variance) * shock)
        variance = 0.02 + 0.13 * rows[-1] ** 2 + 0.85 * variance
    (returns := frame(np.array(rows))).to_csv(tmp_path / "in.csv", index=False)
    assert "`--filter garch`" in concerns(returns)[0].advice
    sample = load_sample(str(tmp_path / "in.csv"), filter="garch")
    assert not concerns(sample.data, sample)
    # The rows are rescaled to the true volatility of the next one, up to the error of its forecast.
    np.testing.assert_allclose(sample.data.std(), np.sqrt(variance), rtol=0.15)


def test_a_gap_code_reaches_the_conclusion(tmp_path):
    data = noise(200)
    data[::20] = 99
    data.to_csv(tmp_path / "in.csv", index=False)
    sample = load_sample(str(tmp_path / "in.csv"))
    first, *_ = found = concerns(sample.data, sample)
    assert "missing 99" in first.advice
    assert "gap codes" in findings(sample.data, ["frank"]).headline(found)


def test_independent_rows_seldom_set_off_a_warning():
    # Two kinds of warning at 1% each: more than 7 in 100 has a chance of 0.001.
    assert sum(bool(concerns(noise(200, 3, seed))) for seed in range(100)) <= 7


def findings(data, families, rows=0):
    contest = choice.hold_contest(data, make_plan(data, families, "ml"))
    chosen = choice.simplest_within_noise(contest.scores(False, 1))
    tester = fit_tests.Tester(data, 99, 0.01, 1, rows)
    return Findings(contest.models[chosen], tester, tester.until_one_passes(contest.rivals(chosen)))


@pytest.mark.parametrize(
    ("n", "digits", "rows", "bootstrap", "tested"),
    [
        (100, 9, 0, "parametric", 100),
        (1000, 9, 0, "multiplier", 1000),
        (1000, 1, 0, "parametric", 1000),
        (1000, 9, 200, "parametric", 200),
    ],
)
def test_the_bootstrap_suits_the_data(n, digits, rows, bootstrap, tested):
    test = findings(noise(n).round(digits), ["frank"], rows).trials["Frank"].test
    assert (test.bootstrap, test.fit.n_obs) == (bootstrap, tested)


def test_a_rejected_winner_is_not_reported_as_no_fit_at_all():
    data = frame(cl.Clayton(3).sample(600, rng=1))
    none, good = findings(data, ["gaussian", "frank"]), findings(data, ["clayton"])
    assert "None of these fits" in none.headline([])
    assert "Clayton copula is the best choice, and the test does not" in good.headline([])
    mixed = Findings(none.model, none.tester, none.trials | good.trials)
    assert mixed.headline([]).endswith("is the best choice, but the test of fit rejects it.**")
    assert "Its rival, the Clayton copula, is not rejected" in mixed.evidence()


def test_the_vine_is_chosen_where_no_family_serves():
    truth = cl.Vine.d_vine([0, 1, 2], [[cl.Clayton(4), cl.Gumbel(3, rotation=90)]])
    found = findings(frame(truth.sample(300, rng=1)), ["gaussian", "clayton", "gumbel"])
    assert "vine copula is the best choice" in found.headline([])


def test_a_wide_vine_is_not_called_tested():
    truth = cl.Vine.d_vine(range(9), [[cl.Frank(9 * (-1) ** i) for i in range(8)]])
    found = findings(frame(truth.sample(60, rng=1)), ["frank"])
    assert "its fit was not tested" in found.headline([])
    assert "not tested above 8 columns" in found.evidence()
    assert found.trials["Frank"].test.fit.copula.dim == 8


@pytest.mark.parametrize(
    ("truth", "family"),
    [
        (cl.Clayton(2, rotation=90), "clayton"),
        (cl.StudentT([[1, 0.2, -0.6], [0.2, 1, 0], [-0.6, 0, 1]], 4), "t"),
    ],
)
def test_the_true_family_s_tails_match_the_data_s(truth, family):
    u = cl.pseudo_obs(frame(truth.sample(20_000, rng=1)))
    model = cl.fit(u, family, rotation=truth.rotation)
    for copula in pairs.pair_copulas(model, pairs.describe_pairs(u)):
        curves = pairs.tail_curves(u, copula)
        # Wilson's interval is about four standard errors wide.
        assert ((curves.estimate - curves.model).abs() < curves.high - curves.low).all()


def test_labels_that_a_figure_cannot_show_become_numbers():
    assert pictures.short_names(["a\nb", "x" * 50]) == {
        "a\nb": "a b",
        "x" * 50: "x" * 10 + "…" + "x" * 9,
    }
    assert list(pictures.short_names(["雨", "b"]).values()) == ["column 1", "column 2"]


def test_the_first_trees_estimates_are_those_of_its_pairs():
    truth = cl.Vine.d_vine(list("abc"), [[cl.BB1(1, 2), cl.Tawn(4, 0.6, 0.9)], cl.Frank(2)])
    data = frame(truth.sample(600, rng=1))
    table = pairs.estimates(cl.fit_vine(data, truth, ["bb1", "tawn", "frank"]))
    assert list(table.parameter) == ["θ", "δ", "θ", "ψ₁", "ψ₂"]
    expected = [*cl.fit(data[["a", "b"]], "bb1").stderr, *cl.fit(data[["b", "c"]], "tawn").stderr]
    np.testing.assert_allclose(table["standard error"], expected, rtol=1e-4)


@pytest.mark.parametrize(("rotation", "tail"), [(0, "lower"), (180, "upper"), (270, "lower")])
def test_the_worst_fit_is_the_one_tail_that_the_model_lacks(rotation, tail):
    odd = cl.Clayton(2, rotation=rotation)
    truth = cl.Vine([(0, 1, [], cl.Gaussian(0.1)), (1, 2, [], odd)])
    model = cl.Vine([(0, 1, [], cl.Gaussian(0.1)), (1, 2, [], cl.Independence())])
    u = cl.pseudo_obs(frame(truth.sample(4000, rng=1)))
    worst = pairs.worst_tail(u, model, seed=1)
    assert (worst["first"], worst.second, worst["tail"], worst.clear) == ("b", "c", tail, True)
    # Four standard errors: 200 rows of data and 2,000 draws lie in the first column's tail.
    assert worst.estimate == pytest.approx((2 - 0.05**2) ** -0.5, abs=4 * np.sqrt(0.21 / 200))
    assert worst.model == pytest.approx(0.05, abs=4 * np.sqrt(0.0475 / 2000))
    assert not pairs.worst_tail(u, truth, seed=1).clear


def test_no_pair_fits_worst_where_ties_hide_every_tail():
    u = cl.pseudo_obs(noise(200, 3).gt(0).astype(float))
    assert pairs.worst_tail(u, cl.Independence(3), seed=1) is None
