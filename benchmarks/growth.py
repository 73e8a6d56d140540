"""How our own time and memory grow, what a second core adds, and the cold start."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import copulalib as cl
from benchmarks.measuring import duration, measure, speed_up, table_head, table_row
from benchmarks.peers import market_like_sample
from copulalib.report import run_study

Work = Callable[[], Any]


def _gumbel(n: int, dim: int = 2) -> Any:
    return cl.Gumbel(2, dim).sample(n, rng=1)


def _test(bootstrap: str, n: int, replicates: int = 999) -> Work:
    fit = cl.fit(_gumbel(n), "gumbel")
    return partial(cl.gof, fit, bootstrap=bootstrap, n_resamples=replicates, rng=1)


def _multiplier_on_t(n: int) -> Work:
    return partial(cl.gof, cl.fit(market_like_sample(n, 5), "t"), bootstrap="multiplier", rng=1)


def _fit_with_errors(x: Any) -> Work:
    return lambda: cl.fit(x, "gumbel").stderr


def _fit_t(n: int, dim: int, method: str) -> Work:
    return partial(cl.fit, market_like_sample(n, dim), "t", method=method)


def _vine(n: int, dim: int) -> Work:
    return partial(cl.fit_vine, market_like_sample(n, dim))


def _batch(k: int) -> Work:
    return partial(cl.fit_many, _gumbel(100 * k).reshape(k, 100, 2), "gumbel")


def _study(replicates: int) -> Work:
    def estimates(rng: np.random.Generator, k: int, n: int) -> Any:
        return cl.fit_many(cl.Gumbel(2).sample(k * n, rng=rng).reshape(k, n, 2), "gumbel")

    return partial(run_study, estimates, {"n": [1000]}, seed=1, replicates=replicates, serial=True)


# The work, the size that grows, its usual value, and the power of it that the job needs.
GROWTH: list[tuple[str, str, int, int, Callable[[int], Work]]] = [
    ("Gumbel fits on ranks, n = 100", "samples", 1000, 1, _batch),
    ("Gumbel fit with standard error", "n", 100_000, 1, lambda n: _fit_with_errors(_gumbel(n))),
    (
        "Gumbel fit with standard error, n = 1,000",
        "d",
        10,
        1,
        lambda d: _fit_with_errors(_gumbel(1000, d)),
    ),
    ("a Monte Carlo study, n = 1,000", "replicates", 1000, 1, _study),
    ("t fit, d = 2", "n", 100_000, 1, lambda n: _fit_t(n, 2, "ml")),
    ("t fit by full ML, d = 20", "n", 1000, 1, lambda n: _fit_t(n, 20, "ml")),
    ("t fit by full ML, n = 1,000", "d", 20, 2, lambda d: _fit_t(1000, d, "ml")),
    ("t calibration from τ, n = 2,500", "d", 20, 2, lambda d: _fit_t(2500, d, "itau")),
    ("Kendall's τ", "n", 1_000_000, 1, lambda n: partial(cl.kendall_tau, _gumbel(n))),
    ("rolling Gumbel fits", "n", 1500, 1, lambda n: partial(cl.rolling, _gumbel(n), "gumbel")),
    ("R-vine selection, d = 16", "n", 1000, 1, lambda n: _vine(n, 16)),
    ("R-vine selection, n = 1,000", "d", 5, 2, lambda d: _vine(1000, d)),
    ("parametric bootstrap, 999 replicates", "n", 500, 1, lambda n: _test("parametric", n)),
    ("parametric bootstrap, n = 500", "replicates", 999, 1, lambda b: _test("parametric", 500, b)),
    ("multiplier bootstrap, 999 replicates", "n", 10_000, 1, lambda n: _test("multiplier", n)),
    ("multiplier bootstrap of a t fit, d = 5", "n", 10_000, 1, _multiplier_on_t),
]
THREADED: list[tuple[str, Callable[[], Work]]] = [
    ("R-vine selection, d = 16, n = 10,000", lambda: _vine(10_000, 16)),
    ("parametric bootstrap, n = 5,000", lambda: _test("parametric", 5000)),
    (
        "τ matrix, d = 200, n = 2,500",
        lambda: partial(cl.kendall_tau, market_like_sample(2500, 200)),
    ),
]
_COLD_START = """
import time
started = time.perf_counter()
import copulalib as cl
imported = time.perf_counter()
import numpy as np
cl.fit(np.random.default_rng(1).standard_t(4, (1000, 2)).cumsum(axis=1), "{}")
print(imported - started, time.perf_counter() - started)
"""


def growth(wanted: Callable[[str], bool]) -> None:
    """Each job at its usual size and at ten times that."""
    columns = "Work", "Grows", "Time", "Time at 10×", "Factor", "Needed", "MB", "MB at 10×"
    table_head("At ten times the size", *columns)
    for name, size_name, size, power, prepare in GROWTH:
        if wanted(name):
            work = prepare(size)
            work()
            usual, large = measure(work), measure(prepare(10 * size))
            table_row(
                *(name, f"{size_name} from {size:,}", duration(usual.seconds)),
                *(duration(large.seconds), f"{large.seconds / usual.seconds:.3g}", 10**power),
                *(f"{usual.megabytes:.0f}", f"{large.megabytes:.0f}"),
            )


def _numbers(result: Any) -> Any:
    return getattr(result, "loglik", getattr(result, "null_distribution", result))


def threads(wanted: Callable[[str], bool]) -> bool:
    """Large single jobs on one thread and on two; says whether all results were identical."""
    table_head("On two threads", "Work", "One thread", "Two threads", "Speed-up", "Results")
    identical = True
    for name, prepare in THREADED:
        if wanted(name):
            work, runs = prepare(), []
            for count in "21":
                os.environ["COPULALIB_THREADS"] = count
                work()
                runs.append(measure(work))
            two, one = runs
            same = np.array_equal(_numbers(one.result), _numbers(two.result))
            identical &= same
            table_row(
                *(name, duration(one.seconds), duration(two.seconds)),
                *(speed_up(two, one), "identical" if same else "DIFFER"),
            )
    return identical


def cold_start(wanted: Callable[[str], bool]) -> None:
    """A new interpreter, first with an empty compile cache and then with the one that it filled."""
    columns = "First fit, n = 1,000", "Import", "Import and fit, empty cache", "The same, cached"
    table_head("Cold start", *columns)
    for family in filter(
        lambda name: wanted(f"cold start {name}"), ("gaussian", "t", "gumbel", "joe")
    ):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", _COLD_START.format(family)]
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            cold, warm = (
                [float(word) for word in subprocess.check_output(command, env=environment).split()]
                for _ in range(2)
            )
        table_row(family, duration(min(cold[0], warm[0])), duration(cold[1]), duration(warm[1]))
