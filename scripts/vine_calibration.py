"""Measure, by seeded simulation, the coverage of vine intervals and the level of their test.

    python scripts/vine_calibration.py coverage basic --method itau
    python scripts/vine_calibration.py level currencies --rows 1280 --replicates 100

Each sample is fitted with the true trees and families. "currencies" is the vine that is selected
for the bundled exchange rates.
"""

import argparse
import warnings

import numpy as np

import copulalib as cl
from copulalib.estimation.observations import observe
from copulalib.vines.stepwise import VineEstimator
from copulalib.vines.vine_fit import VineFit, refit_vine

TREES = {
    "basic": [
        [cl.Clayton(3, rotation=90), cl.StudentT(0.7, 4), cl.Gumbel(2.5, rotation=180)],
        [cl.Joe(2, rotation=270), cl.Frank(4)],
        cl.Clayton(1, rotation=180),
    ],
    "rich": [
        [cl.BB1(0.8, 1.6, 90), cl.Tawn(3, 0.5, 0.8, 270), cl.BB8(3, 0.8, 180)],
        [cl.BB7(1.6, 0.8, 180), cl.Tawn(2.5, 0.8, 0.5, 90)],
        cl.Gumbel(1.5, rotation=270),
    ],
}


def currency_fit() -> VineFit:
    return cl.fit_vine(-cl.datasets.log_returns(cl.datasets.load("currencies")))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=["coverage", "level"])
    parser.add_argument("vine", choices=[*TREES, "currencies"], nargs="?", default="currencies")
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--first", type=int, default=0, help="the number of the first replicate")
    parser.add_argument("--method", default="ml")
    parser.add_argument("--joint", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # estimates on a limit are counted instead

    trees = TREES.get(given.vine)
    truth = cl.Vine.d_vine(range(4), trees) if trees else currency_fit().copula
    estimator = VineEstimator(truth.maths, given.method, given.joint)
    seeds = range(given.first, given.first + given.replicates)
    fits = (refit_vine(estimator, observe(truth.sample(given.rows, rng=seed))) for seed in seeds)
    if given.study == "coverage":
        limits = np.array([fit.conf_int() for fit in fits])
        valid = ~np.isnan(limits[..., 0])
        covered = (limits[..., 0] <= truth.vector) & (truth.vector <= limits[..., 1])
        for name, hits, count in zip(estimator.names(), covered.sum(0), valid.sum(0), strict=True):
            print(f"{name}: {hits / count:.1%} of {count} intervals cover")
    else:
        rng = np.random.default_rng([1, given.first])
        p = np.array([cl.gof(fit, bootstrap="multiplier", rng=rng).pvalue for fit in fits])
        for level in (0.05, 0.1):
            print(f"{(p <= level).sum()} of {p.size} samples are rejected at {level:.0%}.")
        print(f"The mean p-value is {p.mean():.3f}.")


if __name__ == "__main__":
    main()
