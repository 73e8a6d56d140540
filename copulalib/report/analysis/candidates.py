"""Which families an analysis ranks, and which it offers to the edges of its vine."""

from copulalib.estimation.selection import candidates, family_names


def choose_candidates(families: list[str], dim: int, method: str) -> tuple[list[str], list[str]]:
    """The names for the whole data and for an edge; an empty list of `families` is the default.

    Above two columns a bivariate family can serve only in the vine.
    """
    candidates(families or None, 2, method=method, rotations=False)  # refuses what can't be fitted
    chosen, possible = family_names(families or None, 2), family_names("all", dim)
    whole = [name for name in chosen if name in possible]
    if not whole:
        raise ValueError(
            f"{', '.join(chosen)} can serve only in a vine for {dim} columns. Add a family that "
            "exists in any dimension, such as t, to compare the vine with."
        )
    return whole, family_names(["independence", *chosen], 2)
