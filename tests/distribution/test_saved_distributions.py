from pathlib import Path

import pytest
from scipy import stats

import copulalib as cl

# Users hold files like this one, so it must never be regenerated.
STORED = (Path(__file__).parents[1] / "saved_distributions" / "flood.json").read_text()


def test_the_stored_file_is_read_exactly():
    copula = cl.Vine.d_vine(["peak", "rain", "days"], [cl.Gumbel(2), cl.Frank(-1)])
    margins = [stats.genextreme(-0.1, 500, 120), [0, 7.25, 0, 1 / 3], stats.poisson(3)]
    expected, loaded = cl.JointDistribution(copula, margins), cl.from_json(STORED)
    assert loaded.copula == copula
    assert loaded.sample(20, rng=1).equals(expected.sample(20, rng=1))
    assert loaded.to_json() == expected.to_json()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "distribution was saved in format version 2"),
        ('"margins"', '"other"', "'margins' is missing"),
        ('"genextreme"', "\"__import__('os')\"", "not one of SciPy's distributions"),
        ('"genextreme"', '"test"', "not one of SciPy's distributions"),
        ('"genextreme"', '"multivariate_normal"', "not one of SciPy's distributions"),
        ('"genextreme"', '"rv_continuous"', "not one of SciPy's distributions"),
        ('"genextreme"', '["norm"]', "must be an object with 'distribution'"),
        ('"scale"', '"shapes"', "exactly the entries c, loc, scale"),
        ("120.0", "-120.0", "one valid value"),
        ("120.0", '"120"', "scale must be a finite number"),
        ("120.0", "1" + "0" * 400, "too large"),
        ("7.25", "NaN", "must be a finite number"),
        ("7.25", "[7.25]", "must be a finite number"),
        ('"margins": [', '"margins": [{"distribution": "norm", "loc": 0, "scale": 1},', "each of"),
    ],
)
def test_damaged_and_hostile_files_are_refused(old, new, message):
    assert old in STORED
    with pytest.raises(ValueError, match=message):
        cl.from_json(STORED.replace(old, new))


class Impostor(stats.rv_continuous):
    def _cdf(self, x):
        return x**2


@pytest.mark.parametrize(
    "margin", [Impostor(a=0, b=1, name="uniform")(), stats.exp(stats.Normal()), -stats.Normal()]
)
def test_a_margin_that_would_come_back_changed_is_not_saved(margin):
    with pytest.raises(ValueError, match="variable 1 cannot be saved"):
        cl.JointDistribution(cl.Frank(2), [stats.norm(), margin]).to_json()
