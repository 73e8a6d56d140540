"""The report's saved verdicts follow from the rules that it prints."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from copulalib.report import load_results

SAVED = load_results(Path(__file__).parents[2] / "figures")
CLAIMS = SAVED.claims.set_index("key")


def checks(key):
    return SAVED.checks[SAVED.checks["key"] == key]


def numbers_in(rule):
    """With "7.5%" as 0.075, and "±5" as both 5 and −5."""
    for sign, digits, percent in re.findall(r"([±−]?)(\d+(?:\.\d+)?)(%?)", rule):
        value = float(digits) / (100 if percent else 1)
        yield from {"±": [value, -value], "−": [-value], "": [value]}[sign]


@pytest.mark.parametrize("key", CLAIMS.index)
def test_the_rule_states_every_limit_that_is_applied(key):
    limits = np.unique(checks(key)[["at_least", "at_most"]])
    stated = list(numbers_in(CLAIMS.rule[key]))
    assert [x for x in limits[np.isfinite(limits)] if not np.isclose(x, stated).any()] == []


@pytest.mark.parametrize("key", CLAIMS.query('verdict == "doesn\'t hold" and not timed').index)
def test_a_counterexample_is_not_the_luck_of_many_checks(key):
    rows = checks(key)
    widen = stats.norm.isf(0.025 / len(rows)) / stats.norm.isf(0.025)  # Bonferroni
    low, high = (rows.estimate + widen * (rows[end] - rows.estimate) for end in ("low", "high"))
    assert ((high < rows.at_least) | (low > rows.at_most)).any()
