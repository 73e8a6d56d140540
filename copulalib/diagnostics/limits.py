"""Which tests a fit supports, decided before any work is done."""

from copulalib.arrays import Array
from copulalib.diagnostics.statistics import TESTS
from copulalib.estimation.derivatives import CompositeFamily
from copulalib.estimation.estimator import Estimator
from copulalib.families import family_label
from copulalib.validation import warn

INFORMATION_TESTS = ("white", "information-ratio")
_WARN_MINUTES, _MOST_MINUTES = 2, 10
_MOST_HESSIAN_VALUES = 2e7  # of one sample, which are in memory together


def check_feasible(test: str, estimator: Estimator, n: int, n_resamples: int) -> None:
    """Raise if the test is undefined for this model or its cost explodes; warn if that is high."""
    if test not in INFORMATION_TESTS:
        return
    if obstacle := _obstacle(test, estimator, n, n_resamples):
        others = [
            repr(other)
            for other in TESTS
            if other not in INFORMATION_TESTS or not _obstacle(other, estimator, n, n_resamples)
        ]
        raise ValueError(f"test={test!r} {obstacle}. These work here: {', '.join(others)}.")
    if (minutes := (n_resamples + 1) * _minutes_each(test, estimator, n)) > _WARN_MINUTES:
        warn(f"test={test!r} will take roughly {minutes:.0f} minutes of one core.")


def check_boxes(estimator: Estimator, boxes: Array | None, test: str, bootstrap: str) -> None:
    """Raise if the test does not hold for a fit to these (k, n, d, 2) boxes."""
    if boxes is None:
        return
    if bootstrap == "multiplier":
        raise ValueError(
            'bootstrap="multiplier" assumes continuous margins, so it cannot test a fit with '
            'ties="interval". Use bootstrap="parametric", which reproduces the ties.'
        )
    if test in INFORMATION_TESTS and isinstance(estimator, Estimator) and boxes.shape[2] > 2:
        raise ValueError(
            f'test={test!r} needs a full likelihood, but with ties="interval" above two dimensions '
            'a single family has a pairwise one. Use another test, such as "cvm".'
        )


def _minutes_each(test: str, estimator: Estimator, n: int) -> float:
    """A replicate's rough cost. It is counted, not timed, so every machine decides alike."""
    family, count = estimator.family, estimator.n_params
    # Both are in µs a row.
    score = 2 * count if isinstance(family, CompositeFamily) else family.dim / 10 + count / 50
    covariance = (test == "white") * count**4 / 40_000
    return n * ((2 * count + 1) * score + covariance) / 60e6


def _obstacle(test: str, estimator: Estimator, n: int, n_resamples: int) -> str | None:
    count = estimator.n_params
    moments = count * (count + 1) // 2
    if count == 0:
        return "examines the estimated parameters, but this model has none"
    if estimator.family.linear_density:
        label = family_label(estimator.family.name)
        return f"cannot test the {label} copula, whose information equality holds for any data"
    if test == "white" and 2 * (moments + count) > n:
        return (
            f"compares {moments:,} moments for {count} parameter(s), and needs at least "
            f"{2 * (moments + count):,} rows for their covariance, but there are {n:,}"
        )
    if n * count**2 > _MOST_HESSIAN_VALUES:
        return f"costs too much memory with {count} parameter(s): a Hessian for each of {n:,} rows"
    each = _minutes_each(test, estimator, n)
    if count > 2 and each * (n_resamples + 1) > _MOST_MINUTES:
        affordable = int(_MOST_MINUTES / each) - 1
        remedy = f"n_resamples of at most {affordable}, or " if affordable >= 19 else ""
        return (
            f"costs too much with {count} parameters: every replicate needs {moments:,} second "
            f"derivatives a row, roughly {each * (n_resamples + 1):,.0f} minutes in all. "
            f"Use {remedy}fewer columns or parameters"
        )
    return None
