"""The mean density of any bivariate family over boxes, which stand for tied observations.

Boxes have shape (k, n, d, 2): the last axis holds the lower and the upper end of a side. A side
without width is a point, so the mean is a difference of C along each wide side and a derivative
along each other one, divided by the widths. Its log is 0 under independence.
"""

from functools import cache
from itertools import combinations, product

import numpy as np

from copulalib.arrays import Array, inside_unit_interval
from copulalib.families.family import Family
from copulalib.numerics.logspace import log_sum_exp, quiet
from copulalib.numerics.quadrature import tanh_sinh

# A difference below this share of its terms has lost five digits, and is integrated instead.
_CANCELLED, _UNDERFLOWING = 1e-5, 1e-280
_SETTLED = 1e-8  # two rules this close leave the finer one good to rounding
_KINDS = tuple(product((False, True), repeat=2))  # whether each side is wide
_SORT_KEY = np.sqrt([2, 3, 5, 7])  # only brings equal boxes together


class DistinctBoxes:
    """(k, n, 2, 2) boxes, sorted into kinds so that each distinct one is evaluated once."""

    def __init__(self, boxes: Array) -> None:
        k, n = boxes.shape[:2]
        order = np.argsort(boxes.reshape(k, n, 4) @ _SORT_KEY, axis=1)
        order += n * np.arange(k)[:, None]
        ends = boxes.reshape(-1, 4).take(order, axis=0)
        fresh = np.ones((k, n), bool)
        fresh[:, 1:] = (ends[:, 1:] != ends[:, :-1]).view(np.int32)[..., 0] != 0
        kinds = 2 * (ends[..., 0] < ends[..., 1]) + (ends[..., 2] < ends[..., 3])
        self._parts: dict[tuple[bool, ...], Array] = {}
        self._places, offset = np.empty((k, n), int), 0
        for kind, wide in enumerate(_KINDS):
            if not (own := kinds == kind).any():
                continue
            first = own & fresh
            place = first.cumsum(axis=1) - 1
            # Samples with fewer boxes of this kind are filled up with a harmless one.
            filler = np.where(np.array(wide)[:, None], [0.0, 0.5], 0.5)
            part = np.tile(filler.ravel(), (k, place[:, -1].max() + 1, 1))
            part[np.nonzero(first)[0], place[first]] = ends[first]
            self._parts[wide] = part.reshape(k, -1, 2, 2)
            self._places.ravel()[order[own]] = offset + place[own]
            offset += part.shape[1]

    @quiet
    def log_density(self, family: Family, params: Array, rows: Array) -> Array:
        """(m, n) logs of the mean density in the samples numbered `rows`, for (m, p) parameters."""
        parts = [_log_mean(family, part[rows], params, *wide) for wide, part in self._parts.items()]
        values = np.concatenate(parts, axis=1)
        return values.take(self._places[rows] + values.shape[1] * np.arange(len(rows))[:, None])


def box_logpdf(family: Family, boxes: Array, params: Array) -> Array:
    """(k, n) logs of the mean density; above two dimensions, their sum over all pairs."""
    total, rows = np.zeros(boxes.shape[:2]), np.arange(len(boxes))
    for columns in combinations(range(family.dim), 2):
        pair, own = family.margin(params, *columns)
        total += DistinctBoxes(boxes[:, :, columns]).log_density(pair, own, rows)
    return total


def box_conditional(family: Family, boxes: Array, params: Array) -> Array:
    """(k, n, 2) values of P(V ≤ v | U in the first side), at both ends of the second side."""
    k, n = boxes.shape[:2]
    ends = boxes[:, :, 1].reshape(k, 2 * n)
    inner = (ends > 0) & (ends < 1)
    below = np.zeros((k, 2 * n, 2, 2))
    below[:, :, 0], below[:, :, 1, 1] = boxes[:, :, 0].repeat(2, axis=1), ends
    below[~inner] = 0, 0.5
    cdf = inside_unit_interval(ends * np.exp(box_logpdf(family, below, params)))
    return np.sort(np.where(inner, cdf, ends).reshape(k, n, 2))


