import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import optimize

from tests.recalculations import saved, textbook

RETURNS, WINDOW = saved.log_returns("indices"), saved.parameters(7)["window"]
LEHMAN = RETURNS.index.get_loc("2008-09-15")


def gumbel(windows, steps=20):
    return textbook.pair_ml("gumbel", textbook.ranks(windows), steps=steps)


def windows_of(x, step=1):
    return np.lib.stride_tricks.sliding_window_view(x, WINDOW, axis=0)[::step].mT


def volatility(returns):
    """GARCH(1, 1) with the sample's variance as its target, by the plain recursion."""
    squares = (returns - returns.mean()) ** 2
    target = squares.mean()

    def variances(a, b):
        found = [squares[:21].mean()]
        for square in squares[:-1].tolist():
            found.append((1 - a - b) * target + a * square + b * found[-1])
        return np.array(found)

    def loss(p):  # in the persistence a + b and the share of a in it, whose limits form a box
        h = variances(p[0] * p[1], p[0] * (1 - p[1]))
        return np.sum(np.log(h) + squares / h)

    total, share = optimize.minimize(loss, [0.98, 0.1], bounds=[(0.5, 0.9999), (0.01, 0.5)]).x
    # Rounded as in the notebook: the fifth decimal can swap ranks, and move θ̂ by 0.005.
    return np.sqrt(variances(*np.round([total * share, total * (1 - share)], 4)))


def series(kind):
    x = RETURNS.to_numpy()
    return x if kind == "raw" else (x - x.mean(axis=0)) / np.transpose([volatility(c) for c in x.T])


def blocks(rng, x, length, k):
    """k circular block resamples."""
    starts = rng.integers(len(x), size=(k, len(x) // length + 1))
    days = np.repeat(starts, length, axis=1)[:, : len(x)] + np.arange(len(x)) % length
    return x.take(days, axis=0, mode="wrap")


def test_the_rolling_estimate():
    reported = saved.table(7, "rolling", "date").theta[RETURNS.index[WINDOW - 1 :]]
    windows = windows_of(RETURNS.to_numpy())
    np.testing.assert_allclose(reported, gumbel(windows), rtol=5e-4)
    for place in (0, reported.argmax()):
        other = pv.Bicop(family=pv.families.gumbel)
        other.fit(np.asfortranarray(textbook.ranks(windows[place])))
        assert reported.iloc[place] == pytest.approx(other.parameters.item(), rel=5e-4)


@pytest.mark.parametrize("kind", ["raw", "standardised"])
def test_the_rise_and_its_widest_interval(kind):
    rng, k, both = np.random.default_rng(7), 600, windows_of(series(kind))[[0, LEHMAN]]
    row = saved.table(7, "rise", "returns", "block length").loc[kind, 60]
    assert row.estimate == pytest.approx(np.diff(gumbel(both)).item(), abs=0.002)
    first, crisis = (gumbel(blocks(rng, window, 60, k), steps=15) for window in both)
    rises = crisis - first
    # The relative error of a standard deviation, for our resamples and the notebook's.
    squares = ((rises - rises.mean()) / rises.std()) ** 2
    noise = squares.std() / 2 * np.sqrt(1 / k + 1 / saved.parameters(7)["replicates"])
    assert saved.standard_error(row) == pytest.approx(rises.std(), rel=saved.REACH * noise)
