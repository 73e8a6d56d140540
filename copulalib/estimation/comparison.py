"""Tests between two models of the same data: Vuong's, and the likelihood ratio."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from copulalib.arrays import Array
from copulalib.estimation.derivatives import log_density
from copulalib.estimation.estimates import information_criterion
from copulalib.estimation.fitted import Fit, FittedModel, Summary
from copulalib.validation import check_choice

_CRITERIA = {None: None, "akaike": "aic", "aic": "aic", "schwarz": "bic", "bic": "bic"}
_ROUNDING = 1e-9  # log-densities closer than this are the same


@dataclass(frozen=True, repr=False, eq=False)
class HypothesisTest:
    """A test's outcome. `hypothesis` is the null hypothesis in words, and `notes` qualify it."""

    name: str
    hypothesis: str
    statistic: float
    pvalue: float
    notes: tuple[str, ...]

    def summary(self) -> Summary:
        """The test, its null hypothesis, its outcome and its notes, in words."""
        outcome = f"Statistic {self.statistic:.4g}, p-value {self.pvalue:.3g}."
        return Summary(
            (f"{self.name}.", f"Null hypothesis: {self.hypothesis}.", outcome, *self.notes)
        )

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(HypothesisTest):
    """The result of `vuong` or `likelihood_ratio`.

    Attributes
    ----------
    statistic, pvalue : float
        The test's outcome.
    name, hypothesis : str
        The test and its null hypothesis, in words.
    notes : tuple of str
        Anything that qualifies the p-value.
    df : int or None
        The degrees of freedom of the χ² reference, or None if the reference is normal.

    Examples
    --------
    >>> import copulalib as cl
    >>> x = cl.StudentT(0.5, df=4).sample(500, rng=1)
    >>> cl.likelihood_ratio(cl.fit(x, "gaussian"), cl.fit(x, "t")).name
    'Likelihood-ratio test, χ² with 1 degree of freedom'
    """

    df: int | None = None


def check_fit(name: str, value: Any) -> None:
    """Raise unless `value` is a copula fit."""
    if not isinstance(value, FittedModel):
        raise ValueError(
            f"{name} must be a result of fit or fit_vine, or the `best` of select, not a "
            f"{type(value).__name__}."
        )


def vuong_statistic(
    differences: ArrayLike, extra_params: int = 0, correction: str | None = None
) -> float:
    """Vuong's z from the rows' log-densities under model A less those under model B.

    z = (Σ differences − penalty) / (√n s), where s² is their variance with divisor n. A has
    `extra_params` more parameters than B, each of which costs 1 under the "akaike" (or "aic")
    correction and log(n)/2 under "schwarz" (or "bic"). Models with the same density give 0.
    """
    check_choice("correction", correction, _CRITERIA)
    values = np.asarray(differences, dtype=float)
    total, spread = values.sum(), values.std()
    if np.abs(values).max() < _ROUNDING:
        return 0.0
    if criterion := _CRITERIA[correction]:
        total = -information_criterion(criterion, total, extra_params, values.size) / 2
    return float(total / (np.sqrt(values.size) * max(spread, _ROUNDING)))


def vuong(fit_a: FittedModel, fit_b: FittedModel, *, correction: str | None = None) -> Comparison:
    """Vuong's test that two models, neither of which contains the other, fit equally well.

    Parameters
    ----------
    fit_a, fit_b : Fit or VineFit
        Two fits of the same data.
    correction : {None, "aic", "bic"}
        "aic" (or "akaike") charges 1 for each parameter, and "bic" (or "schwarz") log(n)/2.

    Returns
    -------
    Comparison
        The statistic is the sum of the rows' log-likelihood differences, A less B, over √n times
        their standard deviation (divisor n). A positive one favours `fit_a`. The p-value is
        two-sided, from the normal distribution.

    Examples
    --------
    >>> import copulalib as cl
    >>> x = cl.Gumbel(2).sample(500, rng=1)
    >>> round(cl.vuong(cl.fit(x, "gumbel"), cl.fit(x, "frank")).statistic, 1)
    3.3
    """
    _check_same_data(fit_a=fit_a, fit_b=fit_b)
    differences = _row_logliks(fit_a) - _row_logliks(fit_b)
    z = vuong_statistic(differences, fit_a.n_params - fit_b.n_params, correction)
    notes = [f"The data leans to the {'first' if z > 0 else 'second'} model."] if z != 0 else []
    if fit_a.data.margins == "ranks":
        notes.append("The normal reference is approximate: the variance ignores the ranking.")
    if _nested(fit_a, fit_b) or _nested(fit_b, fit_a):
        notes.append(
            "The models are nested, so the statistic is not normal if the smaller one is true; "
            "likelihood_ratio tests that."
        )
    label = {None: "", "aic": " with Akaike's correction", "bic": " with Schwarz's correction"}
    return Comparison(
        f"Vuong's test{label[_CRITERIA[correction]]}",
        f"{fit_a.copula!r} and {fit_b.copula!r} are equally close to the true copula",
        z,
        float(2 * special.ndtr(-abs(z))),
        tuple(notes),
    )


def _row_logliks(fit: FittedModel) -> Array:
    return log_density(fit.copula.maths, fit.data.sample[None], fit.copula.vector[None])[0]


