"""The chances of the three kinds of event that define a joint return period."""

import numpy as np

from copulalib.families.regions import Region
from copulalib.kernels.counting import dominance_counts

_KENDALL_DRAWS = 1 << 15
_CANCELLED = 1e-11  # a smaller 1 − K has lost its digits


def all_exceed(whole: Region, levels: dict[int, float]) -> tuple[float, float]:
    """P(Uⱼ > levelⱼ for every j), and its relative standard error."""
    if max(levels.values()) >= 1:
        return 0.0, 0.0
    log_mass, error = _above(whole, levels).log_mass()
    return np.exp(log_mass), error


def any_exceeds(whole: Region, levels: dict[int, float]) -> tuple[float, float]:
    """P(Uⱼ > levelⱼ for some j), as a sum of parts, since 1 − C would lose a small one."""
    if min(levels.values()) <= 0:
        return 1.0, 0.0
    logs, errors = np.reshape([x.log_mass() for x in _first_to_exceed(whole, levels)], (-1, 2)).T
    masses = np.exp(logs)
    if not masses.any():
        return 0.0, 0.0
    return min(masses.sum(), 1), masses[masses > 0] @ errors[masses > 0] / masses.sum()


def beyond_level_curve(whole: Region, levels: dict[int, float]) -> tuple[float, float]:
    """P(C(U) > C(levels)) = 1 − K(C(levels)), where C is the copula of these variables."""
    (rest, error), columns = any_exceeds(whole, levels), list(levels)
    if len(columns) == 1 or rest in (0, 1):
        return rest, error
    if whole.family.has_margin(columns):
        family, params = whole.family.margin(whole.params, *columns)
        kendall = family.kendall_function(np.array([[1 - rest]]), params)
        if kendall is not None and 1 - kendall.item() > _CANCELLED:
            return 1 - kendall.item(), error
    # C(U) > t needs every Uⱼ > t, and there 1 − C depends only on draws with some Uⱼ > t.
    corner, rng = dict.fromkeys(columns, 1 - rest), np.random.default_rng(0)
    points = _above(whole, corner).sample(_KENDALL_DRAWS, rng)[None, :, columns]
    outside = np.zeros(_KENDALL_DRAWS)
    for part in _first_to_exceed(whole, corner):
        if mass := np.exp(part.log_mass()[0]):
            draws = part.sample(_KENDALL_DRAWS, rng)[None, :, columns]
            outside += mass * (1 - dominance_counts(draws, points)[0] / _KENDALL_DRAWS)
    share = np.mean(outside < rest)
    if not share:
        return 0.0, np.inf
    return share * all_exceed(whole, corner)[0], np.sqrt((1 - share) / share / _KENDALL_DRAWS)


def _above(region: Region, levels: dict[int, float]) -> Region:
    for j, level in levels.items():
        region = region.cut(j, level, 1)
    return region


def _first_to_exceed(region: Region, levels: dict[int, float]) -> list[Region]:
    """Disjoint regions, in each of which one variable exceeds its level and no earlier one does."""
    parts = []
    for j, level in levels.items():
        if level < 1:
            parts.append(region.cut(j, level, 1))
            region = region.cut(j, 0, level)
    return parts


EXCEEDANCES = {"and": all_exceed, "or": any_exceeds, "kendall": beyond_level_curve}
