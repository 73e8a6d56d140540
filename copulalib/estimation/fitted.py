"""Fitted copulas."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from scipy import special

from copulalib.arrays import Array
from copulalib.distribution.joint_distribution import JointDistribution
from copulalib.distribution.margins import Empirical
from copulalib.estimation.derivatives import log_density
from copulalib.estimation.estimates import information_criterion
from copulalib.estimation.estimator import METHODS, Estimator
from copulalib.estimation.influence import influence
from copulalib.estimation.observations import Observations
from copulalib.estimation.standard_errors import (
    NO_INTERVAL,
    Uncertainty,
    free_parameters,
    held_in_words,
    standard_errors,
)
from copulalib.families.parameter import Layout
from copulalib.families.parametric import ParametricCopula
from copulalib.validation import check_probability, warn

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """A few sentences and a table, which read well as text and in Jupyter."""

    lines: tuple[str, ...]
    table: pd.DataFrame | None = None

    def __repr__(self) -> str:
        table = [] if self.table is None else [self.table.to_string(float_format="{:.5g}".format)]
        return "\n".join([*self.lines, *table])

    def _repr_html_(self) -> str:
        table = "" if self.table is None else self.table.to_html(float_format="{:.5g}".format)
        text = "<br>".join(map(escape, self.lines))
        # The classes keep MathJax away from dollar signs in users' column names.
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{text}</p>{table}</div>'


class Scored:
    """What any fit has, with or without margins: criteria, errors, and how its search ended."""

    loglik: float
    n_params: int
    at_bound: bool
    converged: bool

    if TYPE_CHECKING:

        @property
        def n_obs(self) -> int: ...

        @property
        def params(self) -> pd.Series: ...

        @property
        def _uncertainty(self) -> Uncertainty: ...

        @property
        def _layout(self) -> Layout: ...

    @property
    def aic(self) -> float:
        """Akaike's criterion, −2 loglik + 2 n_params. Smaller is better."""
        return self._criterion("aic")

    @property
    def bic(self) -> float:
        """The Bayesian criterion, −2 loglik + log(n_obs) n_params. Smaller is better."""
        return self._criterion("bic")

    def _criterion(self, name: str) -> float:
        return float(information_criterion(name, self.loglik, self.n_params, self.n_obs))

    @property
    def stderr(self) -> pd.Series:
        """Asymptotic standard errors for independent rows, computed on first use.

        They allow for ranking or fitted margins, and in a vine for the earlier trees' estimates. A
        fixed ν has none. Nor has an estimate that is on a limit or that a limit leaves
        unidentified, which also gives a warning.
        """
        self._warn_of_caveats()
        return self._estimates(0.95)["stderr"]

    def conf_int(self, level: float = 0.95) -> pd.DataFrame:
        """Normal intervals, columns "lower" and "upper", that stay inside the parameter's range.

        They are symmetric on the scale that the family declares, such as artanh ρ and 1/ν, and in
        the log of a margin's positive parameter.
        """
        self._warn_of_caveats()
        return self._estimates(level)[["lower", "upper"]]

    def _estimates(self, level: float) -> pd.DataFrame:
        z = special.ndtri((1 + check_probability("level", level)) / 2)
        params, stderr = self.params, self._uncertainty.stderr
        lower, upper = self._layout.interval(params.to_numpy(), z * stderr)
        return params.to_frame().assign(stderr=stderr.copy(), lower=lower, upper=upper)

    def _summary(self, lines: tuple[str, ...], level: float, basis: str, fixed_df: bool) -> Summary:
        table = self._estimates(level)
        notes = (
            [f"Standard errors and {level * 100:g}% intervals {basis}."] if self.n_params else []
        )
        if fixed_df:
            notes.append("ν was fixed, not estimated.")
        return Summary((*lines, *notes, *self._uncertainty.caveats), table if len(table) else None)

    def _warn_of_caveats(self) -> None:
        for caveat in self._uncertainty.caveats:
            warn(caveat)

    def _scores_in_words(self) -> str:
        return f"Log-likelihood {self.loglik:.2f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}."

    def _quality(self) -> list[str]:
        lines = [self._scores_in_words()]
        if self.at_bound:
            lines.append("An estimate is on a limit of its search range.")
        if not self.converged:
            lines.append("The search did not converge.")
        return lines


