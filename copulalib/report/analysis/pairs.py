"""Tables about pairs of columns: their dependence, their tails, and their parameters."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy import special

from copulalib.arrays import Array
from copulalib.distribution.joint_distribution import JointDistribution
from copulalib.estimation.fitted import Fit
from copulalib.families import make_copula
from copulalib.families.copula import Copula
from copulalib.families.parametric import ParametricCopula
from copulalib.ranks import kendall_tau, spearman_rho
from copulalib.report.analysis.wording import family_name
from copulalib.report.uncertainty import wilson
from copulalib.vines.vine_fit import VineFit, refit_vine

TAILS = ("lower", "upper")
_SYMBOLS = {"theta": "θ", "rho": "ρ", "df": "ν", "delta": "δ", "psi1": "ψ₁", "psi2": "ψ₂"}
_FEWEST_IN_TAIL = 10
_DRAWS = 40_000
_SIZES = np.array([0.2, 0.3, 0.5, 0.7, 1, 1.5, 2, 3, 5, 7, 10, 15, 20, 25, 35, 50]) / 100


def tail_size(n: int) -> float:
    """The outer 5%, or more if that holds too few of the n rows."""
    return next((q for q in (0.05, 0.1) if q * n >= _FEWEST_IN_TAIL), 0.25)


def high_sides(tail: str, opposite: bool) -> tuple[bool, bool]:
    """Whether a pair's first column is high in this tail, and whether its second is."""
    return tail == "upper", (tail == "upper") != bool(opposite)


def _shared_tail(u: Array, q: float, tail: str, opposite: bool) -> Array:
    """For each row of (n, 2) ranks in the first column's tail: is it in the second's too?

    Empty where ties leave either tail with far from its share `q` of the rows.
    """
    distance = np.where(high_sides(tail, opposite), 1 - u, u)
    inside = distance <= q * (1 + 1e-12)
    usable = (np.abs(inside.mean(axis=0) / q - 1) <= 0.2).all()
    return inside[inside[:, 0] & usable, 1]


def _model_share(copula: Copula, q: Array, tail: str, opposite: bool) -> Array:
    """What `_shared_tail` estimates, under a bivariate copula."""
    upper = high_sides(tail, opposite)
    low, high = np.where(upper, 1 - q[:, None], 0), np.where(upper, 1, q[:, None])
    mixed = sum(copula.cdf(np.where(side, low, high)) for side in np.eye(2, dtype=bool))
    return (copula.cdf(high) + copula.cdf(low) - mixed) / q


def describe_pairs(u: pd.DataFrame) -> pd.DataFrame:
    """Each pair's τ, ρ and shared tails, strongest first. With τ < 0 the tails are opposite."""
    values, q = u.to_numpy(), tail_size(len(u))
    tau, rho, rows = kendall_tau(values), spearman_rho(values), []
    for i, j in combinations(range(u.shape[1]), 2):
        shared = {t: pd.Series(_shared_tail(values[:, [i, j]], q, t, tau[i, j] < 0)) for t in TAILS}
        names = {"first": u.columns[i], "second": u.columns[j]}
        tails = {f"{tail} tail": hits.mean() for tail, hits in shared.items()}
        rows.append(names | {"τ": tau[i, j], "Spearman's ρ": rho[i, j]} | tails)
    table = pd.DataFrame(rows)
    return table.sort_values("τ", key=abs, ascending=False, kind="stable", ignore_index=True)


def worst_tail(u: pd.DataFrame, copula: ParametricCopula, seed: int) -> pd.Series | None:
    """The pair and tail that the copula misses by the most standard errors; None if ties hide all.

    Laid out as a row of `tail_curves`. `clear` says whether the miss is more than chance would give
    among so many comparisons (Bonferroni's bound, at 5%).
    """
    values, q = u.to_numpy(), tail_size(len(u))
    # Most pairs of a vine have no closed form, so the search simulates the model's shares.
    draws = copula.sample(_DRAWS, rng=seed)
    in_tail = {False: draws <= q, True: draws >= 1 - q}
    tau, rows = kendall_tau(values), list[tuple[float, Array, dict]]()
    for (i, j), tail in product(combinations(range(u.shape[1]), 2), TAILS):
        opposite = bool(tau[i, j] < 0)
        hits = _shared_tail(values[:, [i, j]], q, tail, opposite)
        if len(hits):
            first, second = (in_tail[high] for high in high_sides(tail, opposite))
            share = second[first[:, i], j].mean()
            error = np.sqrt((share * (1 - share) + 1 / len(hits)) / len(hits))  # never 0
            about = {"first": u.columns[i], "second": u.columns[j], "opposite": opposite}
            miss = abs(hits.mean() - share) / error
            rows.append((miss, hits, about | {"tail": tail, "q": q}))
    if not rows:
        return None
    miss, hits, about = max(rows, key=lambda row: row[0])
    sides: dict[str, dict] = {"above": {}, "below": {}}
    highs = high_sides(about["tail"], about["opposite"])
    for name, high in zip((about["first"], about["second"]), highs, strict=True):
        sides["above" if high else "below"][u.columns.get_loc(name)] = 1 - q if high else q
    about["model"] = JointDistribution(copula).probability(**sides) / q
    return pd.Series({**about, **wilson(hits), "clear": miss > -special.ndtri(0.025 / len(rows))})


