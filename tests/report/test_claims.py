import math

import pandas as pd
import pytest

from copulalib.report import Check, checks_of, verdict
from copulalib.report.claims import explain

CHECKS = {
    "s": Check("inside", 0.5, 0.0, 1.0, at_least=0, at_most=1),
    "c": Check("above", 2.0, 1.1, 3.0, at_least=0, at_most=1),
    "b": Check("exactly below", -1, at_least=0),
    "o": Check("across", 2.0, 1.0, 3.0, at_most=1),
    "n": Check("not measured", math.nan, at_most=1),
}


@pytest.mark.parametrize(
    ("checks", "expected"),
    [
        ("s", "holds"),
        ("sss", "holds"),
        ("ssso", "undecided"),
        ("n", "undecided"),
        ("", "undecided"),
        ("sssc", "doesn't hold"),
        ("co", "doesn't hold"),
        ("b", "doesn't hold"),
    ],
)
def test_verdict(checks, expected):
    assert verdict(CHECKS[letter] for letter in checks) == expected


def test_a_check_must_be_able_to_fail_and_have_ordered_limits():
    with pytest.raises(ValueError, match="cannot fail"):
        Check("a", 1)
    with pytest.raises(ValueError, match="lower limit"):
        Check("a", 1, 2, 0, at_least=0)


@pytest.mark.parametrize(
    ("checks", "expected"),
    [
        ("ss", "Each of its 2 checks supports it."),
        (
            "c",
            "Its one check is contradicted: above gives 2 (1.1 to 3), where the claim needs "
            "0 to 1.",
        ),
        ("n", "This run has no check of it."),
        (
            "so",
            "Checks: 1 supported and 1 open. Still open: across gives 2 (1 to 3), where the "
            "claim needs at most 1.",
        ),
        (
            "sob",
            "Checks: 1 supported, 1 open and 1 contradicted. A counterexample: exactly below gives "
            "−1, where the claim needs at least 0.",
        ),
    ],
)
def test_the_explanation_names_the_check_that_decides(checks, expected):
    assert explain([CHECKS[letter] for letter in checks]) == expected


def test_a_table_of_intervals_becomes_labelled_checks():
    index = pd.MultiIndex.from_tuples([("t", -0.5)])
    table = pd.DataFrame({"high": 3.0, "estimate": 2.0, "se": 0.5, "low": 1.0}, index)
    assert checks_of(table, "{}, ρ = {}", at_most=4) == [
        Check("Student t, ρ = −0.5", 2, 1, 3, at_most=4)
    ]
