"""cross_validate and bootstrap follow ties="interval"."""

import numpy as np
import pytest
from scipy import stats

import copulalib as cl
from copulalib.resampling.held_out import boxed_against


def test_held_out_values_span_the_training_rows_jumps():
    train, test = np.array([[0.0, 0, 0, 2, 5]]).T, np.array([[0.0, 2, 3, 9]]).T
    expected = [[0, 0.6], [0.6, 0.8], [4.5 / 6] * 2, [5.5 / 6] * 2]
    assert boxed_against(train, test)[:, 0].tolist() == expected


def test_held_out_cells_get_their_training_frequencies():
    """One parameter fits a 2 × 2 table exactly, whatever the family."""
    x = (cl.Gumbel(2).sample(400, rng=1) > [0.6, 0.4]).astype(int)
    scores = []
    for test, train in (np.split(x, 2), np.split(x, 2)[::-1]):
        table = stats.contingency.crosstab(*train.T).count
        scores.append(np.log(table / stats.contingency.expected_freq(table))[*test.T])
    models = [cl.fit(x, "frank", ties="interval"), cl.fit_vine(x, ties="interval")]
    found = cl.cross_validate(models, folds=2, contiguous=True)
    assert found.loglik.tolist() == pytest.approx([np.mean(scores)] * 2, abs=1e-4)


def test_without_ties_interval_and_ordinary_fits_compare():
    x = cl.Clayton(2, dim=3).sample(60, rng=2)
    models = [cl.fit(x, "clayton"), cl.fit(x, "clayton", ties="interval")]
    assert cl.cross_validate(models, folds=3, rng=3).behind.tolist() == [0, 0]


@pytest.mark.parametrize("block", [None, 1])
def test_the_bootstrap_refits_intervals(block):
    fit = cl.fit(np.maximum(cl.Clayton(2).sample(600, rng=4), 0.6), "clayton", ties="interval")
    boot = cl.bootstrap(fit, block=block, n_resamples=200, rng=5)
    # Average ranks would put the replicates four standard errors higher.
    assert abs(boot.replicates.mean() - fit.copula.theta) < fit.stderr.item()
    assert boot.stderr.item() == pytest.approx(fit.stderr.item(), rel=4 / np.sqrt(2 * 200))


def test_a_statistic_sees_an_interval_fit():
    fit = cl.fit(np.maximum(cl.Gumbel(2).sample(100, rng=6), 0.6), "gumbel", ties="interval")

    def logliks(refit):
        return [refit.loglik, cl.fit(refit.data.u, "gumbel", ties="interval").loglik]

    first, second = cl.bootstrap(fit, logliks, n_resamples=5, rng=7).replicates.T
    assert first == pytest.approx(second)


def test_the_bootstrap_takes_a_vines_second_tree_back_to_the_hidden_values():
    pairs = cl.Gaussian(0.7), cl.Gaussian(0.7), cl.Gaussian(0.4)
    vine = cl.Vine([(0, 1, (), pairs[0]), (1, 2, (), pairs[1]), (0, 2, (1,), pairs[2])])
    x = stats.poisson.ppf(vine.sample(8000, rng=8), 1)
    fit = cl.fit_vine(x, vine, "gaussian", ties="interval")
    assert "bootstrap corrects" in repr(fit)
    boot = cl.bootstrap(fit, n_resamples=40, rng=9)
    assert abs(boot.estimate.iloc[2] - 0.4) < 3 * boot.stderr.iloc[2] < fit.params.iloc[2] - 0.4
