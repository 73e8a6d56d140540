"""Fits with ties="interval", beside pyvinecopulib's fits of discrete variables."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyvinecopulib as pv
from scipy import stats

import copulalib as cl
from benchmarks import peers
from copulalib.estimation.observations import tie_boxes

COPULAS = peers.COPULAS | {"bb1": cl.BB1(0.8, 1.6)}
MARGINS: dict[str, Callable[[Any], Any]] = {
    "60% zeros": lambda u: np.maximum(u - 0.6, 0),
    "Poisson(1)": lambda u: stats.poisson.ppf(u, 1),
    "rounded": lambda u: stats.norm.ppf(u).round(1),
}


def _peer_data(x: Any) -> Any:
    """Our boxes in the peer's layout. Its time leaves out this ranking, and ours includes it."""
    boxes = tie_boxes(x)
    return np.asfortranarray(np.hstack([boxes[..., 1], boxes[..., 0]]))


def _fits(name: str, margin: str, n: int, k: int) -> peers.Calls:
    samples = MARGINS[margin](COPULAS[name].sample(k * n, rng=1)).reshape(k, n, 2)
    prepared, controls = [_peer_data(sample) for sample in samples], pv.FitControlsBicop()
    peer = pv.Bicop(family=peers.peer_family(name), var_types=["d", "d"])

    def ours() -> Any:
        if k == 1:
            return np.array([cl.fit(samples[0], name, ties="interval").copula.vector[0]])
        return cl.fit_many(samples, name, ties="interval").iloc[:, 0].to_numpy()

    def theirs() -> list[float]:
        estimates = []
        for sample in prepared:
            peer.fit(sample, controls)
            estimates.append(peer.parameters[0, 0])
        return estimates

    # The peer's t likelihood differs slightly from the definition's, which moves ρ a little.
    tolerance = 1e-2 if name == "t" else 2e-3
    return ours, theirs, lambda mine, other: np.median(np.abs(mine - other)) < tolerance


def _vine(margin: str, dim: int) -> peers.Calls:
    x = MARGINS[margin](peers.market_like_sample(1000, dim))
    data, families = _peer_data(x), peers.VINE_FAMILIES
    controls = pv.FitControlsVinecop(
        family_set=[peers.peer_family(name) for name in families], preselect_families=False
    )
    return (
        lambda: cl.fit_vine(x, families=families, ties="interval").aic,
        lambda: pv.Vinecop.from_data(data, controls, var_types=["d"] * dim).aic(),
        lambda mine, other: abs(mine - other) < 0.01 * abs(other),
    )


def cases() -> Iterator[peers.Case]:
    case = partial(peers.Case, peer="pyvinecopulib")
    for margin in MARGINS:
        for name in ("gaussian", "t", "clayton", "gumbel", "frank", "bb1"):
            count = 100 if name in peers.ONE_PARAMETER else 20
            yield case(
                f"{count} fits, n = 500, {margin}, {name}",
                prepare=partial(_fits, name, margin, 500),
                size=count,
                warm_up_size=2,
            )
        for n in (500, 50_000):
            prepare = partial(_fits, "gumbel", margin, k=1)
            yield case(f"one fit, n = {n:,}, {margin}", prepare=prepare, size=n, warm_up_size=500)
        name = f"R-vine selection, d = 6, n = 1,000, {margin}"
        yield case(name, prepare=partial(_vine, margin), size=6, warm_up_size=2)


def compare(wanted: Callable[[str], bool]) -> bool:
    """Print the table, and say whether every answer agreed."""
    return peers.compare(wanted, "Tied data", cases)