def centres(u: Array) -> Array:
    """(k, n, d) points for a batch of points or of boxes."""
    return u if u.ndim == 3 else inside_unit_interval((u[..., 0] + u[..., 1]) / 2)


def _log_mean(family: Family, boxes: Array, params: Array, first: bool, second: bool) -> Array:
    """`first` and `second` say which sides are wide, in all the boxes."""
    if not (first or second):
        return family.logpdf(boxes[..., 0], params)
    if not second:
        family, params = family.transposed(params)
        return _log_mean(family, boxes[:, :, ::-1], params, False, True)
    widths = boxes[..., 1] - boxes[..., 0]
    if first:
        mass, scale = _mass(family, boxes, params), 1.0  # some cdfs have only absolute accuracy
        result = np.log(mass / (widths[..., 0] * widths[..., 1]))
    else:
        low, scale = (_conditional(family, boxes, params, end) for end in (0, 1))
        mass = scale - low
        result = np.log(mass / widths[..., 1])
    lost = ~(mass > _CANCELLED * scale + _UNDERFLOWING)
    if not lost.any():
        return result
    # Along the narrower side the integrand is smoothest, and the other is still differenced.
    across = (widths[..., 0] < widths[..., 1]) & first
    for side, chosen in enumerate([lost & across, lost & ~across]):
        if chosen.any():
            own = params[np.nonzero(chosen)[0]]
            result[chosen] = _integrated(family, boxes[chosen], own, side, first)
    return result


def _conditional(family: Family, boxes: Array, params: Array, end: int) -> Array:
    """C(v | u) at one end of the second side."""
    v = boxes[:, :, 1, end]
    inner = (v > 0) & (v < 1)
    if not inner.any():
        return v
    points = np.stack([boxes[:, :, 0, 0], np.where(inner, v, 0.5)], -1)
    return np.where(inner, family.rosenblatt(points, params)[..., 1], v)


def _mass(family: Family, boxes: Array, params: Array) -> Array:
    u, v = boxes[:, :, 0, [0, 0, 1, 1]], boxes[:, :, 1, [0, 1, 0, 1]]
    cdf = np.minimum(u, v)  # its value on the edge of the square
    inner = (cdf > 0) & (np.maximum(u, v) < 1)
    points = np.where(inner[..., None], np.stack([u, v], -1), 0.5)
    cdf = np.where(inner, family.cdf(points.reshape(len(u), -1, 2), params).reshape(u.shape), cdf)
    return (cdf[..., 3] - cdf[..., 2]) - (cdf[..., 1] - cdf[..., 0])


def _integrated(family: Family, boxes: Array, params: Array, side: int, both: bool) -> Array:
    """`_log_mean` of (m, 2, 2) boxes, by ever finer rules along one side until two agree."""
    result, rows = np.full(len(boxes), np.nan), np.arange(len(boxes))
    for nodes, weights in _rules():
        lower, upper = boxes[rows, side].T[..., None]
        slices = boxes[rows, None].repeat(nodes.size, axis=1)
        slices[:, :, side] = inside_unit_interval(lower + (upper - lower) * nodes)[..., None]
        logs = _log_mean(family, slices, params[rows], both and side == 1, both and side == 0)
        coarser, result[rows] = result[rows], log_sum_exp(logs + np.log(weights))
        rows = rows[~(np.abs(result[rows] - coarser) < _SETTLED)]
        if not rows.size:
            break
    return result


@cache
def _rules() -> list[tuple[Array, Array]]:
    """The last rule is for wide, unlikely boxes, whose mass is pressed against an end."""
    gauss = [np.polynomial.legendre.leggauss(count) for count in (2, 4, 8, 16)]
    return [*(((nodes + 1) / 2, weights / 2) for nodes, weights in gauss), tanh_sinh(60)]
