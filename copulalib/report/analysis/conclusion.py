"""What the ranking and the tests add up to, in words."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from copulalib.diagnostics import GofResult
from copulalib.estimation.comparison import vuong
from copulalib.estimation.fitted import Fit
from copulalib.report.analysis.fit_tests import MOST_COLUMNS, Tester, typical_gap
from copulalib.report.analysis.screening import Concern
from copulalib.report.analysis.wording import family_name, model_name, named, some
from copulalib.report.prose import in_words
from copulalib.report.uncertainty import wilson
from copulalib.vines.vine_fit import VineFit

_CLOSE_AIC = 2
_CLEAR_Z = 1.96
_MANY_ROWS = 5000


@dataclass(frozen=True, eq=False)
class Findings:
    """`tests` follows the order of `ranking`, and is empty if dependence is perfect."""

    ranking: pd.DataFrame
    best: Fit
    tester: Tester
    tests: dict[str, GofResult | None]
    vine: VineFit | None = None
    vine_test: GofResult | None = None

    @property
    def best_test(self) -> GofResult | None:
        return next(iter(self.tests.values()), None)

    @cached_property
    def vuong_z(self) -> float:
        """Positive if the vine is closer to the data, after Schwarz's charge for parameters."""
        return vuong(self.vine, self.best, correction="schwarz").statistic if self.vine else 0.0

    @property
    def model(self) -> Fit | VineFit:
        """The best family, unless the vine earns its complexity: the search flatters its AIC."""
        if self.vine is None or self.vine.aic >= self.best.aic:
            return self.best
        family_fails, vine_fails = map(self.tester.rejects, (self.best_test, self.vine_test))
        if self.vine_test is not None and family_fails != vine_fails:
            return self.vine if family_fails else self.best
        return self.vine if self.vuong_z > _CLEAR_Z else self.best

    @property
    def model_test(self) -> GofResult | None:
        return self.vine_test if self.model is self.vine else self.best_test

    def headline(self, concerns: list[Concern]) -> str:
        """The conclusion in one line of Markdown, with no text of the user's."""
        verdict = self._verdict()
        doubts = in_words(concern.title.lower() for concern in concerns)
        caveat = f" Mind the warning{'s' * (len(concerns) > 1)}: {doubts}." * bool(concerns)
        if self.tests and (grave := [concern for concern in concerns if concern.grave]):
            return (
                f"**Don't rely on this fit: the rows are far from independent.** {grave[0].advice} "
                f"At face value, {verdict[0].lower()}{verdict[1:]}"
            )
        return f"**{verdict}**{caveat}"

    def _verdict(self) -> str:
        name, rejects = model_name(self.model.copula), self.tester.rejects
        if not self.tests:
            return "None of these fits, because two columns are perfectly dependent."
        if self.model_test is None:
            return f"The {name} ranks first, but its fit was not tested."
        if not rejects(self.model_test):
            return f"The {name} is the best choice, and the test does not reject it."
        if not all(map(rejects, self.tests.values())) or (
            self.vine_test is not None and not rejects(self.vine_test)
        ):
            return f"The {name} ranks first, but the test of fit rejects it."
        if self.vine is not None and self.vine_test is None:
            return "None of these families fits; the vine was not tested."
        return f"None of these fits: every model is rejected, and the {name} only comes closest."

    def evidence(self) -> str:
        """What the tests found, as a paragraph of Markdown."""
        if not self.tests:
            return "No test was run."
        parts = [
            f"AIC puts the {model_name(self.best.copula)} first among the families, and it "
            f"{self._outcome(self.best_test)}.",
            self._runners_up(),
        ]
        if self.vine is not None:
            gain = self.best.aic - self.vine.aic
            side = f"{abs(gain):,.1f} {'lower' if gain > 0 else 'higher'}"
            side = side if round(gain, 1) else "the same"
            parts.append(f"The vine's AIC is {side}, and it {self._outcome(self.vine_test)}.")
            if self.model is self.best and gain > 0:
                parts.append("That is too little reason to prefer it to the single family.")
        test = self.model_test
        if test is not None and self.tester.rejects(test) and test.fit.n_obs >= _MANY_ROWS:
            parts.append(
                f"With {test.fit.n_obs:,} rows even a tiny misfit is rejected. Here the model's "
                f"joint probabilities are typically off by "
                f"{typical_gap(test):.4f}; judge whether that matters for your use."
            )
        return " ".join(filter(None, parts))

    def _outcome(self, test: GofResult | None) -> str:
        if test is None:
            wide = self.best.copula.dim > MOST_COLUMNS
            return f"is not tested above {MOST_COLUMNS} columns" if wide else "could not be tested"
        extreme = round(test.pvalue * (test.n_resamples + 1)) - 1
        doubt = wilson(np.arange(test.n_resamples) < extreme)
        details = [f"p {'=' if extreme else '≤'} {test.pvalue:.3g}"]
        if test.fit.n_obs < self.best.n_obs:
            details.append(f"on {test.fit.n_obs:,} random rows")
        if test.fit.copula.dim < self.best.copula.dim:
            details.append(f"on {test.fit.copula.dim} random columns")
        if extreme and doubt.low <= self.tester.level <= doubt.high:
            details.append("a close call that more `--resamples` could reverse")
        return f"is {'' if self.tester.rejects(test) else 'not '}rejected ({', '.join(details)})"

    def _runners_up(self) -> str:
        behind = (self.ranking.aic - self.best.aic).to_numpy()
        name, last = list(self.tests.items())[-1]
        if len(self.tests) > 1 and self.tester.rejects(last):
            others = len(self.tests) - 1
            return f"So are the other {others} candidates." if others > 1 else f"So is {name}."
        if len(self.tests) > 1:
            return (
                f"Further down, {name} {self._outcome(last)}, though its AIC is "
                f"{behind[len(self.tests) - 1]:,.1f} higher; `--families` narrows the choice."
            )
        close = self.ranking[behind < _CLOSE_AIC].iloc[1:]
        names = list(map(family_name, close.family, close.rotation))
        return f"Within {_CLOSE_AIC} of its AIC, so about as good: {some(names)}." * bool(names)


def strongest_pair(pairs: pd.DataFrame) -> str:
    """The first row of `describe_pairs` in words."""
    first, second, tau = pairs.loc[0, ["first", "second", "τ"]]
    lead = "The strongest pair is" if len(pairs) > 1 else "The pair is"
    return f"{lead} {named(first)} and {named(second)}, with Kendall's τ = {tau:z.3f}.".replace(
        "τ = -", "τ = −"
    )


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
    upper = row["tail"] == "upper"
    one, other = (("lowest", "highest")[bool(up)] for up in (upper, upper != row.opposite))
    remark = ", which is too low" * bool(row.model < row.low)
    remark += ", which is too high" * bool(row.model > row.high)
    return (
        f"When {named(row['first'])} is in its {one} {row.q:.0%}, {named(row.second)} is in its "
        f"{other} {row.q:.0%} in {row.estimate:.0%} of cases (95% interval {row.low:.0%} to "
        f"{row.high:.0%}); the model gives {row.model:.0%}{remark}."
    )
