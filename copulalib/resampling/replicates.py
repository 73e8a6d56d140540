"""Batches of bootstrap samples, each fitted as the original was."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from copulalib.arrays import Array
from copulalib.diagnostics.parametric_bootstrap import Margins
from copulalib.diagnostics.ties import untied_params
from copulalib.estimation.estimates import Estimates
from copulalib.estimation.fitted import FittedModel
from copulalib.estimation.observations import tie_boxes
from copulalib.ranks import scaled_ranks, values_at
from copulalib.resampling.refitting import repeat, rows_of

# What a user's statistic, or a fit to an unlucky sample, may raise. Anything else is a bug.
_FAILURES = (ValueError, ArithmeticError)


def block_indices(n: int, block: int, count: int, rng: np.random.Generator) -> Array:
    """(count, n) row numbers, in runs of `block` that wrap round at the end."""
    starts = rng.integers(n, size=(count, -(-n // block), 1))
    return (starts + np.arange(block)).reshape(count, -1)[:, :n] % n


@dataclass(frozen=True)
class Replicator:
    """Draws from `source`, a fit that may have other parameters, or from blocks of the rows."""

    fit: Any
    source: Any
    block: int | None

    @classmethod
    def of(cls, fit: Any, block: int | None, rng: np.random.Generator) -> "Replicator":
        if block or not isinstance(fit, FittedModel):
            return cls(fit, fit, block)
        params = untied_params(fit.estimator, fit.data, fit.copula.vector[None], rng)
        return cls(fit, fit._with(fit.data, params[0], fit.at_bound), None)

    def params(self, count: int, rng: np.random.Generator) -> Array:
        """The (count, p) estimates of fresh replicates; NaN where a fit failed."""
        fit, samples = self.fit, self._as_fitted(self._draws(count, rng), rng)
        out, usable = np.full((count, len(fit.params)), np.nan), _varied(samples)
        if not usable.any():
            return out
        if isinstance(fit, FittedModel):
            found = self._estimate(samples[usable])
            params, converged = found.params, found.converged
        else:
            joint = fit._found.model.estimate(samples[usable], fit.method, "local", rng)
            params, converged = joint.params, joint.peak.converged
        out[usable] = np.where(converged[:, None], params, np.nan)
        return out

    def statistics(
        self, statistic: Callable[[Any], Any], size: int, count: int, rng: np.random.Generator
    ) -> Array:
        """The (count, size) statistics of fresh replicates; NaN where one failed."""
        out = np.full((count, size), np.nan)
        for row, fit in self._fits(self._draws(count, rng), rng):
            with suppress(*_FAILURES):
                out[row] = np.ravel(statistic(fit))
        return out

    def _fits(self, draws: Array, rng: np.random.Generator) -> Iterator[tuple[int, Any]]:
        """The number and the fit of each sample whose search converged."""
        fit, samples = self.fit, self._as_fitted(draws, rng)
        rows = np.flatnonzero(_varied(samples))
        if not isinstance(fit, FittedModel):
            for row in rows.tolist():
                with suppress(*_FAILURES):
                    if (again := repeat(fit, samples[row])).converged:
                        yield row, again
        elif rows.size:
            found = self._estimate(samples[rows])
            for i in np.flatnonzero(found.converged):
                data = fit.data.replicate(samples[rows[i]])
                data = replace(data, values=self._in_units(draws[rows[i]]))
                yield rows[i], fit._with(data, found.params[i], found.at_bound[i])

    def _estimate(self, u: Array) -> Estimates:
        return self.fit.estimator.estimate(u if self.fit.data.boxes is None else tie_boxes(u))

    def _draws(self, count: int, rng: np.random.Generator) -> Array:
        """(count, n) row numbers for blocks; otherwise (count, n, d) draws from the model."""
        fit, n = self.fit, self.fit.n_obs
        if self.block:
            return block_indices(n, self.block, count, rng)
        if not isinstance(fit, FittedModel):
            return fit.sample(count * n, rng=rng).reshape(count, n, -1)
        return fit.copula.maths.sample(n, np.tile(self.source.copula.vector, (count, 1)), rng)

    def _as_fitted(self, draws: Array, rng: np.random.Generator) -> Array:
        """(count, n, d) samples on the scale that the fit's estimator takes."""
        fit, has_margins = self.fit, not isinstance(self.fit, FittedModel)
        if not self.block:
            return draws if has_margins else Margins.of(fit.data).impose(draws, rng)
        drawn = rows_of(fit)[draws]
        if has_margins or fit.data.margins == "uniform":
            return drawn
        # Breaking the ties of a repeated row at random would weaken the dependence.
        return scaled_ranks(drawn, fit.data.ties if fit.data.ties in ("min", "max") else "average")

    def _in_units(self, draw: Array) -> Array | None:
        """One replicate's own (n, d) values, so that its margins vary as a sample's do."""
        values = self.fit.data.values
        if values is None:
            return None
        return values[draw] if self.block else values_at(self._ordered_values, draw)

    @cached_property
    def _ordered_values(self) -> Array:
        return np.sort(self.fit.data.values, axis=0)


def _varied(samples: Array) -> Array:
    """Which samples have no constant column."""
    return np.any(samples != samples[:, :1], axis=1).all(axis=1)
