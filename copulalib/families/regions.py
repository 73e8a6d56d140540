"""Any copula within a box: the box's probability, and draws and quantiles given it.

A walk takes the variables one at a time, the most confined first. It draws each within its side
of the box, and multiplies their conditional probabilities (Genz's separation of variables).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
from scipy import special

from copulalib.arrays import Array, inside_unit_interval
from copulalib.families.boxes import box_logpdf
from copulalib.families.family import Family
from copulalib.kernels.counting import dominance_counts
from copulalib.numerics.importance import SCRAMBLES, in_blocks, integrate, resample
from copulalib.numerics.logspace import quiet
from copulalib.numerics.quadrature import sobol_points
from copulalib.numerics.solvers import increasing_root
from copulalib.validation import warn

_MOST_CORNER_SIDES = 12
RESOLUTION = 1e-14  # a level nearer than this to 1 has fewer than two digits left


@dataclass(frozen=True, eq=False)
class Region:
    """One copula, with (1, p) `params`, and the (d, 2) ends of a box's `sides`.

    A side without width is a given value. The mass is then a density along that side.
    """

    family: Family
    params: Array
    sides: Array

    def cut(self, column: int, lower: float, upper: float) -> Self:
        """The region with another side for one variable."""
        sides = self.sides.copy()
        sides[column] = lower, upper
        return replace(self, sides=sides)

    @quiet
    def log_mass(self, least: int = 0) -> tuple[float, float]:
        """The log of the mass, and its relative standard error; `least` is as in `integrate`."""
        columns, family = self._confined, self.family
        sides, widths = self.sides[columns], self._widths[columns]
        log_volume = np.log(widths[widths > 0]).sum()
        if len(columns) < 2:
            return log_volume, 0.0
        if family.has_margin(columns):
            part, own = family.margin(self.params, *columns)
            if part.closed_cdf and widths.all() and (mass := _from_corners(part, own, sides)):
                return np.log(mass), 0.0
            if part.dim == 2:
                return box_logpdf(part, sides[None, None], own).item() + log_volume, 0.0
        if not self._n_weighted:
            return self._log_weights(np.empty((1, 0))).item(), 0.0
        return integrate(self._log_weights, self._n_weighted, least)[:2]

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """(n, d) draws given the region, which must have mass."""
        levels = rng.random((n, np.count_nonzero(self._widths)))
        if not n:
            return np.empty((0, self.family.dim))
        if count := self._n_weighted:
            levels[:, :count], effective = resample(self._log_weights, count, n, rng)
            if effective < max(n / 2, 100):
                warn(
                    f"These {n} draws come from importance weights, and are worth only about "
                    f"{effective:.0f} independent ones. Give fewer or less extreme conditions."
                )
        return in_blocks(lambda part: self._walk(part, self._order)[0], levels)

    @quiet
    def quantile(self, column: int, q: Array) -> tuple[Array, float]:
        """A variable's quantiles given the region, and the relative error of their tails."""
        lower, upper = self.sides[column]
        others = [j for j in self._confined if j != column]
        if not others:
            return lower + (upper - lower) * q, 0.0
        order = self._order_for([*others, column])[: len(others) + 1]
        if order == [*others, column] and not self._widths[others].any():
            return self._walk(q[:, None], order)[0][:, column], 0.0
        (log_whole, whole_error), errors = self.log_mass(), np.zeros(len(q))

        def excess(logit: float, row: int) -> float:
            # The smaller tail is the one that is known to relative accuracy.
            at, left = lower + (upper - lower) * special.expit(logit), q[row] < 0.5
            ends = (lower, at) if left else (at, upper)
            if ends[0] >= ends[1]:
                return -np.inf if left else np.inf
            log_part, errors[row] = self.cut(column, *ends).log_mass()
            share = special.logit(min(np.exp(log_part - log_whole), 1))
            gap = (share if left else -share) - special.logit(q[row])
            return 0.0 if abs(gap) < min(errors[row], 0.01) else gap

        logits = increasing_root(
            lambda x, rows: np.array(list(map(excess, x, rows))), special.logit(q), -700, 37
        )
        return lower + (upper - lower) * special.expit(logits), np.hypot(errors.max(), whole_error)

    @quiet
    def is_resolved(self) -> bool:
        """Whether typical points of the region have conditional cdfs that floats can hold."""
        if len(self._confined) < 2:
            return True
        levels = np.full((1, self.family.dim), 0.5)
        if count := self._n_weighted:
            levels = resample(self._log_weights, count, 20, np.random.default_rng(0))[0]
            levels = np.column_stack([levels, np.full(len(levels), 0.5)])
        u, logs = self._walk(levels, self._weighted)
        steps, good = self.family.steps(self.params, self._weighted), logs > -np.inf
        for j in self._weighted:
            level = steps.cdf(u[None, :, j])[0]
            if steps.passes_levels or self._widths[j]:
                good &= level < 1 - RESOLUTION
            if steps.passes_levels:  # the reverse conditional is then near 1
                good &= level > RESOLUTION
            steps.fix(u[None, :, j])
        return good.mean() > 0.9

    @cached_property
    def _widths(self) -> Array:
        return self.sides[:, 1] - self.sides[:, 0]

    @cached_property
    def _confined(self) -> list[int]:
        """The variables that the box restricts, the narrowest first."""
        return [j for j in np.argsort(self._widths, kind="stable").tolist() if self._widths[j] < 1]

    def _order_for(self, first: list[int]) -> list[int]:
        rest = [j for j in range(self.family.dim) if j not in first]
        return list(self.family.order_near([*first, *rest]))

    @cached_property
    def _order(self) -> list[int]:
        return self._order_for(self._confined)

    @cached_property
    def _weighted(self) -> list[int]:
        """The start of the order, up to the last variable that is confined."""
        return self._order[: 1 + max(map(self._order.index, self._confined), default=-1)]

    @cached_property
    def _n_weighted(self) -> int:
        """The number of draws on which a walk's weight depends."""
        return int(np.count_nonzero(self._widths[self._weighted[:-1]]))

    def _log_weights(self, levels: Array) -> Array:
        return self._walk(levels, self._weighted)[1]

    @quiet
    def _walk(self, levels: Array, order: list[int]) -> tuple[Array, Array]:
        """Points and log weights. Each wide side takes a column of levels, while any are left."""
        steps, shape = self.family.steps(self.params, order), (1, len(levels))
        u, logs = np.empty((len(levels), self.family.dim)), np.zeros(shape)
        remaining = list(levels.T)
        for j in order:
            lower, upper = self.sides[j]
            if lower == upper:
                logs += steps.fix(np.full(shape, lower))
                u[:, j] = lower
                continue
            start, end = (
                steps.cdf(np.full(shape, x)) if 0 < x < 1 else np.full(shape, x)
                for x in (lower, upper)
            )
            inside = np.where(end - start > RESOLUTION / 10 * start, end - start, 0)
            logs += np.log(inside)
            if remaining:
                drawn = steps.draw(inside_unit_interval(start + inside * remaining.pop(0)))
                u[:, j] = inside_unit_interval(drawn[0].clip(np.nextafter(lower, 1), upper))
        return u, np.where(np.isnan(logs), -np.inf, logs)[0]


