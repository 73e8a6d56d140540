"""Names of columns and models, as the page words them."""

from copulalib.families import family_label
from copulalib.families.copula import Copula
from copulalib.report.prose import in_words, literal

_MOST_LISTED = 5


def named(column: object) -> str:
    """A column's name in Markdown."""
    return f"“{literal(column)}”"


def some(items: list[str]) -> str:
    """The first few items in words, and a count of the rest."""
    rest = len(items) - _MOST_LISTED
    return in_words(items[:_MOST_LISTED] + [f"{rest} more"] * (rest > 0))


def family_name(family: str, rotation: int = 0) -> str:
    """Such as "Gumbel 180°"."""
    return family_label(family) + (f" {rotation}°" if rotation else "")


def model_name(copula: Copula) -> str:
    """Such as "Gumbel copula rotated by 180°", to follow "the"."""
    label = family_name(copula.family)
    label = label.lower() if copula.family in ("vine", "independence") else label
    return f"{label} copula" + f" rotated by {copula.rotation}°" * bool(copula.rotation)
