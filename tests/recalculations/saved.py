"""The report's saved numbers and bundled data, read without the library."""

import json
from pathlib import Path

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[2]
REACH = 3.5  # standard errors: a right number fails one comparison in 2,000


def folder(notebook):
    return next(ROOT.glob(f"figures/{notebook:02}_*"))


def table(notebook, name, *labels):
    frame = pd.read_csv(folder(notebook) / f"{name}.csv")
    return frame.set_index(list(labels)).sort_index()


def parameters(notebook):
    return json.loads((folder(notebook) / "run.json").read_text(encoding="utf-8"))["parameters"]


def log_returns(name):
    levels = pd.read_csv(ROOT / "copulalib" / "datasets" / f"{name}.csv", index_col="date")
    return np.log(levels / levels.shift()).iloc[1:]


def standard_error(row):
    """Of a saved estimate, from its 95% interval."""
    return (row["high"] - row["low"]) / (2 * 1.96)


def assert_agrees(row, value, error=0.0):
    """A saved estimate and ours, with standard error `error`, differ by no more than chance."""
    allowed = REACH * np.hypot(standard_error(row), error)
    assert abs(row["estimate"] - value) <= allowed, f"{row['estimate']} ≠ {value} ± {allowed}"
