"""`read_table` beside `pandas.read_csv`, which is told the layout that we must detect."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.measuring import Measurement, duration, measure, table_head, table_row
from copulalib import read_table

ROWS = 1_000_000
# The decimals kept, the share of gaps, and the options that pandas needs to write and read it.
FILES: dict[str, tuple[int | None, float, dict[str, Any]]] = {
    "ISO dates, 4 decimals": (4, 0, {}),
    "ISO dates, 17 digits": (None, 0, {}),
    "ISO dates, 1% gaps": (4, 0.01, {}),
    "Day first, decimal commas": (
        4,
        0,
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
    ),
}


def _table(decimals: int | None, gaps: float) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    minutes = pd.date_range("2020", periods=ROWS, freq="min", name="date")
    frame = pd.DataFrame(rng.normal(size=(ROWS, 3)), minutes, ["a", "b", "c"])
    frame = frame.mask(rng.random(frame.shape) < gaps)
    return frame.round(decimals) if decimals else frame


def _best_of_turns(*readers: Callable[[], pd.DataFrame]) -> list[Measurement]:
    """Few reads fit in one measurement, so take turns to even out the machine's load."""
    turns = [[measure(reader) for reader in readers] for _ in range(3)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*turns, strict=True)]


def compare(wanted: Callable[[str], bool]) -> bool:
    """Print the table, and return whether both readers always gave the same frame."""
    columns = (
        "File",
        "`read_table`",
        "`pandas.read_csv`",
        "Time ratio",
        "Memory ratio",
        "Same table",
    )
    table_head("Reading files", *columns)
    agreements = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name in filter(wanted, FILES):
            decimals, gaps, layout = FILES[name]
            _table(decimals, gaps).to_csv(path, **layout)
            # pandas is quickest when the dates are named, and are not made the index.
            peer = partial(pd.read_csv, path, parse_dates=["date"], **layout)
            ours, theirs = _best_of_turns(partial(read_table, path), peer)
            agreements.append(ours.result.equals(theirs.result.set_index("date")))
            table_row(
                name,
                *(f"{duration(run.seconds)}, {run.megabytes:.0f} MB" for run in (ours, theirs)),
                f"{ours.seconds / theirs.seconds:.2f}",
                f"{ours.megabytes / theirs.megabytes:.2f}",
                "yes" if agreements[-1] else "NO",
            )
    return all(agreements)