def pair_copulas(model: Fit | VineFit, pairs: pd.DataFrame) -> list[ParametricCopula]:
    """The model's labelled margins for the two strongest pairs; a vine's are in its first tree."""
    copula, labels = model.copula, list(model.data.labels or ())
    strongest = list(zip(pairs["first"], pairs["second"], strict=True))
    if isinstance(model, VineFit):
        edges = {frozenset(edge[:2]): edge for edge in model.copula.edges if not edge.given}
        chosen = [edges[key] for key in map(frozenset, strongest) if key in edges][:2]
        return [make_copula(edge.copula.maths, edge.copula.vector, edge[:2]) for edge in chosen]
    margins = []
    for first, second in strongest[:2]:
        columns = labels.index(first), labels.index(second)
        family, params = copula.maths.margin(copula.vector[None], *columns)
        margins.append(make_copula(family, params[0], (first, second)))
    return margins


def tail_curves(u: pd.DataFrame, copula: ParametricCopula) -> pd.DataFrame:
    """The shared tails of the copula's two columns by tail size: the data's, and the model's."""
    first, second = copula.labels or ()
    values = u[[first, second]].to_numpy()
    opposite = bool(kendall_tau(values)[0, 1] < 0)
    sizes = _SIZES[_SIZES.searchsorted(min(_FEWEST_IN_TAIL / len(u), tail_size(len(u)))) :]
    about = {"first": first, "second": second, "opposite": opposite}
    rows = []
    for tail in TAILS:
        for q, share in zip(sizes, _model_share(copula, sizes, tail, opposite), strict=True):
            hits = _shared_tail(values, q, tail, opposite)
            seen = wilson(hits) if len(hits) else dict.fromkeys(["estimate", "low", "high"], np.nan)
            rows.append({**about, "tail": tail, "q": q, **seen, "model": share})
    return pd.DataFrame(rows)


def estimates(model: Fit | VineFit) -> pd.DataFrame:
    """Each parameter with its standard error and 95% interval; ν comes first.

    For a vine, those of its first tree.
    """
    if isinstance(model, VineFit):
        return _first_tree(model)
    table = _with_errors(model, list(model.params.index))
    return table.sort_values(
        "parameter", key=lambda name: name != "ν", kind="stable", ignore_index=True
    )


def _first_tree(vine: VineFit) -> pd.DataFrame:
    """Its errors do not depend on the later trees, so those are cut off to save time."""
    vine = refit_vine(replace(vine.estimator, family=vine.copula.truncate(1).maths), vine.data)
    edges = vine.copula.edges
    table = _with_errors(vine, [name for edge in edges for name in edge.copula.maths.names()])
    rows = []
    for (first, second, _, copula), slots in zip(edges, vine.copula.maths.slots, strict=True):
        about = {
            "first": first,
            "second": second,
            "family": family_name(copula.family, copula.rotation),
        }
        own = sorted(table.iloc[slots].to_dict("records"), key=lambda row: row["parameter"] != "ν")
        rows += [about | row for row in own or [{"parameter": "none"}]]
    return pd.DataFrame(rows)


def _with_errors(model: Fit | VineFit, names: list[str]) -> pd.DataFrame:
    table = pd.concat([model.params, model.stderr, model.conf_int()], axis=1)
    table.columns = ["estimate", "standard error", "95% from", "to"]
    parts = (name.partition("[") for name in names)
    table.insert(0, "parameter", [_SYMBOLS.get(a, a) + b + c for a, b, c in parts])
    return table
