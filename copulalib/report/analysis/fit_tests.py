"""Which goodness-of-fit tests to run, so that they are valid for the data and end in seconds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from copulalib.diagnostics import GofResult, gof
from copulalib.diagnostics.ties import ties_matter
from copulalib.estimation.fitted import FittedModel
from copulalib.estimation.fitting import fit
from copulalib.estimation.observations import observe
from copulalib.report.analysis.sample import FEWEST_ROWS
from copulalib.report.analysis.wording import family_name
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


@dataclass(frozen=True, eq=False)
class Tester:
    """Cramér–von Mises tests of models of `data`. A positive `rows` overrides the limit on rows.

    Beyond the limits, a model is fitted again to a random part of the data, and tested there. A
    family's margins stay in the family, so a rejection on some columns rejects it for them all.
    """

    data: pd.DataFrame
    method: str
    resamples: int
    level: float
    seed: int
    rows: int = 0

    def families(self, ranking: pd.DataFrame) -> dict[str, GofResult | None]:
        """Test down the ranking, until a family is not rejected. None means no test exists."""
        results: dict[str, GofResult | None] = {}
        brief = replace(self, resamples=min(self.resamples, math.ceil(5 / self.level) - 1))
        for family, rotation in zip(ranking.family, ranking.rotation, strict=True):
            # Most runners-up lie beyond every replicate, and a shorter run shows that.
            result = brief._family(family, rotation) if results else None
            if result is None or result.statistic <= result.null_distribution.max():
                result = self._family(family, rotation)
            results[family_name(family, rotation)] = result
            if not self.rejects(result):
                break
        return results

    def vine(self, vine: VineFit) -> GofResult | None:
        """Test the vine with its structure and families fixed, unless it has too many columns."""
        if self.data.shape[1] > MOST_COLUMNS:
            return None
        return self._test(lambda part: refit_vine(vine.estimator, observe(part)), ["parametric"])

    def rejects(self, result: GofResult | None) -> bool:
        return result is not None and result.pvalue <= self.level

    def table(self, results: dict[str, GofResult | None]) -> pd.DataFrame:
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
            for name, result in results.items()
            if result is not None
        )

    def _family(self, family: str, rotation: int) -> GofResult | None:
        large = min(len(self.data), self.rows or len(self.data)) >= _FEWEST_MULTIPLIER_ROWS
        refit = partial(fit, family=family, rotation=rotation, method=self.method)
        return self._test(refit, ["multiplier", "parametric"] if large else ["parametric"])

    def _test(
        self, refit: Callable[[pd.DataFrame], FittedModel], bootstraps: list[str]
    ) -> GofResult | None:
        """By the first of the bootstraps that is valid."""
        for bootstrap in bootstraps:
            try:
                part = refit(self._part(bootstrap))
                if bootstrap == "parametric" or not ties_matter(part.data):
                    return gof(
                        part,
                        bootstrap=bootstrap,
                        n_resamples=self.resamples,
                        rng=self.seed,
                        progress=False,
                    )
            except ValueError:  # as when the variance is open, or a column is constant in the part
                continue
        return None

    def _part(self, bootstrap: str) -> pd.DataFrame:
        rng, (n, dim) = np.random.default_rng([self.seed, 1]), self.data.shape
        columns = np.sort(rng.permutation(dim)[:MOST_COLUMNS])
        rows = np.sort(rng.permutation(n)[: self.rows or _most_rows(bootstrap, len(columns))])
        return self.data.iloc[rows, columns]
