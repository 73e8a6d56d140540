"""The named distributions of `--margins`: fitting them, and setting them against the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from copulalib.distribution.joint_distribution import JointDistribution
from copulalib.joint.calibration import fit_margin
from copulalib.joint.margins import Margin, as_distribution
from copulalib.report.analysis.choice import Model
from copulalib.report.analysis.screening import Concern
from copulalib.report.analysis.wording import named, significant, some
from copulalib.tables.options import quote

EMPIRICAL = "empirical"
_FROM_A_THRESHOLD = ("expon", "genpareto")  # their data starts at a level, seldom at zero
_LARGEST_ATOM = 0.2  # of the rows
_RARE = 0.005  # the chance of a false alarm on either side
_MOST_POINTS = 200  # in a Q–Q plot


@dataclass(frozen=True)
class Margins:
    """The margin of each column for which a distribution was named."""

    by_column: dict[str, Margin]

    @classmethod
    def checked(cls, data: pd.DataFrame, names: str) -> "Margins":
        """From one name for all the columns, or one for each; commas or spaces part them."""
        listed = names.lower().replace(",", " ").split() or [EMPIRICAL]
        if len(listed) not in (1, data.shape[1]):
            raise ValueError(
                f"--margins names {len(listed)} distributions for {data.shape[1]} columns; name "
                f"one for all, or one for each, with {EMPIRICAL} for a column that needs none."
            )
        each = zip(data, listed * (data.shape[1] // len(listed)), strict=True)
        return cls({key: _margin(data[key], name) for key, name in each if name != EMPIRICAL})

    def fit(self, rows: pd.DataFrame) -> dict[str, Any]:
        """A frozen distribution for each of these columns that has a name."""
        return {column: self._fit(rows[column]) for column in rows if column in self.by_column}

    def _fit(self, values: pd.Series) -> Any:
        margin = self.by_column[values.name]
        if (fitted := fit_margin(margin, values.to_numpy(float))) is None:
            raise ValueError(
                f"The {margin.distribution.name} distribution has no best fit to column "
                f"{quote(values.name)}; name another in --margins, or {EMPIRICAL}."
            )
        return fitted

    def join(self, model: Model) -> JointDistribution:
        """The model's copula, with the named margins fitted to its rows; others are empirical."""
        labels, empirical = list(model.data.labels or ()), model.distribution
        if not (fitted := self.fit(pd.DataFrame(model.data.values, columns=labels))):
            return empirical
        pairs = zip(labels, empirical.margins, strict=True)
        return JointDistribution(model.copula, [fitted.get(name, own) for name, own in pairs])

    def of(self, distribution: JointDistribution) -> dict[str, Any]:
        """The fitted margins in a result of `join`, by column."""
        pairs = zip(distribution.copula.labels or (), distribution.margins, strict=True)
        return {column: margin for column, margin in pairs if column in self.by_column}


def _margin(values: pd.Series, name: str) -> Margin:
    """Positive data starts at zero, if the distribution has a start."""
    distribution = as_distribution(name, f"Each of --margins that is not {EMPIRICAL}")
    shares = values.value_counts(normalize=True)
    if shares.iloc[0] > _LARGEST_ATOM:
        raise ValueError(
            f"Column {quote(values.name)} is {shares.index[0]:g} in {shares.iloc[0]:.0%} of its "
            f"rows, which no {name} distribution can describe; in --margins, name one distribution "
            f"for each column, and {EMPIRICAL} for this one."
        )
    from_zero = distribution.a == 0 and name not in _FROM_A_THRESHOLD and values.min() > 0
    return Margin(distribution, {"loc": 0} if from_zero else {})


def quantile_pairs(data: pd.DataFrame, fitted: dict[str, Any]) -> pd.DataFrame:
    """The points of each column's Q–Q plot, and the range of each in 95% of the model's samples."""
    n = len(data)
    # Steps that are even in log-odds keep the extreme values, and thin the middle.
    spaced = (n + 1) * special.expit(np.linspace(-np.log(n), np.log(n), _MOST_POINTS))
    ranks = np.arange(1, n + 1) if n <= _MOST_POINTS else np.unique(spaced.round()).astype(int)
    levels = {
        name: special.betaincinv(ranks, n + 1 - ranks, level)
        for name, level in {"model": 0.5, "low": 0.025, "high": 0.975}.items()
    }
    return pd.concat(
        pd.DataFrame(
            {"column": column, "distribution": margin.dist.name}
            | {"observed": np.sort(data[column])[ranks - 1]}
            | {name: margin.ppf(level) for name, level in levels.items()}
        )
        for column, margin in fitted.items()
    ).reset_index(drop=True)


def describe_margins(data: pd.DataFrame, fitted: dict[str, Any]) -> pd.DataFrame:
    """Each margin as SciPy would be given it, and its cdf's largest gap to the data's."""
    return pd.DataFrame(
        {
            "column": column,
            "distribution": _call(margin),
            "largest gap": stats.ks_1samp(data[column], margin.cdf, method="asymp").statistic,
        }
        for column, margin in fitted.items()
    )


def _call(margin: Any) -> str:
    named_values = [f"{name}={value:.5g}" for name, value in margin.kwds.items()]
    return f"{margin.dist.name}({', '.join([*(f'{x:.5g}' for x in margin.args), *named_values])})"


def margin_concerns(data: pd.DataFrame, fitted: dict[str, Any]) -> list[Concern]:
    """A warning if a margin misses the bulk of its column or its extremes, beyond any doubt.

    The limits are those for a known distribution at 1%, which a fitted one passes more easily.
    """
    faults, n = [], len(data)
    for column, margin in fitted.items():
        values = data[column]
        if stats.ks_1samp(values, margin.cdf, method="asymp").pvalue < 2 * _RARE:
            faults.append(f"{named(column)} as a whole")
        elif not _RARE < margin.cdf(values.max()) ** n < 1 - _RARE:
            faults.append(f"the highest {named(column)} ({significant(values.max())})")
        elif not _RARE < margin.sf(values.min()) ** n < 1 - _RARE:
            faults.append(f"the lowest {named(column)} ({significant(values.min())})")
    text = f"The named distribution does not describe {some(faults)}. The answers inherit that."
    advice = "Look at the Q–Q plots, and try other `--margins`."
    return [Concern("Poor margins", text, advice, section="The-margins")] if faults else []
