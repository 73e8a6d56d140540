"""Fits with ties="interval", beside pyvinecopulib's fits of discrete variables."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyvinecopulib as pv
from scipy import stats

import copulalib as cl
from benchmarks import peers
from benchmarks.measuring import speed_up, table_head, table_row
from copulalib.estimation.observations import tie_boxes

COPULAS = peers.COPULAS | {"bb1": cl.BB1(0.8, 1.6)}
MARGINS: dict[str, Callable[[Any], Any]] = {
    "60% zeros": lambda u: np.maximum(u - 0.6, 0),
    "Poisson(1)": lambda u: stats.poisson.ppf(u, 1),
    "Rounded": lambda u: stats.norm.ppf(u).round(1),
}


def _peer_data(x: Any) -> Any:
    """Our boxes in the peer's layout. Its time leaves out this ranking, and ours includes it."""
    boxes = tie_boxes(x)
    return np.asfortranarray(np.hstack([boxes[..., 1], boxes[..., 0]]))


def _fits(name: str, n: int, margin: str, k: int) -> peers.Calls:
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


def _one_fit(margin: str, n: int) -> peers.Calls:
    return _fits("gumbel", n, margin, 1)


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


def _rows() -> Iterator[tuple[str, Callable[..., peers.Calls], int, int]]:
    """The work, how to prepare it from a margin and a size, its size, and the warm-up's."""
    for name in ("gaussian", "clayton", "gumbel", "frank", "t", "bb1"):
        count = 100 if name in peers.ONE_PARAMETER else 20
        yield f"{count} fits, n = 500, {name}", partial(_fits, name, 500), count, 2
    for n in (500, 50_000):
        yield f"one fit, n = {n:,}, gumbel", _one_fit, n, 500
    yield "R-vine selection, d = 6, n = 1,000", _vine, 6, 2


def compare(wanted: Callable[[str], bool]) -> bool:
    """Print the speed-up for each kind of margin, and say whether every answer agreed."""
    table_head("Tied data", "Work", *MARGINS)
    agreed = True
    for name, prepare, *sizes in _rows():
        if wanted(name):
            races = [peers.race(partial(prepare, margin), *sizes) for margin in MARGINS]
            table_row(name, *(speed_up(*runs) if runs else "ANSWERS DIFFER" for runs in races))
            agreed &= all(races)
    return agreed
