"""What a family declares about its parameters, and what follows from that."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from copulalib.arrays import Array
from copulalib.numerics.logspace import quiet


@dataclass(frozen=True)
class Parameter:
    """`domain` holds the valid values, and `search` those among which estimates are sought.

    Intervals are symmetric on `scale`; "log" is that of the distance from the domain's lower end.
    Searches take a "reciprocal" parameter by its reciprocal too, which suits one whose infinite
    value is a copula. The general solver sets out from typical values in `starts`, except for a
    family's first parameter, which it matches to the sample's dependence. `floor(n)` raises the
    lower end of the search for a sample of n rows.
    """

    name: str
    domain: tuple[float, float]
    search: tuple[float, float]
    scale: Literal["linear", "artanh", "log", "reciprocal"] = "linear"
    starts: tuple[float, ...] = ()
    floor: Callable[[int], float] | None = None

    def check(self, value: float, owner: str) -> None:
        """Raise unless `value` is in the domain."""
        lowest, highest = self.domain
        if not lowest <= value <= highest:
            allowed = (
                f"at least {lowest:g}" if highest == np.inf else f"in [{lowest:g}, {highest:g}]"
            )
            raise ValueError(f"{self.name} of {owner} must be {allowed}, not {value:g}.")


class Layout:
    """The entries of a parameter row. `domain`, `search` and `box` are (2, p) lower and upper ends.

    A search runs within `box`, in coordinates that are the parameters or their reciprocals.
    """

    def __init__(self, parameters: Iterable[Parameter]) -> None:
        self.parameters = tuple(parameters)
        self.size = len(self.parameters)
        self.names = tuple(each.name for each in self.parameters)
        self.scales = np.array([each.scale for each in self.parameters], str)
        self.domain = np.reshape([each.domain for each in self.parameters], (-1, 2)).T.astype(float)
        self.search = np.reshape([each.search for each in self.parameters], (-1, 2)).T.astype(float)
        self.reciprocal = self.scales == "reciprocal"
        self._ends = self.coordinates(self.search)
        self.box = np.sort(self._ends, axis=0)

    def for_rows(self, n: int) -> "Layout":
        """The layout with the search ranges for a sample of n rows."""
        if not any(each.floor for each in self.parameters):
            return self
        return Layout(
            replace(each, search=(each.floor(n), each.search[1])) if each.floor else each
            for each in self.parameters
        )

    def on_limit(self, params: Array) -> Array:
        """Whether each of the (..., p) parameters is on an end of its search range."""
        return (params <= self.search[0]) | (params >= self.search[1])

    def coordinates(self, params: Array) -> Array:
        """Where a search has these parameters."""
        return np.divide(1, params, out=np.array(params, float), where=self.reciprocal)

    def params(self, z: Array) -> Array:
        """The inverse of `coordinates`, which meets the limits exactly."""
        inner = np.where(z == self._ends[1], self.search[1], self.coordinates(z))
        return np.where(z == self._ends[0], self.search[0], inner)

    def slopes(self, z: Array) -> Array:
        """The parameters' derivatives in their coordinates."""
        return np.divide(-1, z * z, out=np.ones(z.shape), where=self.reciprocal)

    @quiet
    def interval(self, vector: Array, half_width: Array) -> Array:
        """(2, p) limits, which are `half_width` either side to first order."""
        reach, floor = np.array([[-1], [1]]) * half_width, self.domain[0]
        curved = {
            "artanh": np.tanh(np.arctanh(vector) + reach / (1 - vector**2)),
            "log": floor + (vector - floor) * np.exp(reach / (vector - floor)),
            "reciprocal": 1 / np.maximum(1 / vector - reach / vector**2, 0),
        }
        chosen = [self.scales == scale for scale in curved]
        return np.select(chosen, list(curved.values()), vector + reach).clip(*self.domain)
