"""Deciding which values belong in one row, where a file holds several series."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from copulalib.tables.dates import in_order
from copulalib.tables.grid import check_limit
from copulalib.tables.options import Notes, count, listing, option, quote

KEEP_ROWS = f"set {option('pair_by', 'row')} to take the rows as they are written"


@dataclass
class Dates:
    """A column of dates. With a `fault`, the `values` are only the cells' text."""

    position: int
    name: str
    values: pd.Index
    notes: list[str] = field(default_factory=list)
    fault: ValueError | None = None


def owners(variables: Sequence[int], numeric: Sequence[int], dates: list[Dates]) -> list[Dates]:
    """Return each variable's column of dates: the nearest, on the side where dates stand."""
    sign = -1 if numeric[0] < dates[0].position and numeric[-1] < dates[-1].position else 1
    by_position = {each.position: each for each in dates}
    owner, fresh, found = dates[0], True, {}
    for position in sorted([*numeric, *by_position])[::sign]:
        if position not in by_position:
            found[position], fresh = owner, True
        elif fresh:  # of neighbouring columns of dates, the first counts
            owner, fresh = by_position[position], False
    return [found[position] for position in variables]


def are_separate_series(first: Dates, other: Dates) -> bool | None:
    """Tell series side by side from records with two dates, such as a claim's; None if in doubt."""
    alike = len({re.sub(r"[\W\d_]", "", dates.name.lower()) for dates in (first, other)}) == 1
    if first.values.equals(other.values):
        return False
    if first.fault or other.fault:
        return alike
    one, two = first.values.dropna(), other.values.dropna()
    overlap = one.unique().isin(two).sum() > min(one.nunique(), two.nunique()) / 2
    unique = one.is_unique and two.is_unique
    ordered = in_order(one) and in_order(two)
    displaced = ordered and first.values[first.values != other.values].isin(two).any()
    if not (alike or displaced or (overlap and unique and not ordered)):
        return False
    if alike:
        return True if overlap or displaced else None
    # A date that never comes before its neighbour may be a delivery's or a settlement's.
    lagged = (first.values < other.values).all() or (first.values > other.values).all()
    return True if overlap and unique and ordered and not lagged else None


def join(frame: pd.DataFrame, dates: list[Dates], rows: np.ndarray, notes: Notes) -> pd.DataFrame:
    """Give each column of `frame` its own `dates`, and line the columns up on them."""
    series = []
    for (name, values), own in zip(frame.items(), dates, strict=True):
        if own.fault:
            raise own.fault
        dated = own.values.notna()
        for wrong, fault in (
            (~dated & values.notna(), "has no date; add it"),
            (dated & own.values.duplicated(), "repeats a date; delete one of the two"),
        ):
            if wrong.any():
                raise ValueError(
                    f"The series cannot be joined on their dates: in row {rows[wrong.argmax()]}, "
                    f"column {quote(name)} {fault}, or {KEEP_ROWS}."
                )
        series.append(values.set_axis(own.values)[dated])
        notes += [note for note in own.notes if note not in notes]
    joined = pd.concat(series, axis=1, sort=False).sort_index().rename_axis(dates[0].name)
    if len({own.position for own in dates}) > 1:
        shared = joined.notna().all(axis=1).sum()
        notes.caution(
            f"The series {listing(frame)} have their own dates, and were joined on them: "
            f"{shared:,} of {count(len(joined), 'date')} have a value in each. If the dates "
            f"belong to one record instead, {KEEP_ROWS}."
        )
    return joined


def combined_codes(codes: np.ndarray, labels: pd.Series) -> np.ndarray:
    """Number the distinct pairs of a code and a label from 0."""
    return pd.factorize(codes * len(labels) + pd.factorize(labels)[0])[0]


def series_labels(
    moments: np.ndarray, candidates: dict[str, pd.Series], *, insist: bool
) -> pd.Series | None:
    """Return the labels across which the dates repeat, if the table is in long format.

    Unlike events that happen to share a date, series fill much of the grid of dates by labels,
    and hardly ever have two rows in one cell of it.
    """
    if pd.Index(moments).duplicated(keep=False).mean() <= 0.5 and not insist:
        return None
    varying = [labels.rename(name) for name, labels in candidates.items() if labels.nunique() > 1]
    best, fewest = None, len(moments)
    for labels in _alone_then_together(varying):
        series = labels.nunique()
        clashes = len(moments) - 1 - combined_codes(moments, labels).max()
        filled = len(moments) / (series * (moments.max() + 1))
        sparsest = 0.5 if clashes or len(moments) < 200 else 0.2  # few events may miss by luck
        regular = clashes <= len(moments) / 20 and filled > sparsest and series <= len(moments) / 2
        if clashes < fewest and (insist or regular):
            best, fewest = labels, clashes
        if not fewest:
            break
    return best


def _alone_then_together(columns: list[pd.Series]) -> Iterator[pd.Series]:
    yield from columns
    if len(columns) > 1:  # such as a station and a parameter
        name = " and ".join(column.name for column in columns)
        yield columns[0].str.cat(columns[1:], sep=" ").rename(name)


def pivot(frame: pd.DataFrame, labels: pd.Series, rows: np.ndarray, notes: Notes) -> pd.DataFrame:
    """Give each label its own column, in the order of the file."""
    codes, names = pd.factorize(labels)
    places, dates = frame.index.factorize(sort=True)
    if (clash := pd.Index(places * len(names) + codes).duplicated()).any():
        row = int(clash.argmax())
        raise ValueError(
            f"Row {rows[row]} repeats an earlier date of the series {quote(labels.iloc[row])}; "
            f"delete one of the two rows, or {KEEP_ROWS}."
        )
    check_limit(len(names) * frame.shape[1], "columns", "The table of series")
    check_limit(len(names) * frame.shape[1] * len(dates), "cells", "The table of series")
    values = np.full((len(dates), frame.shape[1], len(names)), np.nan)
    values[places, :, codes] = frame
    names = [name or "unnamed" for name in names]
    if frame.shape[1] > 1:
        names = [f"{variable} {name}" for variable in frame for name in names]
    notes.caution(
        f"The dates repeat across {quote(labels.name)}, so {listing(frame)} was pivoted into "
        f"the columns {listing(names)}. To keep only some, add their names to "
        f"{option('columns')}."
    )
    return pd.DataFrame(values.reshape(len(dates), -1), dates.rename(frame.index.name), names)