def likelihood_ratio(smaller: FittedModel, larger: FittedModel) -> Comparison:
    """Test a model against a larger one that contains it.

    Parameters
    ----------
    smaller, larger : Fit or VineFit
        Two fits of the same data. Single families that are not nested are refused; with a vine,
        you must ensure the nesting yourself.

    Returns
    -------
    Comparison
        The statistic is twice the gain in log-likelihood, and the p-value is from χ² with a degree
        of freedom for each extra parameter. The `notes` say where that is only approximate: with
        ranks, with a parameter on a limit, and with estimates that do not maximise the likelihood.

    Examples
    --------
    >>> import copulalib as cl
    >>> x = cl.StudentT(0.5, df=4).sample(500, rng=1)
    >>> round(cl.likelihood_ratio(cl.fit(x, "gaussian"), cl.fit(x, "t")).statistic, 1)
    44.5
    """
    _check_same_data(smaller=smaller, larger=larger)
    if larger._pairwise:
        raise ValueError(
            'With ties="interval" above two dimensions these likelihoods are sums over pairs, '
            "whose ratio is not χ². Use the larger fit's conf_int, or compare two vines."
        )
    extra = larger.n_params - smaller.n_params
    if extra <= 0:
        raise ValueError(
            f"The larger model must have more parameters than the smaller, but has "
            f"{larger.n_params} against {smaller.n_params}. Swap them, or use vuong."
        )
    if _nested(smaller, larger) is False:
        raise ValueError(
            f"{smaller.copula!r} is not a special case of {larger.copula!r}. Use vuong for models "
            "that are not nested."
        )
    statistic = 2 * (larger.loglik - smaller.loglik)
    return Comparison(
        f"Likelihood-ratio test, χ² with {extra} degree{'s' if extra > 1 else ''} of freedom",
        f"the smaller model, {smaller.copula!r}, is enough beside {larger.copula!r}",
        statistic,
        float(special.chdtrc(extra, max(statistic, 0))),
        tuple(_chi_squared_caveats(smaller, larger)),
        extra,
    )


def _chi_squared_caveats(smaller: FittedModel, larger: FittedModel) -> list[str]:
    notes, start = [], "The χ² reference is approximate:"
    if "ranks" in (smaller.data.margins, larger.data.margins):
        notes.append(f"{start} it takes the margins as known, but these are ranks.")
    if smaller.at_bound or larger.at_bound:
        notes.append(f"{start} an estimate is on a limit of its range.")
    if not (isinstance(smaller, Fit) and isinstance(larger, Fit)):
        notes.append(
            f"{start} it needs nested models, which is not checked for vines; joint maximum "
            "likelihood; edges chosen beforehand; and no parameter held on a limit."
        )
        return notes
    if any(fit.method != "ml" and fit.n_params for fit in (smaller, larger)):
        notes.append(f"{start} it needs maximum likelihood estimates.")
    family = larger.estimator.family
    row = np.array(family.special_cases.get(smaller.copula.family, np.nan), float)
    if family.layout(exchangeable=True).on_limit(row).any():
        notes.append(
            f"{start} the smaller model lies on a limit of the larger one's range, which makes the "
            "p-value too large, by a factor of two for one extra parameter."
        )
    return notes


def _nested(smaller: FittedModel, larger: FittedModel) -> bool | None:
    """Whether the first model is a special case or limit of the second; None if unknown."""
    if not (isinstance(smaller, Fit) and isinstance(larger, Fit)):
        return None
    inner, outer = smaller.estimator, larger.estimator
    if inner.family.name == "independence":
        return outer.df is None
    if inner.family.name in outer.family.special_cases:
        # A fixed ν rules out the limit that leads to another family.
        same_turn = inner.family.rotation == outer.family.rotation or not inner.family.rotatable
        contained = outer.df is None and same_turn
    else:
        contained = inner.family == outer.family and outer.df in (None, inner.df)
    return contained and inner.n_params - inner.estimates_df <= outer.n_params - outer.estimates_df


def _check_same_data(**fits: FittedModel) -> None:
    for name, fit in fits.items():
        check_fit(name, fit)
    first, second = (fit.data.u for fit in fits.values())
    if first.shape != second.shape or np.abs(first - second).max() > 1e-12:
        raise ValueError(
            f"The fits are of different data (shapes {first.shape} and {second.shape}), so their "
            "likelihoods cannot be compared. Fit both to the same rows and columns, with the same "
            "margins and ties."
        )
    check_same_likelihood(list(fits.values()))


def check_same_likelihood(fits: Sequence[FittedModel]) -> None:
    """Raise unless these fits of one sample measure their log-likelihoods alike."""
    if len({fit.data.boxes is None for fit in fits}) > 1:
        raise ValueError(
            'The data has ties, and only some of the fits use ties="interval", so their '
            'likelihoods cannot be compared. Fit them all with ties="interval".'
        )
    if len({fit._pairwise for fit in fits}) > 1:
        raise ValueError(
            'With ties="interval" above two dimensions a single family has a pairwise likelihood, '
            "which cannot be compared with a vine's full one. Compare it with other single "
            "families, or compare the vine with one of that family, as from "
            'fit_vine(x, families="gaussian", ties="interval").'
        )
