"""How much ties matter, and an estimate that they do not bias."""

import numpy as np

from copulalib.arrays import Array
from copulalib.estimation.estimator import Estimator
from copulalib.estimation.observations import Observations
from copulalib.kernels.sorting import rank
from copulalib.numerics.logspace import quiet

# Ties bias an estimate by about the chance that two rows tie; √n times that must be small.
_TOLERATED = 0.25
_ROUNDS, _AVERAGED, _MOVES = 50, 20, 2


def _tied_runs(data: Observations) -> tuple[Array, Array]:
    """For each of (k, n, d) values, how many in its column are below it, and at most equal."""
    values = data.u if data.max_ranks is None else data.max_ranks.astype(float)
    _, below, at_most = rank(values.reshape(-1, *values.shape[-2:]).mT)
    return below.mT, at_most.mT


def ties_matter(data: Observations) -> bool:
    """Whether ties can bias an estimate by a fair share of its standard error."""
    below, at_most = _tied_runs(data)
    return bool((at_most - below - 1).mean(axis=(0, 1)).max() > _TOLERATED * below.shape[1] ** 0.5)


@quiet
def untied_params(
    estimator: Estimator, data: Observations, params: Array, rng: np.random.Generator
) -> Array:
    """The (k, p) parameters behind tied data, starting from the estimates `params`.

    A fit to tied ranks is biased at any sample size, so replicates drawn from it would differ from
    the data even under the model. Stochastic EM removes the bias: each round moves the tied values
    within their runs of ranks by Metropolis steps under the current model, and fits again.
    A single family fitted to intervals has no such bias. A vine's later trees do, since they
    condition on a whole interval where the vine that is sampled conditions on a point.
    """
    unbiased = data.boxes is not None and isinstance(estimator, Estimator)
    if unbiased or not estimator.n_params or not ties_matter(data):
        return params
    below, at_most = _tied_runs(data)
    scale, size = below.shape[1] + 1, at_most - below
    middle, width = (below + at_most + 1) / (2 * scale), np.where(size > 1, size / scale, 0)
    u, history = np.array(middle, order="C"), []
    for _ in range(_ROUNDS):
        density = estimator.family.logpdf(u, params)
        for _ in range(_MOVES):
            proposal = np.ascontiguousarray(middle + width * (rng.random(u.shape) - 0.5))
            proposed = estimator.family.logpdf(proposal, params)
            accepted = density - proposed < rng.standard_exponential(density.shape)
            u[accepted], density[accepted] = proposal[accepted], proposed[accepted]
        params = estimator.estimate(u).params
        history.append(params)
    return np.mean(history[-_AVERAGED:], axis=0)
