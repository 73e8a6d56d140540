"""Which goodness-of-fit tests to run, so that they are valid for the data and end in seconds."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from copulalib.diagnostics import GofResult, gof
from copulalib.diagnostics.ties import ties_matter
from copulalib.estimation.fitting import fit
from copulalib.estimation.observations import observe
from copulalib.report.analysis.choice import Model
from copulalib.report.analysis.sample import FEWEST_ROWS
from copulalib.report.errors import ReportError
from copulalib.vines.vine_fit import VineFit, refit_vine

MOST_COLUMNS = 8
_FEWEST_MULTIPLIER_ROWS = 500


def check_settings(resamples: int, level: float, test_rows: int) -> None:
    """Refuse settings under which no model could be rejected."""
    if 1 / (resamples + 1) > level:
        raise ReportError(
            f"{resamples} resamples can't give a p-value of {level:g}; raise --resamples to at "
            f"least {math.ceil(1 / level) - 1}"
        )
    if 0 < test_rows < FEWEST_ROWS:
        raise ReportError(f"--test-rows must be at least {FEWEST_ROWS}; got {test_rows}")


def typical_gap(test: GofResult) -> float:
    """The root mean square of Cₙ − C over the rows tested."""
    return math.sqrt(test.statistic / test.fit.n_obs)


def _most_rows(bootstrap: str, dim: int) -> int:
    """Counted, not timed, so that every machine gives the same p-values."""
    if bootstrap == "multiplier":
        return 200_000 if dim == 2 else 4000
    return 10_000 if dim == 2 else 2000 if dim <= 4 else 1000


def _refit(model: Model, part: pd.DataFrame) -> Model:
    if isinstance(model, VineFit):
        return refit_vine(model.estimator, observe(part))
    return fit(part, model.copula.family, rotation=model.copula.rotation, method=model.method)


class Trial(NamedTuple):
    """A model and its test, if it could be tested."""

    model: Model
    test: GofResult | None


@dataclass(frozen=True, eq=False)
class Tester:
    """Cramér–von Mises tests of models of `data`. A positive `rows` overrides the limit on rows.

    Beyond the limits, a model is fitted again to a random part of the data, and tested there. A
    family's margins stay in the family, so a rejection on some columns rejects it for them all.
    """

    data: pd.DataFrame
    resamples: int
    level: float
    seed: int
    rows: int = 0

    def until_one_passes(self, rivals: Iterable[tuple[str, Model]]) -> dict[str, Trial]:
        """Test the named models in turn, until one is tested and not rejected."""
        trials: dict[str, Trial] = {}
        brief = replace(self, resamples=min(self.resamples, math.ceil(5 / self.level) - 1))
        for name, model in rivals:
            # Most runners-up lie beyond every replicate, and a shorter run shows that.
            test = brief.test(model) if trials else None
            if test is None or test.statistic <= test.null_distribution.max():
                test = self.test(model)
            trials[name] = Trial(model, test)
            if test is not None and not self.rejects(test):
                break
        return trials

    def test(self, model: Model) -> GofResult | None:
        """By the first bootstrap that is valid, with a vine's trees and families fixed.

        Tied values get their average rank, in the data and in the replicates alike. That keeps the
        level, and is many times as fast as fitting each replicate to intervals.
        """
        if isinstance(model, VineFit) and model.copula.dim > MOST_COLUMNS:
            return None
        large = min(len(self.data), self.rows or len(self.data)) >= _FEWEST_MULTIPLIER_ROWS
        for bootstrap in ["multiplier", "parametric"] if large else ["parametric"]:
            part = self._part(bootstrap)
            # A column may be constant in the part, or the variance may be open.
            with suppress(ValueError):
                if bootstrap == "parametric" or not ties_matter(observe(part)):
                    return gof(
                        _refit(model, part),
                        bootstrap=bootstrap,
                        n_resamples=self.resamples,
                        rng=self.seed,
                        progress=False,
                    )
        return None

    def rejects(self, result: GofResult | None) -> bool:
        return result is not None and result.pvalue <= self.level

    def table(self, trials: dict[str, Trial]) -> pd.DataFrame:
        """A row for each test that was run."""
        return pd.DataFrame(
            {
                "model": name,
                "p-value": result.pvalue,
                "rejected": self.rejects(result),
                "gap": typical_gap(result),
                "gap by chance": np.sqrt(np.nanmedian(result.null_distribution) / result.fit.n_obs),
                "bootstrap": result.bootstrap,
                "replicates": result.n_resamples,
                "rows": result.fit.n_obs,
                "columns": result.fit.copula.dim,
            }
            for name, (_, result) in trials.items()
            if result is not None
        )

    def _part(self, bootstrap: str) -> pd.DataFrame:
        rng, (n, dim) = np.random.default_rng([self.seed, 1]), self.data.shape
        columns = np.sort(rng.permutation(dim)[:MOST_COLUMNS])
        rows = np.sort(rng.permutation(n)[: self.rows or _most_rows(bootstrap, len(columns))])
        return self.data.iloc[rows, columns]
