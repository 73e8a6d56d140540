"""What the choice and the tests add up to, in words."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from copulalib.diagnostics import GofResult
from copulalib.estimation.fitted import Fit
from copulalib.report.analysis.choice import RICHER_VINE, VINE, Contest, Model
from copulalib.report.analysis.fit_tests import MOST_COLUMNS, Tester, Trial, typical_gap
from copulalib.report.analysis.pairs import high_sides
from copulalib.report.analysis.plan import Plan
from copulalib.report.analysis.sample import Sample
from copulalib.report.analysis.screening import Concern
from copulalib.report.analysis.wording import family_name, model_name, named, some, those_that_apply
from copulalib.report.prose import in_words, literal
from copulalib.report.uncertainty import wilson

_CLOSE_AIC = 2
_LEVEL = 0.05  # a gap in log-likelihood that would show as 0.0
_MANY_ROWS = 5000


@dataclass(frozen=True, eq=False)
class Findings:
    """`trials` starts with that of `model`, and is empty if dependence is perfect."""

    model: Model
    tester: Tester
    trials: dict[str, Trial]

    def headline(self, concerns: list[Concern]) -> str:
        """The conclusion in one line of Markdown, with no text of the user's."""
        verdict = self._verdict()
        if self.trials and (grave := [concern for concern in concerns if concern.grave]):
            return (
                f"**Don't rely on this fit: the rows are far from independent.** {grave[0].advice} "
                f"At face value, {verdict[0].lower()}{verdict[1:]}"
            )
        doubts = in_words(concern.title.lower() for concern in concerns)
        noun = "warning" if len(concerns) == 1 else "warnings"
        return f"**{verdict}**" + (f" Mind the {noun}: {doubts}." if concerns else "")

    def _verdict(self) -> str:
        name, tests = model_name(self.model.copula), [test for _, test in self.trials.values()]
        if not tests:
            return "None of these fits, because two columns are perfectly dependent."
        if tests[0] is None:
            return f"The {name} is the best choice, but its fit was not tested."
        if not self.tester.rejects(tests[0]):
            return f"The {name} is the best choice, and the test does not reject it."
        if all(map(self.tester.rejects, tests)):
            return f"None of these fits: the {name} is the best choice, but the test rejects it."
        return f"The {name} is the best choice, but the test of fit rejects it."

    def evidence(self) -> str:
        """What the tests found, as a paragraph of Markdown."""
        if not self.trials:
            return "No test was run."
        (_, test), *others = self.trials.values()
        parts = [f"The {model_name(self.model.copula)} {self._outcome(test)}."]
        rejected = [name for name in list(self.trials)[1:] if self._rejected(name)]
        if rejected:
            parts.append(f"Rejected among its rivals: {some(rejected)}.")
        parts += [
            f"Its rival, the {model_name(rival.copula)}, {self._outcome(result)}."
            for rival, result in others
            if not self.tester.rejects(result)
        ]
        tied = self.model.data.boxes is not None
        if test and self.tester.rejects(test) and test.fit.n_obs >= _MANY_ROWS and not tied:
            parts.append(
                f"With {test.fit.n_obs:,} rows even a tiny misfit is rejected. Here the model's "
                f"joint probabilities are typically off by "
                f"{typical_gap(test):.4f}; judge whether that matters for your use."
            )
        return " ".join(parts)

    def _rejected(self, name: str) -> bool:
        return self.tester.rejects(self.trials[name].test)

    def _outcome(self, test: GofResult | None) -> str:
        n, dim = self.tester.data.shape
        if test is None:
            wide = dim > MOST_COLUMNS
            return f"is not tested above {MOST_COLUMNS} columns" if wide else "could not be tested"
        extreme = round(test.pvalue * (test.n_resamples + 1)) - 1
        doubt = wilson(np.arange(test.n_resamples) < extreme)
        details = [f"p {'=' if extreme else '≤'} {test.pvalue:.3g}"]
        if test.fit.n_obs < n:
            details.append(f"on {test.fit.n_obs:,} random rows")
        if test.fit.copula.dim < dim:
            details.append(f"on {test.fit.copula.dim} random columns")
        if extreme and doubt.low <= self.tester.level <= doubt.high:
            details.append("a close call that more `--resamples` could reverse")
        return f"is {'' if self.tester.rejects(test) else 'not '}rejected ({', '.join(details)})"


def scope(sample: Sample) -> str:
    """Such as "77 rows and 3 columns from floods.csv, 1919-01-01 to 1995-01-01"."""
    (n, dim), dates = sample.data.shape, sample.data.index.dropna()
    kind = " of log-returns" if sample.returns else ""
    span = f", {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}" if sample.dated else ""
    filtered = ", rescaled to the next row's volatility" if sample.filtered else ""
    return f"{n:,} rows and {dim} columns{kind} from {literal(sample.name)}{span}{filtered}"


def reading_in_words(sample: Sample, plan: Plan) -> str:
    """What was read, and a list of what was decided on the way."""
    notes = [
        f"**Check:** {literal(note)}" if note in sample.cautions else literal(note)
        for note in sample.notes
    ]
    if len(sample.table) == len(sample.data):
        notes.append("No row had a missing value.")
    if plan.ties == "interval":
        notes.append("Ties are fitted by the interval likelihood.")
    return "\n- ".join([f"The analysis uses {scope(sample)}.\n", *notes])


