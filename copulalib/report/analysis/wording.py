"""Columns, models and numbers, as the page words them."""

import math
from collections.abc import Mapping

from copulalib.families import family_label
from copulalib.families.copula import Copula
from copulalib.report.prose import in_words, literal
from copulalib.vines.vine import Vine

_MOST_LISTED = 5


def named(column: object) -> str:
    """A column's name in Markdown."""
    return f"“{literal(column)}”"


def some(items: list[str]) -> str:
    """The first few items in words, and a count of the rest."""
    rest = len(items) - _MOST_LISTED
    return in_words(items[:_MOST_LISTED] + ([f"{rest} more"] if rest > 0 else []))


def those_that_apply(remarks: Mapping[str, object]) -> str:
    """The sentences whose conditions are true, as one paragraph."""
    return " ".join(remark for remark, applies in remarks.items() if applies)


def family_name(family: str, rotation: int = 0) -> str:
    """Such as "Gumbel 180°"."""
    return family_label(family) + (f" {rotation}°" if rotation else "")


def model_name(copula: Copula) -> str:
    """Such as "Gumbel copula rotated by 180°", to follow "the"."""
    if isinstance(copula, Vine):
        first, *others = {edge.copula.family for edge in copula.edges}
        return "vine copula" if others else f"vine of {_in_a_sentence(first)} copulas"
    turn = f" rotated by {copula.rotation}°" if copula.rotation else ""
    return f"{_in_a_sentence(copula.family)} copula{turn}"


def _in_a_sentence(family: str) -> str:
    return family if family == "independence" else family_label(family)


def amount(value: float) -> str:
    """A value in the file's units."""
    return f"{value:z,.10g}".replace("-", "−")


def percent(share: float) -> str:
    """A probability to about two significant digits, such as "12%" or "0.043%"."""
    return f"{significant(100 * share, 2)}%"


def significant(value: float, digits: int = 3) -> str:
    """A number to so many significant digits; one with more before the point keeps them all."""
    if not 0 < abs(value) < math.inf:
        return "∞" if value else "0"
    decimals = max(digits - 1 - math.floor(math.log10(abs(value)) + 1e-9), 0)
    text = f"{value:,.{decimals}f}" if decimals <= 8 else f"{value:.{digits - 1}e}"
    return text.replace("-", "−")
