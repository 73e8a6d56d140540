import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.recalculations import saved, textbook

SETTINGS, METHODS = saved.parameters(3), ["ml", "itau", "ibeta"]


def logliks(u, tau, beta, steps=14):
    """(method, candidate, sample) log-likelihoods; with one parameter each, the highest wins."""
    found = []
    for family in textbook.FAMILIES:
        loglik = textbook.pair_loglik(family, u)
        inverted = textbook.from_tau(family, tau), textbook.from_beta(family, beta)
        found.append([loglik(t) for t in (textbook.pair_ml(family, u, loglik, steps), *inverted)])
    return np.swapaxes(found, 0, 1)


def right_choices(rng, family, n, k):
    """A row for each sample, at each of the family's parameters other than independence."""
    values = SETTINGS["rhos" if family in textbook.ELLIPTICAL else "thetas"]
    parts = []
    for theta in (v for v in values if (family, v) not in [("gaussian", 0), ("gumbel", 1)]):
        u = textbook.sample(rng, family, theta, k, n)
        found = logliks(u, textbook.sample_tau(u), textbook.sample_beta(u))
        tied = np.abs(found.max(axis=1)) < 1e-5  # at independence, which counts as wrong
        parts.append((found.argmax(axis=1) == textbook.FAMILIES.index(family)) & ~tied)
    return pd.DataFrame(np.hstack(parts).T, columns=METHODS, dtype=float)


@pytest.mark.parametrize("family", textbook.FAMILIES)
def test_the_shares_of_right_choices_and_their_gaps(family):
    # Both ends of both quoted ranges of gaps are at n = 30.
    right = right_choices(np.random.default_rng(3), family, 30, k=150)
    averages = saved.table(3, "averages", "quantity", "method", "family", "n")
    saved.assert_agrees(averages.loc["share", "ml", family, 30], *textbook.mean_and_error(right.ml))
    for method in ("itau", "ibeta"):
        gap = textbook.mean_and_error(100 * (right[method] - right.ml))
        saved.assert_agrees(averages.loc["gap", method, family, 30], *gap)


def test_the_ranking_for_the_indices():
    u = textbook.ranks(saved.log_returns("indices").to_numpy())
    tau, beta = stats.kendalltau(*u.T).statistic, textbook.sample_beta(u[None])
    aic = 2 - 2 * logliks(u[None], tau, beta, steps=30)[..., 0]
    reported = saved.table(3, "indices", "method", "Candidate").aic
    for method, ours in zip(METHODS, aic, strict=True):
        theirs = reported[method][["Gaussian", "Student t", "Clayton", "Gumbel", "Frank"]]
        np.testing.assert_allclose(theirs, ours, atol=0.01)