def ranking_in_words(contest: Contest) -> str:
    """The family that AIC puts first, and those about level with it."""
    ranking = contest.ranking
    level = ranking[ranking.aic < ranking.aic.min() + _CLOSE_AIC]
    first, *close = map(family_name, level.family, level.rotation)
    remarks = {
        f"AIC puts {first} first.": True,
        f"Within {_CLOSE_AIC} of it, so about as good: {some(close)}.": close,
        "Because of the ties, each family was fitted as a vine that has it on every edge.": (
            contest.vines_stand_in
        ),
    }
    return those_that_apply(remarks)


def choice_in_words(contest: Contest, scores: pd.DataFrame, chosen: str) -> str:
    """Why the held-out rows gave this model."""
    name, plan = _described(contest, chosen), contest.plan
    gaps = (len(contest.data) * scores[["behind", "stderr"]]).drop(chosen)
    if not len(gaps):
        reason = f"The {name} has the lowest AIC."
    elif scores.loglik.isna().all():
        reason = f"Some column is too nearly constant to hold rows out, so the {name} is kept."
    elif gaps.behind.max() < _LEVEL and scores.behind[chosen] * len(contest.data) < _LEVEL:
        reason = f"The models predict held-out rows equally well, so the {name} is kept."
    elif scores.behind[chosen] > 0:
        leader = _described(contest, scores.loglik.idxmax())
        reason = (
            f"The {leader} predicts held-out rows best, but its lead is within noise, so the "
            f"simpler {name} is kept."
        )
    else:
        behind, error = gaps.loc[second := gaps.behind.idxmin()]
        reason = (
            f"The {name} predicts held-out rows best. Its log-likelihood is {behind:,.1f} "
            f"(standard error {error:,.1f}) above that of the {_described(contest, second)}."
        )
    remarks = {
        reason: True,
        "BB1, BB7, BB8 and Tawn did no better, even by AIC.": (
            plan.tries_richer and not plan.named and not scores.index.str.contains("richer").any()
        ),
        "BB1, BB7, BB8 and Tawn were left out to save time; `--families all` adds them.": (
            not plan.tries_richer and not plan.named and plan.method in ("ml", "pairwise")
        ),
    }
    return those_that_apply(remarks)


def _described(contest: Contest, kind: str) -> str:
    """A model's name, which tells it from the other vines."""
    if kind == RICHER_VINE:
        return "vine with richer families"
    if kind == VINE:
        return "vine that picks a basic family for each pair"
    return model_name(contest.models[kind].copula)


def estimates_in_words(model: Model) -> str:
    """What a reader of this model's estimates needs to know."""
    copula = model.copula
    remarks = {
        "The independence copula has nothing to estimate.": not model.n_params,
        "One θ serves every pair.": copula.dim > 2 and "theta" in model.params,
        "An estimate is on a limit of its range, where it has no valid interval.": model.at_bound,
        "The correlation matrix needed repair, so it has no valid intervals.": (
            isinstance(model, Fit) and model.repaired
        ),
        "**The search for the estimates did not converge.**": not model.converged,
    }
    if copula.dim == 2:
        untied = "" if model.data.boxes is None else " for the values behind the ties"
        remarks[f"The model implies τ = {copula.kendall_tau():z.3f}{untied}."] = True
    return those_that_apply(remarks)


def strongest_pair(pairs: pd.DataFrame) -> str:
    """The first row of `describe_pairs` in words."""
    first, second, tau = pairs.loc[0, ["first", "second", "τ"]]
    lead = "The strongest pair is" if len(pairs) > 1 else "The pair is"
    return f"{lead} {named(first)} and {named(second)}, with Kendall's τ = {tau:z.3f}."


def tails_in_words(curves: pd.DataFrame, q: float) -> str:
    """The first pair of `tail_curves` in words, near the tail size `q`."""
    first, second = curves.iloc[0][["first", "second"]]
    pair = curves[(curves["first"] == first) & (curves.second == second)]
    rows = pair[np.isclose(pair.q, q)].dropna()
    sentences = [_tail_in_words(row) for _, row in rows.iterrows()]
    return " ".join(sentences) or "Ties hide the tails of this pair."


def worst_in_words(worst: pd.Series | None) -> str:
    """The result of `worst_tail` in words."""
    if worst is None:
        return "Ties hide the tails of every pair."
    doubt = "is more than chance explains" if worst.clear else "could still be chance"
    return (
        f"Of all pairs, the model fits the tails of {named(worst['first'])} and "
        f"{named(worst.second)} worst. {_tail_in_words(worst)} As the worst of many comparisons, "
        f"this miss {doubt}."
    )


def _tail_in_words(row: pd.Series) -> str:
    highs = high_sides(row["tail"], row.opposite)
    one, other = ("highest" if high else "lowest" for high in highs)
    side = "low" if row.model < row.low else "high" if row.model > row.high else ""
    remark = f", which is too {side}" if side and row.get("clear", True) else ""
    return (
        f"When {named(row['first'])} is in its {one} {row.q:.0%}, {named(row.second)} is in its "
        f"{other} {row.q:.0%} in {row.estimate:.0%} of cases (95% interval {row.low:.0%} to "
        f"{row.high:.0%}); the model gives {row.model:.0%}{remark}."
    )
