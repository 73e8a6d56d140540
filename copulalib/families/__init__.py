"""The copula families, and their register."""

from functools import lru_cache
from typing import Any

from copulalib import style
from copulalib.arrays import Array, Labels
from copulalib.families.bb1 import BB1
from copulalib.families.bb7 import BB7
from copulalib.families.bb8 import BB8
from copulalib.families.clayton import Clayton
from copulalib.families.family import Family
from copulalib.families.fgm import FGM
from copulalib.families.frank import Frank
from copulalib.families.gaussian import Gaussian
from copulalib.families.gumbel import Gumbel
from copulalib.families.independence import Independence
from copulalib.families.joe import Joe
from copulalib.families.parametric import ParametricCopula
from copulalib.families.student import StudentT
from copulalib.families.tawn import Tawn
from copulalib.validation import check_choice

_REGISTERED: tuple[type[ParametricCopula], ...] = (
    Independence, Gaussian, StudentT, Clayton, Gumbel, Frank, Joe, FGM, BB1, BB7, BB8, Tawn,
)  # fmt: skip
COPULAS = {copula.maths_type.name: copula for copula in _REGISTERED}


def get_family(name: str, dim: int = 2, rotation: int = 0) -> Family:
    """The batched maths of a registered family."""
    check_choice("family", name, COPULAS)
    kind = COPULAS[name].maths_type
    plain = type(dim) is int and type(rotation) is int  # anything else may not be hashable
    return _shared_family(kind, dim, rotation) if plain else kind(dim, rotation)


@lru_cache(maxsize=256)
def _shared_family(kind: Any, dim: int, rotation: int) -> Family:
    return kind(dim, rotation)


def make_copula(family: Family, vector: Array, labels: Labels = None) -> ParametricCopula:
    """The copula with one valid row of a family's parameters."""
    return COPULAS[family.name]._from_vector(family, vector, labels)


def family_label(name: str) -> str:
    """A family's name in figures and prose; one from outside the library goes by its class's."""
    outside = name in COPULAS and name not in style.LABELS
    return COPULAS[name].__name__ if outside else style.label(name)
