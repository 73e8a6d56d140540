import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import optimize

from tests.recalculations import saved, textbook

RETURNS = -saved.log_returns("currencies").to_numpy()
# The report's candidates but for FGM, which pyvinecopulib lacks.
FAMILIES = ["indep", "gaussian", "student", "clayton", "gumbel", "frank", "joe"]


def t_copula(u):
    """The correlations and ν of full maximum likelihood, by profiling."""

    def loss(df):
        return -textbook.elliptical_loglik(u, textbook.correlation_ml(u, df), df).sum()

    df = optimize.minimize_scalar(loss, bounds=(5, 25), options={"xatol": 1e-3}).x
    return textbook.correlation_ml(u, df), df


def vine(u, families, **options):
    """Dißmann's selection in pyvinecopulib, with every family fitted on every edge."""
    families = [getattr(pv.families, name) for name in families]
    controls = pv.FitControlsVinecop(
        family_set=families, selection_criterion="aic", preselect_families=False, **options
    )
    return pv.Vinecop.from_data(np.asfortranarray(u), controls=controls)


def test_the_t_copula_that_the_vines_must_beat():
    u = textbook.ranks(RETURNS)
    reported = saved.table(8, "contest", "model")["log-likelihood"]["t copula"]
    assert reported == pytest.approx(textbook.elliptical_loglik(u, *t_copula(u)).sum(), abs=0.01)


def test_the_first_tree():
    other = vine(textbook.ranks(RETURNS), FAMILIES, trunc_lvl=1)
    reported = saved.table(8, "trees", "tree").loc[1]
    assert reported.parameters == other.npars
    assert reported.loglik == pytest.approx(other.loglik(), abs=0.1)


def test_the_t_copulas_lead_on_later_days():
    cut = round(len(RETURNS) * (1 - saved.parameters(8)["holdout"]))
    u, later = textbook.ranks(RETURNS[:cut]), textbook.ranked_against(RETURNS[:cut], RETURNS[cut:])
    baseline = textbook.elliptical_loglik(later, *t_copula(u))
    gaussian = textbook.elliptical_loglik(later, textbook.correlation_ml(u))
    gains = saved.table(8, "held_out", "data", "days", "model").estimate["Raw", "Later days"]
    assert gains["Gaussian copula"] == pytest.approx(np.mean(gaussian - baseline), abs=1e-3)
