import numpy as np
import pytest
import pyvinecopulib as pv

from tests.recalculations import saved, textbook

RETURNS, WINDOW = saved.log_returns("indices"), saved.parameters(7)["window"]
LEHMAN = RETURNS.index.get_loc("2008-09-15")


def gumbel(windows, steps=20):
    return textbook.pair_ml("gumbel", textbook.ranks(windows), steps=steps)


def windows_of(x, step=1):
    return np.lib.stride_tricks.sliding_window_view(x, WINDOW, axis=0)[::step].mT


def series(kind):
    x = RETURNS.to_numpy()
    return x if kind == "raw" else textbook.garch_residuals(x)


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
    row = saved.table(7, "rise", "returns", "block length", "start").loc[kind, 60, "2008-09-15"]
    # Two searches for the GARCH parameters can swap a few ranks, which moves θ̂ by 0.005.
    allowed = 0.002 if kind == "raw" else 0.01
    assert row.estimate == pytest.approx(np.diff(gumbel(both)).item(), abs=allowed)
    first, crisis = (gumbel(blocks(rng, window, 60, k), steps=15) for window in both)
    rises = crisis - first
    # The relative error of a standard deviation, for our resamples and the notebook's.
    squares = ((rises - rises.mean()) / rises.std()) ** 2
    noise = squares.std() / 2 * np.sqrt(1 / k + 1 / saved.parameters(7)["replicates"])
    assert saved.standard_error(row) == pytest.approx(rises.std(), rel=saved.REACH * noise)
