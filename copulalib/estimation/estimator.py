"""A family and a method: the one path by which every sample is fitted."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from copulalib.arrays import Array, Labels
from copulalib.estimation import multistart, scalar
from copulalib.estimation.derivatives import CompositeFamily
from copulalib.estimation.estimates import Estimates
from copulalib.estimation.interval import BoxSurface, estimate_boxes
from copulalib.estimation.profile import estimate_elliptical
from copulalib.families import get_family
from copulalib.families.boxes import centres
from copulalib.families.elliptical import Elliptical
from copulalib.families.family import Family
from copulalib.families.one_parameter import OneParameterFamily
from copulalib.families.parameter import Layout
from copulalib.families.student import DF, check_df
from copulalib.numerics.parallel import BLOCK_VALUES, blocks, thread_map
from copulalib.ranks import pair_measure
from copulalib.validation import check_choice

METHODS = {
    "ml": "maximum likelihood",
    "itau": "inversion of Kendall's τ",
    "irho": "inversion of Spearman's ρ",
    "ibeta": "inversion of Blomqvist's β",
    "pairwise": "pairwise likelihood",
}
INVERTED_MEASURE = {"itau": "tau", "irho": "rho", "ibeta": "beta"}


@dataclass(frozen=True)
class Estimator:
    """`df` is a fixed ν or None; `exchangeable` gives all pairs one correlation."""

    family: Family
    method: str = "ml"
    df: float | None = None
    exchangeable: bool = False

    @classmethod
    def checked(
        cls,
        family: str,
        dim: int,
        *,
        method: str = "ml",
        rotation: int = 0,
        df: float | None = None,
        exchangeable: bool = False,
    ) -> Self:
        """An estimator from a user's arguments."""
        maths = get_family(family, dim, rotation)
        check_choice("method", method, METHODS)
        check_choice("exchangeable", exchangeable, (False, True))
        if method in INVERTED_MEASURE and not maths.invertible:
            raise ValueError(
                f'method="{method}" matches one measure of dependence, which does not determine '
                f'the parameters of the {family} copula. Use method="ml", maximum likelihood.'
            )
        if df is not None and not takes_df(maths):
            raise ValueError(f'df belongs to the "t" family, not to "{family}". Leave it out.')
        return cls(maths, method, None if df is None else check_df(df), exchangeable)

    @property
    def layout(self) -> Layout:
        """The entries of a parameter row, a fixed ν included."""
        return self.family.layout(self.exchangeable)

    @property
    def estimates_df(self) -> bool:
        """Whether ν is among the estimated parameters; it then comes last."""
        return self.df is None and takes_df(self.family)

    @property
    def n_params(self) -> int:
        """How many leading entries of a parameter row are estimated."""
        return self.layout.size - (self.df is not None)

    def names(self, labels: Labels = None) -> list[str]:
        """The names of a parameter row's entries."""
        return self.family.names(labels, self.exchangeable)

    def estimate(self, u: Array, measures: Array | None = None) -> Estimates:
        """Fit each sample of a (k, n, d) batch inside the unit cube, or of (k, n, d, 2) boxes.

        `measures` are the (k, pairs) sample values that an inversion needs, if already at hand.
        """
        if measures is None and self.method in INVERTED_MEASURE and self.n_params:
            measures = self.sample_measures(u)
        if len(u) == 1:
            return self._estimate_block(u, measures, slice(None))
        parts = self._blocks(u)
        return Estimates.join(thread_map(partial(self._estimate_block, u, measures), parts))

    def is_pairwise(self, u: Array) -> bool:
        """Whether the likelihood of this batch is maximised pair by pair."""
        boxed = u.ndim == 4 and not isinstance(self.family, CompositeFamily)
        return self.family.dim > 2 and (boxed or self.method == "pairwise")

    def sample_measures(self, u: Array) -> Array | None:
        """The statistics that this method inverts, if it does."""
        kind = INVERTED_MEASURE.get(self.method)
        return pair_measure(kind, u) if kind else None

    def _blocks(self, u: Array) -> list[slice]:
        """A search that loops in Python gets larger blocks, which spread its overhead thinly."""
        if u.ndim == 4:
            return blocks(len(u), u[0].size * (u.shape[2] - 1), 16 * BLOCK_VALUES)
        family = self.family
        searches = (
            self.estimates_df or not family.invertible or (family.dim > 2 and family.closed_cdf)
        )
        size = (4 if searches else 2) * BLOCK_VALUES
        # Long samples still go several at a time, or threads would queue for Python's lock.
        return blocks(len(u), u[0].size, max(size, 8 * min(u[0].size, BLOCK_VALUES)))

    def _estimate_block(self, u: Array, measures: Array | None, block: slice) -> Estimates:
        family, u = self.family, u[block]
        k = len(u)
        measure = None if measures is None else (INVERTED_MEASURE[self.method], measures[block])
        if not self.layout.size:
            return Estimates(np.empty((k, 0)), np.zeros(k), np.zeros(k, bool), np.ones(k, bool))
        # Two kinds of family have faster routes than the general solver, and inversions.
        if not isinstance(family, (Elliptical, OneParameterFamily)):
            cases = [self._special_case(name, u) for name in family.special_cases]
            surface = BoxSurface(family, u) if u.ndim == 4 else None
            return multistart.maximum_likelihood(family, centres(u), cases, surface)
        if u.ndim == 4:
            return estimate_boxes(family, u, self.df, self.exchangeable)
        if isinstance(family, Elliptical):
            return estimate_elliptical(family, u, self.method, self.df, self.exchangeable, measure)
        if measure:
            theta, at_bound = scalar.inversion(family, *measure)
            found = Estimates(theta, np.empty(k), at_bound, np.ones(k, bool))
        elif self.method == "pairwise" and family.dim > 2:
            found = scalar.maximum_likelihood(family, scalar.all_pairs(u).reshape(k, -1, 2))
        else:
            return scalar.maximum_likelihood(family, u)
        found.loglik = family.logpdf(u, found.params).sum(axis=1)
        return found

    def _special_case(self, name: str, u: Array) -> Estimates:
        """The fit of a family that this one contains, with its parameters in this one's layout."""
        inner = get_family(name, self.family.dim)
        inner = replace(inner, rotation=self.family.rotation) if inner.rotatable else inner
        found = Estimator(inner).estimate(u)
        params = np.tile(np.array(self.family.special_cases[name], float), (len(u), 1))
        params[:, np.isnan(params[0])] = found.params
        return replace(found, params=params)


def takes_df(family: Family) -> bool:
    """Whether the family ends in the t copula's ν, which `df=` can fix."""
    return family.layout(exchangeable=True).parameters[-1:] == (DF,)
