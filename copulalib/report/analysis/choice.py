"""The models that compete, and the choice among them on held-out rows."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from copulalib.estimation.fitted import Fit
from copulalib.estimation.fitting import fit
from copulalib.estimation.selection import select
from copulalib.report.analysis.plan import Plan, basic
from copulalib.report.analysis.wording import family_name, model_name
from copulalib.resampling.held_out import cross_validate
from copulalib.vines.vine_fit import VineFit, fit_vine

Model = Fit | VineFit
FAMILY, RICHER_FAMILY, VINE, RICHER_VINE = "one family", "richer family", "vine", "richer vine"
_RULED_OUT = 10  # an AIC this far behind the best rejects a family more surely than a test would


@dataclass(frozen=True, eq=False)
class Contest:
    """`models` runs from the simplest to the most complex; `ranking` is laid out as `select`'s."""

    data: pd.DataFrame
    plan: Plan
    ranking: pd.DataFrame
    models: dict[str, Model]

    @property
    def vines_stand_in(self) -> bool:
        """Whether each family was ranked as a vine that has it on every edge."""
        return isinstance(self.models[FAMILY], VineFit)

    def scores(self, contiguous: bool, seed: int) -> pd.DataFrame:
        """The table of `cross_validate`; level and without scores if there is nothing to score."""
        if len(self.models) > 1:
            with suppress(ValueError):  # a column is constant without one of the folds
                folds = self.plan.folds
                return cross_validate(self.models, folds=folds, contiguous=contiguous, rng=seed)
        return pd.DataFrame({"loglik": math.nan, "behind": 0.0, "stderr": 0.0}, list(self.models))

    def ranking_as_text(self) -> pd.DataFrame:
        """The ranking as the page shows it, with each family in its best rotation."""
        best = self.ranking.drop_duplicates("family").reset_index()
        return pd.DataFrame(
            {
                "family": map(family_name, best.family, best.rotation),
                "AIC behind": best.aic - self.ranking.aic.min(),
                "BIC behind": best.bic - self.ranking.bic.min(),
                "log-likelihood": best.loglik,
                "parameters": best.n_params,
                "on a limit": best.at_bound,
            }
        )

    def table(self, scores: pd.DataFrame, chosen: str) -> pd.DataFrame:
        """The models beside their scores, which are summed over the rows."""
        models, n = self.models.values(), len(self.data)
        return pd.DataFrame(
            {
                "kind": list(self.models),
                "model": [model_name(model.copula) for model in models],
                "parameters": [model.n_params for model in models],
                "AIC": [model.aic for model in models],
                "held-out log-likelihood": n * scores.loglik.to_numpy(),
                "behind": n * scores.behind.to_numpy(),
                "standard error": n * scores.stderr.to_numpy(),
                "chosen": scores.index == chosen,
            }
        )

    def best_of_each_kind(self, chosen: str) -> tuple[Model, Model | None]:
        """The single family and the vine that the page describes."""
        family, vine = (chosen if chosen.endswith(kind) else None for kind in ("family", "vine"))
        return self.models[family or FAMILY], self.models.get(vine or VINE)

    def rivals(self, chosen: str) -> Iterator[tuple[str, Model]]:
        """The chosen model, the other models, and then the families that AIC leaves in the race."""
        models = {chosen: self.models[chosen]} | self.models
        yield from ((_label(kind, model), model) for kind, model in models.items())
        close = self.ranking[self.ranking.aic < self.ranking.aic.min() + _RULED_OUT]
        seen = {_family(model) for kind, model in models.items() if kind.endswith("family")}
        for row in close.drop_duplicates("family").itertuples():
            if row.family not in seen:
                model = _fit_family(self.data, self.plan, row.family, row.rotation)
                yield _label(FAMILY, model), model


def simplest_within_noise(scores: pd.DataFrame) -> str:
    """The first model that is at most two standard errors behind the best."""
    # A model that rules out a held-out row has no finite gap. If all do, the first is taken.
    return (scores.behind <= 2 * scores.stderr).idxmax()


def hold_contest(data: pd.DataFrame, plan: Plan) -> Contest:
    """Fit the best basic family and a vine, and richer versions where AIC prefers those."""
    ranking, best = _rank_families(data, plan)
    models = {FAMILY: best}
    simple = ranking[ranking.family.isin(basic(plan.families))]
    if len(simple) and simple.index[0] > 0:
        first = simple.iloc[0]
        plain = _fit_family(data, plan, first.family, int(first.rotation))
        models = {FAMILY: plain, RICHER_FAMILY: best}
    if data.shape[1] > 2:
        models[VINE] = _fit_vine(data, plan, basic(plan.edge_families))
        if plan.tries_richer:
            richer = _fit_vine(data, plan, plan.edge_families)
            if richer.aic < models[VINE].aic - 1e-6:
                models[RICHER_VINE] = richer
    return Contest(data, plan, ranking, models)


def _rank_families(data: pd.DataFrame, plan: Plan) -> tuple[pd.DataFrame, Model]:
    if not _needs_stand_in(data, plan):
        choice = select(data, plan.families, method=plan.method, ties=plan.ties)
        return choice.table, choice.best
    vines = sorted((_fit_vine(data, plan, [name]) for name in plan.families), key=lambda v: v.aic)
    figures = ("n_params", "loglik", "aic", "bic", "at_bound")
    rows = [
        {"family": _family(vine), "rotation": 0, "copula": repr(vine.copula)}
        | {name: getattr(vine, name) for name in figures}
        for vine in vines
    ]
    return pd.DataFrame(rows), vines[0]


def _needs_stand_in(data: pd.DataFrame, plan: Plan) -> bool:
    """One family's likelihood is then a sum over pairs, which can't be set against a vine's."""
    return plan.ties == "interval" and data.shape[1] > 2


def _fit_family(data: pd.DataFrame, plan: Plan, family: str, rotation: int) -> Model:
    if _needs_stand_in(data, plan):
        return _fit_vine(data, plan, [family])
    return fit(data, family, rotation=rotation, method=plan.method, ties=plan.ties)


def _fit_vine(data: pd.DataFrame, plan: Plan, families: list[str]) -> VineFit:
    method = plan.method.replace("pairwise", "ml")
    return fit_vine(data, families=families, method=method, ties=plan.ties)


def _family(model: Model) -> str:
    """The one family of a fit, or of a vine that stands in for one."""
    return (model.copula.edges[0].copula if isinstance(model, VineFit) else model.copula).family


def _label(kind: str, model: Model) -> str:
    if kind.endswith("vine"):
        return kind.capitalize()
    if isinstance(model, VineFit):
        return f"{family_name(_family(model))} vine"
    return family_name(model.copula.family, model.copula.rotation)
