"""The same work done by us and by a peer. Answers must agree before times are compared."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyvinecopulib as pv
import rcopula
from scipy import stats

import copulalib as cl
from benchmarks.measuring import Measurement, duration, measure, speed_up, table_head, table_row

COPULAS = {
    "gaussian": cl.Gaussian.from_tau(0.5),
    "t": cl.StudentT.from_tau(0.5, 4),
    "clayton": cl.Clayton.from_tau(0.5),
    "gumbel": cl.Gumbel.from_tau(0.5),
    "frank": cl.Frank.from_tau(0.5),
    "joe": cl.Joe.from_tau(0.5),
}
SEVERAL_PARAMETERS = {
    "bb1": cl.BB1(0.8, 1.6),
    "bb7": cl.BB7(1.6, 0.8),
    "bb8": cl.BB8(3, 0.8),
    "tawn": cl.Tawn(3, 0.5, 0.9),
}
ONE_PARAMETER = ("gaussian", "clayton", "gumbel", "frank", "joe")
VINE_FAMILIES = ["independence", *COPULAS]

# Our call, the peer's call, and whether their results agree.
Calls = tuple[Callable[[], Any], Callable[[], Any], Callable[[Any, Any], bool]]


@dataclass(frozen=True)
class Case:
    """`prepare(size)` makes the data. A small size serves to warm both sides up."""

    name: str
    peer: str
    prepare: Callable[[int], Calls]
    size: int
    warm_up_size: int


def peer_family(name: str) -> Any:
    return getattr(pv.BicopFamily, {"t": "student", "independence": "indep"}.get(name, name))


def _peer_copula(name: str) -> Any:
    return pv.Bicop(family=peer_family(name), parameters=np.array(COPULAS[name].vector)[:, None])


def _fits(name: str, k: int, n: int) -> Calls:
    samples = (COPULAS | SEVERAL_PARAMETERS)[name].sample(k * n, rng=1).reshape(k, n, 2)
    columns_first = [np.asfortranarray(sample) for sample in samples]
    peer, controls = pv.Bicop(family=peer_family(name)), pv.FitControlsBicop()

    def ours() -> Any:
        if k == 1:
            return cl.fit(samples[0], name, margins="uniform").loglik
        return cl.fit_many(samples, name, margins="uniform")["loglik"].to_numpy()

    def theirs() -> list[float]:
        logliks = []
        for sample in columns_first:
            peer.fit(sample, controls)
            logliks.append(peer.loglik())
        return logliks

    def agree(mine: Any, other: list[float]) -> bool:
        gain = mine - np.array(other)  # the peer stops at ν = 50, so ours can be higher
        if name in SEVERAL_PARAMETERS:  # a small sample can have several peaks
            return bool(np.mean(gain < -1e-3) < 0.01)
        return bool(gain.min() > -1e-6 and np.median(gain) < 1e-2)

    return ours, theirs, agree


def market_like_sample(n: int, dim: int) -> Any:
    """Pseudo-observations with three factors and heavy joint tails, like asset returns."""
    loadings = np.random.default_rng(1).uniform([0.4, -0.35, -0.35], [0.8, 0.35, 0.35], (dim, 3))
    correlation = loadings @ loadings.T
    np.fill_diagonal(correlation, 1)
    return cl.pseudo_obs(cl.StudentT(correlation, 6).sample(n, rng=1))


def _vine(dim: int, families: list[str] = VINE_FAMILIES) -> Calls:
    u = market_like_sample(1000, dim)
    controls = pv.FitControlsVinecop(
        family_set=[peer_family(name) for name in families], preselect_families=False
    )
    return (
        lambda: cl.fit_vine(u, families=families, margins="uniform").aic,
        lambda: pv.Vinecop.from_data(np.asfortranarray(u), controls).aic(),
        lambda mine, other: mine < other + 0.002 * abs(other),
    )


def _tau(n: int) -> Calls:
    x = COPULAS["gumbel"].sample(n, rng=1)
    first, second = np.ascontiguousarray(x.T)
    return (
        lambda: cl.kendall_tau(x)[0, 1],
        lambda: stats.kendalltau(first, second).statistic,
        lambda mine, other: abs(mine - other) < 1e-12,
    )


def _test_of_fit(bootstrap: str, n: int) -> Calls:
    x, replicates = COPULAS["gumbel"].sample(n, rng=1), 999 if n > 100 else 19
    simulation = {"parametric": "pb", "multiplier": "mult"}[bootstrap]
    return (
        lambda: cl.gof(cl.fit(x, "gumbel"), bootstrap=bootstrap, n_resamples=replicates, rng=1),
        lambda: rcopula.gof_test(
            rcopula.GumbelCopula(), x, simulation=simulation, n_rep=replicates, random_state=1
        ),
        # Each p-value has a Monte Carlo variance of at most 0.25 / replicates.
        lambda mine, other: (
            abs(mine.statistic / other.statistic - 1) < 1e-3
            and abs(mine.pvalue - other.pvalue) < 4 * np.sqrt(0.5 / replicates)
        ),
    )


def _sampling(name: str, n: int) -> Calls:
    peer = _peer_copula(name)

    def agree(mine: Any, other: Any) -> bool:
        counts = [
            np.histogram2d(*u.T, bins=5, range=[(0, 1)] * 2)[0].ravel() for u in (mine, other)
        ]
        return bool(stats.chi2_contingency(np.array(counts) + 1).pvalue > 1e-6)

    return lambda: COPULAS[name].sample(n, rng=1), lambda: peer.sample(n, seeds=[1]), agree


def _densities(name: str, n: int) -> Calls:
    u, peer = COPULAS[name].sample(n, rng=1), _peer_copula(name)
    columns_first = np.asfortranarray(u)
    return (
        lambda: COPULAS[name].logpdf(u),
        lambda: np.log(peer.pdf(columns_first)),
        lambda mine, other: np.allclose(mine, other, atol=1e-6),
    )


def cases() -> Iterator[Case]:
    """Every comparison."""
    pyvine = "pyvinecopulib"
    for name in (*ONE_PARAMETER, "t", *SEVERAL_PARAMETERS):
        yield Case(f"1,000 ML fits, n = 100, {name}", pyvine, partial(_fits, name, n=100), 1000, 5)
    for name in (*ONE_PARAMETER, "t"):
        prepare = partial(_fits, name, 1)
        yield Case(f"one ML fit, n = 100,000, {name}", pyvine, prepare, 100_000, 1000)
    for name in ONE_PARAMETER:
        yield Case(f"one ML fit, n = 100, {name}", pyvine, partial(_fits, name, 1), 100, 100)
    yield Case("R-vine selection, d = 16, n = 1,000", pyvine, _vine, 16, 4)
    yield Case("R-vine selection, d = 30, n = 1,000", pyvine, _vine, 30, 4)
    prepare = partial(_vine, families=[*VINE_FAMILIES, *SEVERAL_PARAMETERS])
    yield Case("R-vine selection, all families, d = 16, n = 1,000", pyvine, prepare, 16, 4)
    yield Case("Kendall's τ, n = 1,000,000", "SciPy", _tau, 1_000_000, 10_000)
    for bootstrap, n in (("parametric", 500), ("multiplier", 5000)):
        prepare = partial(_test_of_fit, bootstrap)
        yield Case(f"{bootstrap} bootstrap, n = {n:,}", "rcopula", prepare, n, 100)
    for work, function in (("samples", _sampling), ("log-densities", _densities)):
        for name in COPULAS:
            prepare = partial(function, name)
            yield Case(f"a million {work}, {name}", pyvine, prepare, 1_000_000, 1000)


def race(
    prepare: Callable[[int], Calls], size: int, warm_up_size: int
) -> tuple[Measurement, Measurement] | None:
    """Our measurement and the peer's, or None if their answers differ."""
    for warm_up in prepare(warm_up_size)[:2]:
        warm_up()
    *calls, agree = prepare(size)
    ours, theirs = map(measure, calls)
    return (ours, theirs) if agree(ours.result, theirs.result) else None


def compare(wanted: Callable[[str], bool]) -> bool:
    """Print the table, and say whether every answer agreed."""
    columns = "Work", "Peer", "Ours", "Peer's", "Speed-up", "MB, ours / peer's"
    table_head("Beside the peers", *columns)
    agreed = True
    for case in filter(lambda case: wanted(case.name), cases()):
        if runs := race(case.prepare, case.size, case.warm_up_size):
            ours, theirs = runs
            table_row(
                *(case.name, case.peer, duration(ours.seconds), duration(theirs.seconds)),
                *(speed_up(ours, theirs), f"{ours.megabytes:.0f} / {theirs.megabytes:.0f}"),
            )
        else:
            table_row(case.name, case.peer, "ANSWERS DIFFER", "", "", "")
            agreed = False
    return agreed
