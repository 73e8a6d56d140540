"""The multiplier bootstrap of the empirical-copula statistic (Kojadinovic, Yan and Holmes).

To first order, √n (Cₙ − C_θ̂)(u) is a sum over the rows of

    1(Uᵢ ≤ u) − Σⱼ ∂ⱼC(u) 1(Uᵢⱼ ≤ uⱼ) − ∂C/∂θ (u) · ψᵢ,

centred and divided by √n, where ψᵢ is the row's influence on θ̂. The middle term is the effect of
ranking. A replicate multiplies the rows by random signs, so nothing is sampled or fitted again.
It also adds the statistic's leading bias, without which small samples are rejected too often.
"""

import numpy as np

from copulalib.arrays import Array, inside_unit_interval
from copulalib.diagnostics.fitted_cdf import has_cheap_cdf, model_cdf, model_draws
from copulalib.diagnostics.statistics import FittedBatch
from copulalib.estimation.derivatives import difference, score
from copulalib.estimation.fitted import FittedModel
from copulalib.families.family import Family
from copulalib.kernels.bitsets import dominated_sums
from copulalib.kernels.counting import dominance_counts
from copulalib.kernels.sorting import rank
from copulalib.kernels.weighted_sums import pair_dominated_sums, subtract_margin
from copulalib.numerics.parallel import blocks

# The replicates leave out the error of a simulated cdf, so it has to be small.
DRAWS_PER_ROW = 16
_GRADIENT_DRAWS = 8192
_PAIR_REPLICATES = 32  # in a block: one pass of the kernels' vector loops


