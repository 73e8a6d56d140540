"""Signs that the rows are not independent draws from continuous margins."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from copulalib.ranks import pseudo_obs, spearman_rho
from copulalib.report.analysis.plan import Plan
from copulalib.report.analysis.sample import LIKE_LEVELS, Sample
from copulalib.report.analysis.wording import named, some
from copulalib.report.prose import literal
from copulalib.tables.options import count

_FALSE_ALARMS = 0.01  # the chance that independent rows set off one kind of warning
# An autocorrelation below these does little harm, even where a large sample can detect it.
_SERIAL, _CLUSTERING = 0.1, 0.05
_EXACT = 1e-4  # what rounding leaves of an identity, in standard deviations
_SIZE_LAGS = 5
_FEW_ROWS, _FEW_VALUES = 100, 3


@dataclass(frozen=True)
class Concern:
    """A warning, in Markdown. A `grave` one makes the verdict on the fit worthless."""

    title: str
    text: str
    advice: str
    grave: bool = False
    in_time: bool = False  # whether rows depend on their neighbours
    section: str = "Warnings"  # the anchor of the heading above it


def describe_columns(sample: Sample) -> pd.DataFrame:
    """A row a column: its range and gaps, and the statistics behind the warnings."""
    data = sample.data
    u = pseudo_obs(data)
    sizes = (u - 0.5).abs()
    return pd.DataFrame(
        {
            "missing": sample.table.isna().sum(),
            "lowest": data.min(),
            "median": data.median(),
            "highest": data.max(),
            "repeats": 1 - data.nunique() / len(data),
            "serial": _autocorrelation(u, 1),
            "clustering": _autocorrelation(sizes, _SIZE_LAGS),
        }
    ).rename_axis("column")


def _autocorrelation(values: pd.DataFrame, lags: int) -> pd.Series:
    """Each column's mean autocorrelation at lags 1 to `lags`; 0 if the column is constant."""
    centred = values - values.mean()
    products = sum((centred * centred.shift(lag)).sum() for lag in range(1, lags + 1))
    return (products / lags / (centred**2).sum()).where(values.std() > 1e-12, 0)


def perfect_pairs(data: pd.DataFrame) -> list[tuple[str, str]]:
    """The pairs of columns whose ranks agree, or run exactly opposite."""
    perfect = np.triu(np.abs(spearman_rho(data.to_numpy())) > 1 - 1e-13, 1)
    return [(data.columns[i], data.columns[j]) for i, j in np.argwhere(perfect)]


def _derived_column(data: pd.DataFrame) -> str | None:
    """A column that is a weighted sum of several others; of a total and its parts, the total."""
    _, sizes, directions = np.linalg.svd((data - data.mean()) / data.std(), full_matrices=False)
    weights = pd.Series(directions[-1], data.columns)
    weights = weights[weights.abs() > 10 * _EXACT]
    if sizes[-1] > _EXACT * np.sqrt(len(data)) or len(weights) < 3:
        return None
    alone = weights[np.sign(weights) != np.sign(np.sign(weights).sum())]
    return (alone if len(alone) else weights).abs().idxmax()


