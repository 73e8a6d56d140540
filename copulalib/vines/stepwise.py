"""Estimates for a vine whose trees and families are given."""

from dataclasses import dataclass

import numpy as np

from copulalib.arrays import Array, Labels
from copulalib.estimation.derivatives import score
from copulalib.estimation.estimates import Estimates
from copulalib.estimation.estimator import Estimator
from copulalib.numerics.ascent import ascend
from copulalib.numerics.parallel import blocks, thread_map
from copulalib.vines.recursion import VineFamily

_AIM = 1e-5  # twice the log-likelihood that a joint fit may leave to gain


@dataclass(frozen=True)
class VineEstimator:
    """Fits tree by tree with `method`; `joint` then maximises over all parameters at once."""

    family: VineFamily
    method: str = "ml"
    joint: bool = False

    @property
    def n_params(self) -> int:
        """The length of a parameter row; all of it is estimated."""
        return self.family.slots[-1].stop

    def names(self, labels: Labels = None) -> list[str]:
        """Such as "theta[a, b | c]"."""
        return self.family.names(labels)

    def estimate(self, u: Array) -> Estimates:
        """Fit each sample of a (k, n, d) batch inside the unit cube."""
        parts = blocks(len(u), u.shape[1])
        return Estimates.join(thread_map(lambda block: self._estimate_block(u[block]), parts))

    def _estimate_block(self, u: Array) -> Estimates:
        k = len(u)
        found = Estimates(
            np.empty((k, self.n_params)), np.zeros(k), np.zeros(k, bool), np.ones(k, bool)
        )
        for group, points in self.family.climb(u, found.params):
            own = Estimator(group.family, self.method).estimate(points)
            found.params[:, group.slots] = group.by_link(own.params).swapaxes(0, 1)
            found.loglik += group.by_link(own.loglik).sum(axis=0)
            found.at_bound |= group.by_link(own.at_bound).any(axis=0)
            found.converged &= group.by_link(own.converged).all(axis=0)
        if self.joint:
            return maximise_jointly(self.family, u, found.params)
        return found


def maximise_jointly(family: VineFamily, u: Array, start: Array) -> Estimates:
    """The peaks of the whole likelihoods of a (k, n, d) batch, near the (k, p) parameters."""
    layout = family.layout().for_rows(u.shape[1])

    def loglik(z: Array, rows: Array) -> Array:
        return family.logpdf(u[rows], layout.params(z)).sum(axis=1)

    def scores(z: Array, rows: Array) -> Array:
        values = score(family, u[rows], layout.params(z))
        values[~np.isfinite(values)] = 0
        values *= layout.slopes(z)[:, None]
        return values.mT

    lower, upper = layout.box
    peak = ascend(loglik, scores, layout.coordinates(start), lower, upper, _AIM)
    params = layout.params(peak.z)
    return Estimates(params, peak.value, np.any(layout.on_limit(params), axis=1), peak.converged)