@dataclass(frozen=True, repr=False, eq=False)
class FittedModel(Scored):
    """What every copula fit has, a vine's included.

    `loglik` is the full log-likelihood, whatever the method, and is 0 for independence. Only a
    single family fitted to intervals above two dimensions has the sum over its pairs instead.
    """

    copula: ParametricCopula
    data: Observations
    loglik: float
    n_params: int
    at_bound: bool
    converged: bool
    estimator: Any
    _again: Callable[[Any], Any] = field(kw_only=True)  # the call that made it, on other data
    _observed: Array | None = field(default=None, kw_only=True)  # what a replicate resamples

    @property
    def n_obs(self) -> int:
        """The number of rows fitted."""
        return len(self.data.u)

    @property
    def method(self) -> str:
        """The name of the method, as `fit` and `fit_vine` take it."""
        return "pairwise" if self._pairwise else self.estimator.method

    @property
    def _pairwise(self) -> bool:
        """Whether `loglik` is a sum over pairs of columns."""
        return False

    @property
    def params(self) -> pd.Series:
        """The parameters, named like "theta", "rho[a, b]" or, in a vine, "theta[a, b | c]"."""
        import pandas as pd

        names = self.estimator.names(self.data.labels)
        return pd.Series(np.array(self.copula.vector), index=names, name="estimate")

    @cached_property
    def distribution(self) -> JointDistribution:
        """The copula with the data's empirical margins, or uniform ones for margins="uniform"."""
        if (values := self.data.values) is None:
            return JointDistribution(self.copula)
        observed = values if self._observed is None else self._observed
        return JointDistribution(self.copula, list(map(Empirical, values.T, observed.T)))

    def _with(self, data: Observations, vector: Array, at_bound: bool) -> Self:
        """The fit of the same family, or the same vine, that ends at these parameters."""
        copula = self.copula._from_vector(self.copula.maths, vector, data.labels)
        loglik = float(log_density(copula.maths, data.sample[None], vector[None]).sum())
        moved = replace(self, copula=copula, data=data, loglik=loglik, at_bound=bool(at_bound))
        return replace(moved, _observed=self.data.values) if self._observed is None else moved

    def _headline(self) -> tuple[str, ...]:
        margins = "ranks" if self.data.margins == "ranks" else "known margins"
        if self.data.boxes is not None:
            margins = "ranks, and intervals for ties"
        return (
            f"{self.copula!r}, by {METHODS[self.method]} on {self.n_obs} rows with {margins}.",
            *self._quality(),
        )

    @property
    def _basis(self) -> str:
        return "allow for ranking" if self.data.margins == "ranks" else "take the margins as known"

    @property
    def _free(self) -> Array:
        """The numbers of the estimates that a change in the data can move."""
        raise NotImplementedError

    def _row_effects(self, ranked: bool) -> Array:
        """Each row's (n, free) influence on them."""
        raise NotImplementedError

    def _held_in_words(self) -> list[str]:
        held = ~np.isin(np.arange(self.n_params), self._free)
        unidentified = self.copula.maths.unidentified(self.copula.vector)
        return held_in_words(self.params.index.to_numpy(), held, unidentified)


@dataclass(frozen=True, repr=False, eq=False)
class Fit(FittedModel):
    """One family fitted to one sample: the result of `fit`, and the `best` of `select`.

    Attributes
    ----------
    copula : Copula
        The fitted copula.
    loglik : float
        The copula's log-likelihood at the estimate, whatever the method. With ties="interval"
        above two dimensions it is a sum over the pairs of columns.
    n_params : int
        The number of parameters that were estimated.
    at_bound, converged : bool
        Whether an estimate is on a limit of the search, and whether the search converged.
    repaired : bool
        Whether the correlation matrix had to be made positive definite.

    Examples
    --------
    >>> import copulalib as cl
    >>> cl.fit(cl.Gumbel(2).sample(500, rng=1), "gumbel").conf_int(0.95).round(2)
           lower  upper
    theta   1.79   2.16
    """

    estimator: Estimator
    repaired: bool = False

    def summary(self, level: float = 0.95) -> Summary:
        """The fit in words, with a table of estimates, standard errors and intervals."""
        return self._summary(self._headline(), level, self._basis, self.estimator.df is not None)

    def __repr__(self) -> str:
        return "\n".join(self._headline())

    @property
    def _pairwise(self) -> bool:
        return self.data.boxes is not None and self.copula.dim > 2

    def _criterion(self, name: str) -> float:
        if self._pairwise:
            raise ValueError(
                f'This fit has no {name.upper()}: with ties="interval" above two dimensions its '
                "likelihood is a sum over pairs, which cannot be compared with a full one, such as "
                "a vine's. Compare single families with select, or fit a vine of this family."
            )
        return super()._criterion(name)

    def _scores_in_words(self) -> str:
        if self._pairwise:
            return f"Log-likelihood {self.loglik:.2f}, summed over all pairs of columns."
        return super()._scores_in_words()

    @property
    def _layout(self) -> Layout:
        return self.estimator.layout

    @cached_property
    def _within_limits(self) -> tuple[Estimator, Array]:
        return free_parameters(self.estimator, self.data.sample, self.copula.vector, self.at_bound)

    @property
    def _free(self) -> Array:
        return self._within_limits[1]

    def _row_effects(self, ranked: bool) -> Array:
        estimator, free = self._within_limits
        return influence(estimator, self.data.sample, self.copula.vector, free, ranked=ranked)

    @cached_property
    def _uncertainty(self) -> Uncertainty:
        (estimator, free), vector, caveats = self._within_limits, self.copula.vector, []
        if estimator.df != self.estimator.df:
            caveats.append(f"ν is on a limit, so for ν {NO_INTERVAL} The others take ν as given.")
        if free.size < estimator.n_params:
            whole = f"The estimate is on a limit, where it is not normal, so {NO_INTERVAL}"
            in_part = free.size or estimator.family.unidentified(vector).any()
            caveats += self._held_in_words() if in_part else [whole]
        elif self.repaired:
            caveats.append(f"The repair moved the correlations, so {NO_INTERVAL}")
            free = free[:0]
        if free.size > self.data.free_cells():
            caveats.append(f"Too few distinct values to tell the parameters apart: {NO_INTERVAL}")
            free = free[:0]
        efficient = self.method == "ml" and self.data.margins != "ranks"
        stderr, failure = standard_errors(
            estimator, self.data, vector, free, None if efficient else self._row_effects
        )
        return Uncertainty(stderr, (*caveats, *failure))
