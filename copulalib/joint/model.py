"""A joint model, and the one path by which one sample or many are fitted to it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from copulalib.arrays import Array, Labels
from copulalib.estimation.estimator import Estimator
from copulalib.joint import heuristics
from copulalib.joint.genes import Genes
from copulalib.joint.joint_likelihood import JointLikelihood
from copulalib.joint.margins import Margin, checked_margins
from copulalib.joint.multivariate_t import MultivariateT
from copulalib.joint.sandwich import standard_errors
from copulalib.numerics.ascent import Peak
from copulalib.numerics.logspace import quiet
from copulalib.validation import check_choice

METHODS = {"ifm": "inference functions for margins", "eml": "exact maximum likelihood"}
OPTIMIZERS = ("local", "de", "ta")
# Threshold accepting gets as many evaluations as differential evolution, in chains side by side.
_CHAINS, _STEPS, _PROBES = 20, 1200, 500


@dataclass(frozen=True, eq=False)
class JointModel:
    """A copula's ML estimator and a margin for each column."""

    copula: Estimator
    margins: tuple[Margin, ...]
    shared_df: bool
    labels: Labels

    @classmethod
    def checked(
        cls,
        family: str,
        dim: int,
        *,
        margins: Any,
        fixed: Any = None,
        shared_df: bool = False,
        labels: Labels = None,
        **copula_options: Any,
    ) -> Self:
        """A model from the arguments of `fit_joint`."""
        copula = Estimator.checked(family, dim, **copula_options)
        each = checked_margins(margins, fixed, dim, labels)
        check_choice("shared_df", shared_df, (False, True))
        if shared_df and not (family == "t" and all(margin.is_student for margin in each)):
            raise ValueError('shared_df needs the "t" copula, and a "t" margin for every column.')
        if shared_df and any("df" in margin.fixed for margin in each):
            raise ValueError("With shared_df no margin has a df of its own. Fix them all with df=.")
        if shared_df and copula.df:
            each = tuple(replace(m, fixed={**m.fixed, "df": copula.df}) for m in each)
        return cls(copula, each, bool(shared_df), labels)

    def likelihood(self, x: Array) -> JointLikelihood:
        """The likelihood of a (k, n, d) batch."""
        closed_form = self.shared_df and not any(margin.fixed for margin in self.margins)
        kind = MultivariateT if closed_form else JointLikelihood
        return kind(self.copula, self.margins, self.shared_df, x)

    @property
    def margin_entries(self) -> list[tuple[int, int]]:
        """The column and position of each estimated parameter that is a margin's own."""
        first = int(self.shared_df)
        return [(j, i) for j, margin in enumerate(self.margins) for i in margin.free if i >= first]

    @property
    def names(self) -> list[str]:
        """Those parameters, such as "scale[0]", and then the copula's as `fit` names them."""
        labels = self.labels or range(len(self.margins))
        own = [f"{self.margins[j].names[i]}[{labels[j]}]" for j, i in self.margin_entries]
        return own + self.copula.names(self.labels)

    def estimate(
        self, x: Array, method: str, optimizer: str, rng: np.random.Generator
    ) -> "JointEstimates":
        """Fit each sample of a (k, n, d) batch."""
        check_choice("method", method, METHODS)
        check_choice("optimizer", optimizer, OPTIMIZERS)
        if method == "ifm" and optimizer != "local":
            raise ValueError(f'optimizer="{optimizer}" searches the whole model: use method="eml".')
        likelihood = self.likelihood(x)
        margins = likelihood.fit_margins()
        if optimizer != "local" and likelihood.size:
            peak = likelihood.ascend(_global_search(Genes(likelihood), optimizer, rng))
        else:
            peak = likelihood.fit_copula(margins)
            peak = likelihood.ascend(peak.z) if method == "eml" else peak
        return JointEstimates(self, likelihood, method, peak)


def _global_search(genes: Genes, optimizer: str, rng: np.random.Generator) -> Array:
    if optimizer == "de":
        population = genes.draw(heuristics.POPULATION, rng)
        best, _ = heuristics.differential_evolution(genes.fitness, population, rng)
    else:
        best, _ = heuristics.threshold_accepting(
            genes.fitness, genes.draw(_PROBES, rng), rng, steps=_STEPS, chains=_CHAINS
        )
    return genes.repair(best[:, None])


@dataclass(frozen=True, eq=False)
class JointEstimates:
    """The estimates of a batch, in the data's units and with a row a sample."""

    model: JointModel
    likelihood: JointLikelihood
    method: str
    peak: Peak

    @property
    def loglik(self) -> Array:
        """The whole log-likelihood."""
        return self.peak.value + self.likelihood.log_jacobian

    @property
    def on_limit(self) -> Array:
        """Which estimated parameters are on a limit."""
        return self.likelihood.on_limit(self.peak.z)

    @property
    @quiet
    def margin_params(self) -> list[Array]:
        """Each margin's parameters in SciPy's order, the fixed ones included."""
        pairs = zip(self.likelihood.columns, self.likelihood.slots, strict=True)
        return [column.parameters(self.peak.z[:, slots]) for column, slots in pairs]

    @property
    def params(self) -> Array:
        """The parameters that the model names."""
        margins = self.margin_params
        own = [margins[j][:, i] for j, i in self.model.margin_entries]
        return np.column_stack([*own, self.likelihood.copula_params(self.peak.z)])

    def stderr(self) -> Array:
        """Their standard errors, NaN for a fixed ν and wherever none is valid."""
        errors = standard_errors(self.likelihood, self.peak.z, self.method)
        errors[~self.peak.converged] = np.nan
        return np.pad(errors, [(0, 0), (0, bool(self.model.copula.df))], constant_values=np.nan)
