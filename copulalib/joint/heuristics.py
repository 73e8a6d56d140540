"""Differential evolution and threshold accepting, after Zhang and Ng (2010), section 3.

Both maximise `fitness`, which maps (k, m, p) genes to (k, m) values, −∞ where they are invalid.
The k searches are independent: restarts on one sample, or one search for each of many samples.
"""

from collections.abc import Callable

import numpy as np

from copulalib.arrays import Array
from copulalib.numerics.logspace import quiet

Fitness = Callable[[Array], Array]

POPULATION, _GENERATIONS = 50, 500
_WEIGHT, _CROSSOVER = 0.5, 0.6
# The share of differences that get noise. The paper's 10% can also be read as the share that gets
# none, but then the population cannot contract onto the peak.
_JITTER = 0.1
_DITHER, _MUTATION = 0.5, 0.5  # the shares of weights and of a neighbour's genes that get noise
_NOISE_SD = np.sqrt(0.1)


def differential_evolution(
    fitness: Fitness, population: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The (k, p) best genes and their values, from (k, m, p) first populations."""
    k, size, _ = shape = population.shape
    values, search = fitness(population), np.arange(k)
    for _ in range(_GENERATIONS):
        base, first, second = population[search[:, None], _three_others(k, size, rng)]
        dithered = _WEIGHT + _noise(shape, _DITHER, rng)
        mutant = base + dithered * (first - second + _noise(shape, _JITTER, rng))
        trial = np.where(rng.random(shape) < _CROSSOVER, mutant, population)
        trial_values = fitness(trial)
        better = trial_values > values
        population = np.where(better[..., None], trial, population)
        values = np.maximum(trial_values, values)
    return _fittest(population, values)


@quiet
def threshold_accepting(
    fitness: Fitness, solutions: Array, rng: np.random.Generator, *, steps: int, chains: int = 1
) -> tuple[Array, Array]:
    """The (k, p) best genes met in `steps` moves of each chain, and their values.

    (k, m, p) random solutions and a neighbour of each give the distribution of changes in fitness.
    The thresholds run down its quantiles to zero. The first `chains` solutions are the starts.
    """
    values = fitness(solutions)
    changes = np.abs(fitness(solutions + _noise(solutions.shape, _MUTATION, rng)) - values)
    ladder = np.sort(np.nan_to_num(changes, posinf=0), axis=1)[:, ::-1]
    ladder[:, -1] = 0
    current, values = solutions[:, :chains].copy(), values[:, :chains]
    best, best_values = current.copy(), values
    for rung in np.arange(1, steps + 1) * (ladder.shape[1] - 1) // steps:
        trial = current + _noise(current.shape, _MUTATION, rng)
        trial_values = fitness(trial)
        accepted = (trial_values > values - ladder[:, rung, None]) | np.isinf(values)
        np.copyto(current, trial, where=accepted[..., None])
        np.copyto(best, trial, where=(trial_values > best_values)[..., None])
        values = np.where(accepted, trial_values, values)
        best_values = np.maximum(trial_values, best_values)
    return _fittest(best, best_values)


def _fittest(genes: Array, values: Array) -> tuple[Array, Array]:
    """Each search's best member."""
    return genes[np.arange(len(genes)), values.argmax(axis=1)], values.max(axis=1)


def _noise(shape: tuple[int, ...], share: float, rng: np.random.Generator) -> Array:
    noise = np.zeros(shape)
    chosen = np.flatnonzero(rng.random(shape) < share)
    noise.reshape(-1)[chosen] = rng.normal(0, _NOISE_SD, chosen.size)
    return noise


def _three_others(k: int, size: int, rng: np.random.Generator) -> Array:
    """(3, k, size) members that differ from each other, and from the one that they may replace."""
    first, second, third = (rng.integers(1, size - taken, (k, size)) for taken in range(3))
    second += second >= first
    third += third >= np.minimum(first, second)
    third += third >= np.maximum(first, second)
    return (np.arange(size) + np.stack([first, second, third])) % size
