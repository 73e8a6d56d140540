"""What an analysis will try. Work is counted, not timed, so that every machine decides alike."""

from dataclasses import dataclass
from math import comb

import pandas as pd

from copulalib.diagnostics.ties import ties_matter
from copulalib.estimation.observations import check_scale, observe
from copulalib.estimation.selection import candidates, family_names

_INTERVAL_COST = 20  # a row fitted as a box, against one fitted as a point
_OVERHEAD = 1000  # what a fit costs besides its rows, in rows
_MOST_FOR_RICHER, _MOST_FOR_LIGHT_TIES = 150_000, 1_000_000
_LIGHT_TIES = 0.02  # the chance that two rows tie, which is about the bias that it causes


@dataclass(frozen=True)
class Plan:
    """`families` can describe all the columns at once, and `edge_families` an edge of a vine.

    `named` says that the user chose them. `ties` is as in `fit`, and `ties_ignored` says that ties
    matter, and yet get their average rank.
    """

    families: list[str]
    edge_families: list[str]
    named: bool
    method: str
    ties: str
    ties_ignored: bool
    folds: int
    slow: bool

    @property
    def tries_richer(self) -> bool:
        return basic(self.edge_families) != self.edge_families


def basic(names: list[str]) -> list[str]:
    """Those of the names that are among the eight basic families."""
    return [name for name in names if name in family_names(None, 2)]


def work(rows: int, dim: int, ties: str) -> int:
    """The cost of a fit, in rows of one untied pair."""
    return comb(dim, 2) * (rows + _OVERHEAD) * (_INTERVAL_COST if ties == "interval" else 1)


def make_plan(data: pd.DataFrame, families: list[str], method: str, ties: str = "auto") -> Plan:
    """No `families` means the basic eight, and the richer ones too where they are quick to fit."""
    n, dim = data.shape
    candidates(families or None, 2, method=method, rotations=False)  # refuses what can't be fitted
    likelihood, seen = method in ("ml", "pairwise"), observe(data, ties="interval")
    matter = ties_matter(seen)
    if ties == "auto":
        worth = _tie_chance(data) > _LIGHT_TIES or work(n, dim, "interval") <= _MOST_FOR_LIGHT_TIES
        ties = "interval" if matter and likelihood and worth else "average"
    check_scale("ranks", ties, method)
    ties = "average" if seen.boxes is None else ties
    cost = work(n, dim, ties)
    default = "all" if likelihood and cost <= _MOST_FOR_RICHER else None
    chosen = family_names(families or default, 2)
    whole = [name for name in chosen if name in family_names("all", dim)]
    if not whole:
        raise ValueError(
            f"{', '.join(chosen)} can serve only in a vine for {dim} columns. Add a family that "
            "exists in any dimension, such as t, to compare the vine with."
        )
    edges = family_names(["independence", *chosen], 2)
    folds = 10 if cost <= 10_000 else 5 if cost <= 250_000 else 3
    slow = ties == "interval" and cost > _MOST_FOR_LIGHT_TIES
    ignored = matter and ties == "average"
    return Plan(whole, edges, bool(families), method, ties, ignored, folds, slow)


def _tie_chance(data: pd.DataFrame) -> float:
    """The chance that two rows are equal in the most tied column."""
    counts = (values.value_counts() for _, values in data.items())
    return max((count * (count - 1)).sum() for count in counts) / (len(data) * (len(data) - 1))