def concerns(sample: Sample, columns: pd.DataFrame, plan: Plan) -> list[Concern]:
    """The warnings that apply, gravest first. `columns` comes from `describe_columns`."""
    n, found = len(sample.data), []
    if codes := sample.gap_codes:
        text = "An extreme made of nines was analysed as data, which distorts the tails above all."
        found.append(Concern("Suspected gap codes", text, " ".join(map(literal, codes[:3]))))
    if pairs := perfect_pairs(sample.data):
        listed = some([f"{named(a)} with {named(b)}" for a, b in pairs])
        text = (
            f"One column determines another: {listed}. No copula with a density describes that, "
            "so the likelihoods below mean little."
        )
        found.append(Concern("Perfect dependence", text, "Drop one of each pair with `--columns`."))
    elif (derived := _derived_column(sample.data)) is not None:
        text = (
            f"Column {named(derived)} is a weighted sum of others, as a total is of its parts. No "
            "copula with a density describes that, and simulated rows will not add up."
        )
        advice = f"Leave {named(derived)} out with `--columns`, and compute it from the scenarios."
        found.append(Concern("A derived column", text, advice))
    found += _order_concerns(sample, columns)
    if plan.ties_ignored:
        tied = columns.repeats[columns.repeats >= columns.repeats.max() / 2]
        text = (
            f"Many values repeat in {_with_values(tied, '.0%')}. They were given their average "
            "rank, which distorts most where one value, such as zero, fills many rows."
        )
        advice = "To allow for them, rerun with `--ties interval` and `--method ml`."
        found.append(Concern("Heavy ties", text, advice))
    if coarse := [named(name) for name, k in sample.data.nunique().items() if k <= _FEW_VALUES]:
        text = (
            f"There are at most {_FEW_VALUES} distinct values in {some(coarse)}, so almost any "
            "family fits, and the data says nothing of its tails."
        )
        found.append(Concern("Few values", text, "Rely on the chances, and not on the family."))
    if n < _FEW_ROWS:
        text = (
            f"With {count(n, 'row')} the families are hard to tell apart, the intervals are rough "
            "and the test has little power. The tails are hardly seen."
        )
        found.append(Concern("Few rows", text, "Don't rely on the choice of family."))
    return found


def _order_concerns(sample: Sample, columns: pd.DataFrame) -> list[Concern]:
    data, found = sample.data, []
    noise = -special.ndtri(_FALSE_ALARMS / 2 / len(columns)) / np.sqrt(len(data))
    serial = columns.serial[columns.serial.abs() > max(noise, _SERIAL)]
    ordered = [
        name
        for name, values in data.items()
        if values.is_monotonic_increasing or values.is_monotonic_decreasing
    ]
    if ordered and not sample.dated:
        text = (
            f"The rows are in order of {named(ordered[0])}, which hides any serial dependence. "
            "That is harmless if the file was merely sorted."
        )
        advice = "If the rows are levels in time, such as prices, rerun with `--returns`."
        return [Concern("Sorted rows", text, advice)]
    if len(serial):
        levels = bool(serial.max() > LIKE_LEVELS) and not sample.returns
        if sample.returns:
            remedy = "Fit a time-series model to each column, and analyse its residuals."
        elif (data > 0).all(axis=None):
            remedy = (
                "For prices or other levels, rerun with `--returns`; otherwise remove trends and "
                "seasons first."
            )
        else:
            remedy = (
                "Remove trends and seasons first, or take differences; `--returns` suits "
                "prices, but needs positive values."
            )
        spurious = "Series that wander or share a season can look dependent when they are not. "
        text = (
            f"Each row depends on the one before: see the lag-1 rank autocorrelation of "
            f"{_with_values(serial, '.2f')}. {spurious if levels else ''}The parameters' intervals "
            "and the p-values assume independent rows, so they can't be trusted."
        )
        title = "Serial dependence as in levels" if levels else "Serial dependence"
        found.append(Concern(title, text, remedy, grave=levels, in_time=True))
    sizes = columns.clustering.drop(serial.index)
    if len(clustered := sizes[sizes > max(noise / np.sqrt(_SIZE_LAGS), _CLUSTERING)]):
        text = (
            f"Large moves come in spells: see the autocorrelation of their size in "
            f"{_with_values(clustered, '.2f')}. The copula then averages calm and turbulent times, "
            "which tends to thicken its tails, and the parameters' intervals tend to be too "
            "narrow."
        )
        advice = (
            "The GARCH filter has not removed it all; try a shorter period."
            if sample.filtered
            else "If these are returns and the next row is your concern, add `--filter garch`."
        )
        found.append(Concern("Volatility clustering", text, advice, in_time=True))
    return found


def _with_values(values: pd.Series, form: str) -> str:
    largest_first = values.sort_values(key=abs, ascending=False, kind="stable")
    return some([f"{named(name)} ({value:{form}})" for name, value in largest_first.items()])