def _from_corners(family: Family, params: Array, sides: Array) -> float | None:
    """A box's mass by inclusion and exclusion, unless that costs too much or cancels."""
    if np.count_nonzero(sides[:, 0]) > _MOST_CORNER_SIDES:
        return None
    corners = np.array(list(product(*(side if side[0] else side[1:] for side in sides))))
    terms = family.cdf(corners[None], params)[0]
    mass = terms @ (-1.0) ** (corners < sides[:, 1]).sum(axis=1)
    # A pair can afford to be strict, as its other method is exact too.
    return mass if mass > (1e-6 if family.dim == 2 else 1e-10) * terms.sum() else None


def integrated_cdf(family: Family, u: Array, params: Array, least: int = 0) -> tuple[Array, Array]:
    """C at (k, n, d) points, and its standard error, for a family without a formula."""
    value, error = np.zeros((2, *u.shape[:2]))
    for row, point in np.argwhere(u.min(axis=-1) > 0):
        sides = np.column_stack([np.zeros(family.dim), u[row, point]])
        log_mass, relative = Region(family, params[[row]], sides).log_mass(least)
        value[row, point] = mass = np.exp(log_mass)
        error[row, point] = mass * relative if mass else 0
    return value, error


def counted_cdf(family: Family, u: Array, params: Array) -> tuple[Array, Array]:
    """C at (n, d) points, and its standard error, from fixed draws that all the points share."""
    size = min((64 * len(u)).bit_length(), 17)  # costs a fraction of n separate integrals
    shares = np.empty((SCRAMBLES, len(u)))
    for scramble in range(SCRAMBLES):
        draws = family.inverse_rosenblatt(sobol_points(size, family.dim, scramble)[None], params)
        shares[scramble] = dominance_counts(draws, u[None])[0] / 2**size
    error = shares.std(axis=0, ddof=1) / np.sqrt(SCRAMBLES)
    return shares.mean(axis=0), np.maximum(error, 1 / (SCRAMBLES << size))


def warn_if_rough(relative_error: float) -> None:
    """Warn if three standard errors exceed 1% of a probability."""
    if 3 * relative_error > 0.01:
        size = f"about {3 * relative_error:.1%}" if relative_error < 0.3 else "its whole size"
        warn(
            f"The numerical error of a probability may be {size}, which is more than 1%. Ask about "
            "fewer variables, or about less extreme values."
        )
