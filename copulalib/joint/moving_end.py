"""A margin whose support ends where its shape says, on either side of the data.

Pearson III and the GEV distribution end at loc + k·scale/shape. A search in the shape itself keeps
stepping over an observation. Its coordinate is therefore artanh(t), where t is half the data's
range divided by the distance from the end to the middle of that range. Every t between −1 and 1
keeps the data inside, and t = 0 is the shape 0, whose support has no end.
"""

import numpy as np

from copulalib.arrays import Array
from copulalib.joint.column import NEAREST_GAP, Column
from copulalib.joint.margins import Margin
from copulalib.numerics.ascent import Peak


class MovingEndColumn(Column):
    """Such a margin, with its shape free."""

    def __init__(self, margin: Margin, x: Array) -> None:
        super().__init__(margin, x)
        least, most = self.y.min(axis=1), self.y.max(axis=1)
        self._middle, self._half_range = (least + most) / 2, (most - least) / 2
        # Each side's coordinate, with the end one spacing beyond the data, and at its nearest.
        log_gaps = np.array([self.log_spacing(1), self.log_spacing(-1)])
        self._clear = self._at_gaps(log_gaps)
        self.lower[:, 0], self.upper[:, 0] = self._at_gaps(log_gaps + NEAREST_GAP)

    def _at_gaps(self, log_gaps: Array) -> Array:
        return np.array([[-0.5], [0.5]]) * np.log1p(2 * self._half_range / np.exp(log_gaps))

    def _decode(self, z: Array, rows: Array) -> Array:
        params = super()._decode(z, rows)
        t, loc, scale = np.tanh(params[:, 0]), params[:, 1], params[:, 2]
        room = self._half_range[rows] + t * (loc - self._middle[rows])
        params[:, 0] = np.where(room > 0, -self.margin.reach * scale * t / room, np.nan)
        return params

    def _encode(self, params: Array) -> Array:
        z = super()._encode(params)
        shape, loc, scale = params.T
        t = shape * self._half_range / (shape * (self._middle - loc) - self.margin.reach * scale)
        cleared = np.where(shape * self.margin.reach > 0, *self._clear)
        z[:, 0] = np.where(np.abs(t) < 1, np.arctanh(t), cleared)
        return z

    def _hold_touching_ends(self, peak: Peak) -> None:
        z = peak.z[:, 0]
        touching = (z < self.lower[:, 0] + 0.5) | (z > self.upper[:, 0] - 0.5)
        held = np.where(z < 0, *self._clear)[touching]
        self.lower[touching, 0] = self.upper[touching, 0] = held

    def ends_on_data(self, position: int, at_lower_limit: bool) -> bool:
        return position == 0
