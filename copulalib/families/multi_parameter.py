"""Bivariate copulas whose constructor and saved form follow from their declared parameters."""

from collections.abc import Sequence
from inspect import Parameter as Argument
from inspect import Signature
from typing import Any, ClassVar

import numpy as np

from copulalib.arrays import Array
from copulalib.families.parametric import ParametricCopula
from copulalib.validation import check_number

# Stands in for a parameter of 0, at which formulas divide 0 by 0. It moves the copula as little.
NEAR_ZERO = 1e-20


def columns(params: Array) -> Array:
    """Each of the (k, p) parameters as a (k, 1) column, with a 0 moved just above it."""
    return np.where(np.abs(params) < NEAR_ZERO, NEAR_ZERO, params).T[..., None]


class MultiParameterCopula(ParametricCopula):
    """Takes the parameters of its `maths_type` in order or by name, and has them as attributes."""

    __signature__: ClassVar[Signature]

    def __init_subclass__(cls) -> None:
        own = [
            Argument(name, Argument.POSITIONAL_OR_KEYWORD)
            for name in cls.maths_type().layout().names
        ]
        rotation = Argument("rotation", Argument.POSITIONAL_OR_KEYWORD, default=0)
        labels = Argument("labels", Argument.KEYWORD_ONLY, default=None)
        cls.__signature__ = Signature([*own, rotation, labels])

    def __init__(self, *values: float, labels: Sequence[Any] | None = None, **named: float) -> None:
        given = self.__signature__.bind(*values, **named).arguments
        maths = self.maths_type(2, given.get("rotation", 0))
        for each in maths.parameters:
            each.check(check_number(each.name, given[each.name]), f"the {maths.name} copula")
        self._bind(maths, [given[each.name] for each in maths.parameters], labels)

    def _bind(self, maths: Any, vector: Any, labels: Sequence[Any] | None) -> None:
        super()._bind(maths, vector, labels)
        vars(self).update(self._arguments())

    def _arguments(self) -> dict[str, Any]:
        values = dict(zip(self.maths.layout().names, self.vector.tolist(), strict=True))
        return values | {"rotation": self.rotation}
