"""What the chosen model says in the file's units: joint extremes, and one column given another."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_HALF_EVEN, Context
from functools import cached_property
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from copulalib.distribution.joint_distribution import JointDistribution
from copulalib.estimation.fitting import fit
from copulalib.families.parametric import ParametricCopula
from copulalib.report.analysis.choice import Model
from copulalib.report.analysis.margins import Margins
from copulalib.report.analysis.plan import work
from copulalib.report.analysis.wording import amount, named, percent, significant
from copulalib.resampling.intervals import bootstrap

MOST_COLUMNS = 8  # in one event; above that, a small probability is no longer accurate to 1%
_TAIL_SIZES, _BEYOND_THE_DATA = (0.25, 0.1, 0.05, 0.01), (0.01, 0.001)
_FEWEST_IN_TAIL = 7  # rows; with fewer, a replicate too often has none
_GIVEN_LEVELS = np.array([0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99])
QUANTILES = {"5%": 0.05, "median": 0.5, "95%": 0.95}
_WORK_A_REPLICATE = 7500  # a costlier model gets fewer replicates
_FEWEST_REPLICATES = 39
_MODEL, _YEARS = ["estimate", "low", "high"], ["years", "years low", "years high"]


class Event(NamedTuple):
    """Some columns above their thresholds and the others at or below theirs, all in one row."""

    above: dict[str, float]
    below: dict[str, float]

    @property
    def columns(self) -> set[str]:
        return {*self.above, *self.below}

    def probability(self, distribution: JointDistribution) -> float:
        return distribution.probability(above=self.above, below=self.below)

    def happens(self, data: pd.DataFrame) -> pd.Series:
        high, low = (data[list(limits)] for limits in self)
        return high.gt(self.above).all(axis=1) & low.le(self.below).all(axis=1)

    def parts(self) -> list["Event"]:
        """The event of each column alone."""
        high = [Event({column: limit}, {}) for column, limit in self.above.items()]
        return high + [Event({}, {column: limit}) for column, limit in self.below.items()]

    def written(self, markdown: bool = False) -> str:
        """Such as "peak > 900 and days ≤ 30"."""
        name, signs = (named, ("above", "at or below")) if markdown else (str, (">", "≤"))
        return " and ".join(
            f"{name(column)} {sign} {amount(limit)}"
            for sign, limits in zip(signs, self, strict=True)
            for column, limit in limits.items()
        )


@dataclass(frozen=True, eq=False)
class Answers:
    """Questions about `pair`, the model's copula of two columns, and about all the columns at once.

    `losses` says that low values are the ones to fear, as with returns.
    """

    data: pd.DataFrame
    model: Model
    margins: Margins
    distribution: JointDistribution
    pair: ParametricCopula
    losses: bool

    @property
    def columns(self) -> list[str]:
        """The pair, in the file's order."""
        return [column for column in self.data if column in (self.pair.labels or ())]

    @cached_property
    def events(self) -> list[Event]:
        """The feared side first: the pair in ever smaller tails, and then all the columns."""
        sizes, events = self._sizes, []
        if set(self.columns) <= set(self.margins.by_column):
            sizes = [*sizes, *_BEYOND_THE_DATA]
        for high in (not self.losses, self.losses):
            events += [self._pair_event(q, high) for q in sizes]
            if self.data.shape[1] <= MOST_COLUMNS:
                q = max(self._sizes[-1], _TAIL_SIZES[1])
                events.append(self._event(dict.fromkeys(self.data, high), q))
        return [event for i, event in enumerate(events) if event not in events[:i]]

    @property
    def leading(self) -> int:
        """The number of the pair's rarest event on the feared side that the data can check."""
        return self.events.index(self._pair_event(self._sizes[-1], not self.losses))

    @property
    def _sizes(self) -> list[float]:
        enough = [q for q in _TAIL_SIZES if q * len(self.data) >= _FEWEST_IN_TAIL]
        return enough[-3:] or [_TAIL_SIZES[0]]

    def _pair_event(self, q: float, high: bool) -> Event:
        """If the two move against each other, the second is extreme on the opposite side."""
        first, second = self.columns
        return self._event({first: high, second: high == (self.pair.kendall_tau() >= 0)}, q)

    def _event(self, is_high: dict[str, bool], q: float) -> Event:
        return Event(
            {column: self._threshold(column, 1 - q) for column, high in is_high.items() if high},
            {column: self._threshold(column, q) for column, high in is_high.items() if not high},
        )

    def _threshold(self, column: str, level: float) -> float:
        """A round quantile that leaves some of the data above it."""
        values = self.data[column]
        if column in self.margins.by_column:
            return self._rounded(column, level)
        return min(self._rounded(column, level), float(values[values < values.max()].max()))

    def _rounded(self, column: str, level: float) -> float:
        """The quantile with the fewest digits that hardly changes the size of its tail."""
        exact = float(self.distribution.quantile(column, level))
        below = Event({}, {column: exact}).probability(self.distribution)
        for digits, rounding in product(range(2, 11), (ROUND_HALF_EVEN, ROUND_CEILING)):
            rough = float(Context(digits, rounding).create_decimal(repr(exact)))
            with suppress(ValueError):  # rounded out of the data's range
                change = Event({}, {column: rough}).probability(self.distribution) - below
                if abs(change) <= 0.03 * min(level, 1 - level):
                    return rough
        return exact

    def exceedances(self, *, resamples: int, block: int, seed: int) -> pd.DataFrame:
        """Each event's probability with a 95% interval, beside its share of the rows."""
        table = pd.DataFrame(
            {
                "event": event.written(),
                "estimate": event.probability(self.distribution),
                "independent": prod(part.probability(self.distribution) for part in event.parts()),
                **_observed(int(event.happens(self.data).sum()), len(self.data)),
            }
            for event in self.events
        )
        return table.join(self._intervals(table.estimate, resamples, block, seed))

    def _intervals(
        self, estimates: pd.Series, resamples: int, block: int, seed: int
    ) -> pd.DataFrame:
        """Resample the rows, and fit the copula and the margins again.

        A model that is too slow for that lends its place to its pair. For a vine this is the same
        estimator. For one family it uses less of the data, and so errs on the wide side.
        """
        (n, dim), model = self.data.shape, self.model
        ties, budget = model.data.ties, resamples * _WORK_A_REPLICATE
        if dim > 2 and budget // work(n, dim, ties) < min(resamples, _FEWEST_REPLICATES):
            rows, pair = self.data[list(self.pair.labels or ())], self.pair
            model = fit(rows, pair.family, rotation=pair.rotation, method=model.method, ties=ties)
        known = set(model.data.labels or ())
        events = {i: event for i, event in enumerate(self.events) if event.columns <= known}

        def probabilities(refit: Model) -> list[float]:
            distribution = self.margins.join(refit)
            return [event.probability(distribution) for event in events.values()]

        affordable = max(budget // work(n, len(known), ties), _FEWEST_REPLICATES)
        count = min(resamples, affordable)
        boot = bootstrap(
            model, probabilities, block=block, n_resamples=count, rng=seed, progress=False
        )
        limits = boot.conf_int().set_axis(list(events)).set_axis(["low", "high"], axis=1)
        moved = (estimates[limits.index] / boot.estimate.to_numpy()).replace(np.inf, 1).fillna(1)
        return limits.mul(moved, axis=0).clip(0, 1).assign(replicates=len(boot.replicates))

    def conditional_quantiles(self) -> pd.DataFrame:
        """The pair's second column, at round values of its first from low to high."""
        given, other = self.columns
        by_name = dict(zip(self.data, self.distribution.margins, strict=True))
        pair = JointDistribution(self.pair, [by_name[name] for name in self.pair.labels or ()])
        levels = _GIVEN_LEVELS[np.minimum(_GIVEN_LEVELS, 1 - _GIVEN_LEVELS) * len(self.data) >= 2]
        values = sorted({self._rounded(given, level) for level in levels})
        table = pd.DataFrame({"given": values} | dict.fromkeys(QUANTILES, np.nan))
        for (i, value), (name, level) in product(enumerate(values), QUANTILES.items()):
            with suppress(ValueError):  # the answer lies beyond an empirical margin's data
                table.loc[i, name] = pair.given({given: value}).quantile(other, level)
        return table

    def code(self) -> str:
        """Five lines that ask the saved model further questions."""
        event, (given, other) = self.events[self.leading], self.columns
        sides = ", ".join(
            f"{side}={limits!r}" for side, limits in event._asdict().items() if limits
        )
        condition = {given: (event.above | event.below)[given]}
        lines = [
            "import pathlib, copulalib as cl",
            "dist = cl.from_json(pathlib.Path('distribution.json').read_text(encoding='utf-8'))",
            f"print(dist.probability({sides}))",
            f"print(dist.given({condition!r}).quantile({other!r}, 0.5))",
            "print(dist.sample(1000, rng=1).describe())",
        ]
        # Only a name can hold these two, which Markdown would take for code and for maths.
        return "\n".join(lines).replace("`", r"\x60").replace("$", r"\x24")


def _observed(rows: int, n: int) -> dict[str, float]:
    """A share with Clopper and Pearson's 95% interval, which holds even for a row or two."""
    return {
        "rows": rows,
        "observed": rows / n,
        "observed low": special.betaincinv(rows, n - rows + 1, 0.025) if rows else 0,
        "observed high": special.betaincinv(rows + 1, n - rows, 0.975) if rows < n else 1,
    }


def with_return_periods(table: pd.DataFrame, per_year: float | None) -> pd.DataFrame:
    """The result of `exceedances`, and the mean years between such rows if that is known."""
    if not per_year:
        return table
    years = 1 / (per_year * table[["estimate", "high", "low"]])
    return table.join(years.set_axis(_YEARS, axis=1))


def exceedances_as_text(table: pd.DataFrame) -> pd.DataFrame:
    """The same table as the page shows it."""
    rows = [row for _, row in table.iterrows()]
    shown = {
        "event": table.event,
        "model": [_with_interval(row[_MODEL], percent) for row in rows],
        "observed": [f"{percent(row.observed)} ({row.rows:,})" for row in rows],
        "model is": [_misfit(row) for row in rows],
        "if independent": table.independent.map(percent),
    }
    if "years" in table:
        shown["return period, years"] = [_with_interval(row[_YEARS], _years) for row in rows]
    return pd.DataFrame(shown)


def exceedances_in_words(answers: Answers, table: pd.DataFrame) -> str:
    """The leading row of that table as Markdown, and whether any are out of line with the data."""
    event, row, n = answers.events[answers.leading], table.iloc[answers.leading], len(answers.data)
    text = (
        f"The chance that a row has {event.written(markdown=True)} is "
        f"{_with_interval(row[_MODEL], percent, '95% interval ')}"
    )
    if "years" in row and row.years < 1:
        text += f", or on average {significant(1 / row.years, 2)} times a year"
    elif "years" in row:
        text += f", or on average once in {_years(row.years)} years"
    text += f". It happened in {row.rows:,} of the {n:,} rows ({percent(row.observed)})"
    text += f", so **the model's chance is {_misfit(row)}**." if "too" in _misfit(row) else "."
    missed = sum("too" in _misfit(other) for _, other in table.drop(row.name).iterrows())
    others = (
        f" The model is out of line with the data on {missed} of {len(table) - 1} other events."
    )
    return text + others if missed else text


def _misfit(row: pd.Series) -> str:
    """The model's chance against the interval of the observed share."""
    if row["observed low"] <= row.estimate <= row["observed high"]:
        return "in line" if row.rows else "unchecked"
    return "too low" if row.estimate < row.observed else "too high"


def _years(years: float) -> str:
    return significant(float(f"{years:.2g}"), 2)


def _with_interval(values: pd.Series, form: Callable[[float], str], lead: str = "") -> str:
    estimate, low, high = values
    return form(estimate) + ("" if pd.isna(low) else f" ({lead}{form(low)} to {form(high)})")
