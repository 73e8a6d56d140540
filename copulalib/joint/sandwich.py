"""Standard errors of joint models, for independent rows."""

import numpy as np

from copulalib.arrays import Array
from copulalib.joint.column import Column
from copulalib.joint.joint_likelihood import JointLikelihood
from copulalib.numerics.ascent import Objective
from copulalib.numerics.logspace import quiet

_STEP = 1e-3  # as a share of the standard error that a single row would give


@quiet
def standard_errors(likelihood: JointLikelihood, z: Array, method: str) -> Array:
    """(k, p) standard errors of the estimated parameters. Those that are held are taken as given.

    With g the functions that the method sets to zero, D = −Σ ∂g and M = Σ gg′, the covariance is
    D⁻¹ for EML, the inverse information, and Godambe's sandwich D⁻¹MD⁻ᵀ for IFM.
    """
    if not likelihood.size:
        return z.copy()
    equations = likelihood.scores if method == "eml" else likelihood.inference_functions
    held, identity = likelihood.held(z), np.eye(likelihood.size)
    either = held[:, None] | held[..., None]
    each = np.where(held[..., None], 0, equations(z, likelihood.rows))
    steps = np.where(held, 0, _STEP * np.fmin(1 / each.std(axis=2), 1 + np.abs(z)))
    slopes = _sensitivity(equations, likelihood, z, steps)
    pairs = zip(likelihood.columns, likelihood.slots, strict=True)
    hard = np.any([_defeats_differences(c, z[:, s], steps[:, s]) for c, s in pairs], axis=0)
    if hard.any():
        # Under the model D has the expectation of Σ g s′, where s is the whole score.
        slopes[hard] = each[hard] @ likelihood.scores(z[hard], likelihood.rows[hard]).mT
    slopes = np.where(either, identity, slopes)
    usable = np.isfinite(slopes).all(axis=(1, 2))
    slopes[~usable] = identity
    # At a maximum, every eigenvalue is positive: IFM's matrix is block triangular.
    usable &= np.linalg.eigvals(slopes).real.min(axis=1) > 0
    slopes[~usable] = identity
    inverse = np.where(either, 0, np.linalg.inv(slopes))
    covariance = inverse if method == "eml" else inverse @ (each @ each.mT) @ inverse.mT
    jacobian = _jacobian(likelihood, z)
    variance = (jacobian * (covariance @ jacobian)).sum(axis=1)
    return np.sqrt(np.where(usable[:, None] & ~held & (variance > 0), variance, np.nan))


def _sensitivity(
    equations: Objective, likelihood: JointLikelihood, z: Array, steps: Array
) -> Array:
    """D, by differences that stay within the limits."""
    columns = []
    for j, direction in enumerate(np.eye(likelihood.size)):
        below, above = (
            (z + sign * steps * direction).clip(likelihood.lower, likelihood.upper)
            for sign in (-1, 1)
        )
        fall = (equations(below, likelihood.rows) - equations(above, likelihood.rows)).sum(axis=2)
        columns.append(fall / (above - below)[:, [j]])
    return np.stack(columns, axis=2)


def _defeats_differences(column: Column, z: Array, steps: Array) -> Array:
    """Where a margin's likelihood has a corner, as Laplace's has, or a very narrow ridge."""

    def bend(shift: Array) -> Array:
        below, centre, above = (column.loglik(z + s * shift, column.rows) for s in (-1, 0, 1))
        return below - 2 * centre + above

    ratios = [30**2 * bend(steps * e) / bend(30 * steps * e) for e in np.eye(z.shape[1])]
    scores = column.scores(z, column.rows)
    unit = np.nan_to_num(scores / np.linalg.norm(scores, axis=2, keepdims=True))
    moving = steps[..., None] > 0
    overlap = np.where(moving & moving.mT, unit @ unit.mT, np.eye(z.shape[1]))
    ridge = np.linalg.eigvalsh(overlap).min(axis=1, initial=1) < 1e-5
    return ridge | np.any(np.abs(np.array(ratios) - 1) > 0.2, axis=0)


def _jacobian(likelihood: JointLikelihood, z: Array) -> Array:
    """(k, p, p) derivatives of the parameters, a row for each coordinate."""
    jacobian = np.tile(np.eye(likelihood.size), (len(z), 1, 1))
    for column, slots in zip(likelihood.columns, likelihood.slots, strict=True):
        jacobian[:, slots[:, None], slots] = column.jacobian(z[:, slots])
    own = np.arange(likelihood.size)[likelihood.dependence]
    jacobian[:, own, own] = likelihood.layout.slopes(z[:, own])
    return jacobian