class Multiplier:
    """Everything that the replicates share, for a batch of one."""

    def __init__(self, fit: FittedModel, batch: FittedBatch, *, ranked: bool) -> None:
        self.sample, self.points = (each[0] for each in batch.copula_points())
        self.ranking = rank(self.sample.T)
        effects = _row_effects(fit, ranked)
        family = batch.estimator.family
        gradients = _exact_gradients if has_cheap_cdf(family) else _simulated_gradients
        in_u, in_params = gradients(family, self.points, batch.params, fit._free)
        self.effects, self.in_params = effects.astype(np.float32), in_params.astype(np.float32)
        bias = _bias(family, self.points, batch.params, in_u if ranked else None, len(self.sample))
        self.bias, self.margins = bias.astype(np.float32)[:, None], []
        # A point's own row is no matter of chance, and the bias already has it. Above two
        # dimensions few other rows lie below a point, so a random sign on it would weigh heavily.
        own = 1 - dominance_counts(self.sample[None], self.points[None])[0] / len(self.sample)
        own -= np.vecdot(in_u.T, 1 - self.points) if ranked else 0
        self.own, self.rows = own.astype(np.float32)[:, None], batch.point_rows
        for j in range(family.dim if ranked else 0):
            order = self.ranking.order[j]
            reach = np.searchsorted(self.sample[order, j], self.points[:, j], side="right")
            self.margins.append((order, np.argsort(reach), reach, in_u[j].astype(np.float32)))

    def blocks(self, count: int) -> list[slice]:
        """Replicates that are computed together."""
        n, dim = self.sample.shape
        # Above two dimensions each block rebuilds the indicators, so blocks are large.
        return blocks(count, 1, _PAIR_REPLICATES) if dim == 2 else blocks(count, n, 1 << 24)

    def replicates(self, count: int, rng: np.random.Generator) -> Array:
        """`count` draws from the statistic's null distribution."""
        n = len(self.sample)
        bits = np.unpackbits(np.frombuffer(rng.bytes(-(-n * count // 8)), np.uint8))
        return self.statistics((2 * bits.view(np.int8)[: n * count] - 1).reshape(n, count))

    def statistics(self, multipliers: Array) -> Array:
        """The statistic under each column of (n, count) multipliers."""
        n, dim = self.sample.shape
        z = multipliers.astype(np.float32)
        z -= np.ones(n, np.float32) @ z / n
        if dim == 2:
            process = pair_dominated_sums(self.ranking, z)
        else:
            process = dominated_sums(self.sample, self.points, z)
            process -= self.own * z[self.rows]
        for margin in self.margins:
            subtract_margin(*margin, z, np.zeros(z.shape[1], np.float32), process)
        process -= np.dot(self.in_params, self.effects.T @ z)
        process += self.bias
        return np.einsum("ib,ib->b", process, process).astype(float) / (n * len(self.points))


def _row_effects(fit: FittedModel, ranked: bool) -> Array:
    """The rows' influence on the estimates, except those on a limit, which stay put."""
    try:
        effects = fit._row_effects(ranked)
        if np.isfinite(effects).all():
            return effects
    except np.linalg.LinAlgError:
        pass
    raise ValueError(
        "The sample does not determine the estimate's variance, which the multiplier bootstrap "
        'needs. Use bootstrap="parametric".'
    )


def _bias(family: Family, points: Array, params: Array, in_u: Array | None, n: int) -> Array:
    """n E[Cₙ(Uᵢ) − C(Uᵢ)] for a row at each point; `in_u` is None where the margins are known."""

    def cdf(u: Array) -> Array:
        return model_cdf(family, inside_unit_interval(u[None]), params, _GRADIENT_DRAWS)[0]

    middle = cdf(points)
    if in_u is None:
        return 1 - middle  # a row counts itself
    bias = 1 - middle - np.vecdot(in_u.T, 1 - 2 * points)  # rank / (n + 1) leans to ½
    if family.dim > 2:  # the variance is larger there, and hides the next term
        return bias
    # The ranks scatter about the point, where C is curved: step along their principal axes.
    spread = np.sqrt(points * (1 - points))
    correlation = ((middle - points.prod(axis=1)) / spread.prod(axis=1)).clip(-1, 1)[:, None]
    for sign in (1, -1):
        step = spread * [1, sign] * np.sqrt((1 + sign * correlation) / (2 * n))
        bias -= n * (cdf(points + step) + cdf(points - step) - 2 * middle) / 2
    return bias


def _exact_gradients(
    family: Family, points: Array, params: Array, free: Array
) -> tuple[Array, Array]:
    """The cdf's (d, m) derivatives in the coordinates, and (m, free) in the parameters."""
    u, in_u, in_params = points[None], np.empty(points.T.shape), np.empty((len(points), free.size))
    for j, axis in enumerate(np.eye(family.dim)):
        step = 1e-3 * np.minimum(u, 1 - u) * axis
        change = family.cdf(u + step, params) - family.cdf(u - step, params)
        in_u[j] = (change / (2 * step[..., j]))[0].clip(0, 1)
    for column, j in enumerate(free):
        in_params[:, column] = difference(lambda at: family.cdf(u, at), family, params, j)[0]
    return in_u, in_params


def _simulated_gradients(
    family: Family, points: Array, params: Array, free: Array
) -> tuple[Array, Array]:
    """The same from draws V: ∂ⱼC from those in a strip, and ∂C/∂θ = E[1(V ≤ u) score(V)]."""
    draws = inside_unit_interval(model_draws(family, params, _GRADIENT_DRAWS))
    in_u, half_width = np.empty(points.T.shape), 0.5 * _GRADIENT_DRAWS ** (-1 / 3)
    for j, axis in enumerate(np.eye(family.dim)):
        high, low = ((points + sign * half_width * axis).clip(0, 1) for sign in (1, -1))
        inside = dominance_counts(draws, high[None]) - dominance_counts(draws, low[None])
        in_u[j] = (inside[0] / (_GRADIENT_DRAWS * (high - low)[:, j])).clip(0, 1)
    scores = score(family, draws, params, free.max(initial=-1) + 1)[0].take(free, axis=1)
    return in_u, dominated_sums(draws[0], points, scores - scores.mean(axis=0)) / _GRADIENT_DRAWS
