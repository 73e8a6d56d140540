"""A joint likelihood as the heuristics see it: any real genes are repaired into a valid model."""

import numpy as np

from copulalib.arrays import Array, column_pairs, upper_triangle
from copulalib.joint.joint_likelihood import JointLikelihood
from copulalib.numerics.logspace import quiet

_RHO_SOFTNESS = 0.15
_DF_GENE_SD = 5.0


class Genes:
    """Arrays of genes are (k, m, p): m candidates for each of the likelihood's k samples.

    The margins' genes are their coordinates. Zhang and Ng's repairs give ν = lowest + |gene| and
    ρ = ±exp(−0.15/|gene|); a full matrix comes from partial correlations instead, mapped more
    gently so that random genes do not make it all but singular. Any parameter on the scale of ν or
    ρ is treated alike. The rest grow as sinh(gene), from a lower limit that is not negative.
    """

    def __init__(self, likelihood: JointLikelihood) -> None:
        self.likelihood = likelihood
        pairs = zip(likelihood.columns, likelihood.slots, strict=True)
        own = [slots[0] for c, slots in pairs if c.margin.is_student and 0 in c.margin.free]
        slots, scales = np.arange(likelihood.size)[likelihood.dependence], likelihood.layout.scales
        self._dfs = sorted({*own, *slots[scales == "reciprocal"]})
        self._rhos = slots[scales == "artanh"]
        self._thetas = slots[np.isin(scales, ["linear", "log"])]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """Random candidates: standard normal genes, and wider ones for ν."""
        genes = rng.standard_normal((len(self.likelihood.rows), count, self.likelihood.size))
        genes[..., self._dfs] *= _DF_GENE_SD
        return genes

    @quiet
    def repair(self, genes: Array) -> Array:
        """The (k·m, p) coordinates that they stand for."""
        likelihood, z = self.likelihood, genes.copy()
        family, lower, upper = likelihood.family, likelihood.lower, likelihood.upper
        for j in self._dfs:
            z[..., j] = 1 / (1 / upper[:, j, None] + np.abs(genes[..., j]))
        own = genes[..., self._rhos]
        if likelihood.full_matrix:
            z[..., self._rhos] = _from_partial(np.tanh(own / np.sqrt(family.dim)), family.dim)
        else:
            z[..., self._rhos] = np.copysign(np.exp(-_RHO_SOFTNESS / np.abs(own)), own)
        own, floor = np.sinh(genes[..., self._thetas]), lower[:, None, self._thetas]
        z[..., self._thetas] = np.where(floor >= 0, floor + np.abs(own), own)
        return z.clip(lower[:, None], upper[:, None]).reshape(len(genes) * genes.shape[1], -1)

    def fitness(self, genes: Array) -> Array:
        """(k, m) log-likelihoods."""
        rows = self.likelihood.rows.repeat(genes.shape[1])
        return self.likelihood.loglik(self.repair(genes), rows).reshape(genes.shape[:2])


def _from_partial(partial: Array, dim: int) -> Array:
    """Correlations from those of each pair given all the variables before the pair's first."""
    factor = np.zeros((*partial.shape[:-1], dim, dim)) + np.eye(dim)
    factor[(..., *column_pairs(dim))] = partial
    factor[..., 1:, :] *= np.sqrt(np.cumprod(1 - factor[..., :-1, :] ** 2, axis=-2))
    return upper_triangle(factor.mT @ factor)
