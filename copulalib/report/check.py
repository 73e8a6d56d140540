"""`copulalib check`: rerun notebooks under nbval, and compare what they save with the saved files.

nbval sees only what a notebook shows, and no image at all, so the files are compared here.
"""

import base64
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
from PIL import Image

from copulalib.report import results
from copulalib.report.errors import ReportError
from copulalib.report.project import OUTPUT, RESULTS, Project
from copulalib.report.results import VARIES

# Another processor moves an optimiser's last step, and single-precision sums, by about 1e-6.
RELATIVE, ABSOLUTE = 1e-5, 1e-6
_INK_RATIO = 1.25  # fonts and antialiasing differ between machines, but by less than this
_SANITIZE = f"[varies]\nregex: (?s)\\A.*{VARIES.strip()}\\Z\nreplace: VARIES\n"


def check_report(project: Project, names: Sequence[str]) -> None:
    failed = []
    for notebook in project.select(names):
        print(f"{notebook.stem} ...", flush=True)
        problems = list(_problems(notebook, project.home / "figures" / notebook.stem))
        for line in problems or ["reproduced"]:
            print(f"{notebook.stem}: {line}", flush=True)
        if problems:
            failed.append(notebook.stem)
    if failed:
        raise ReportError(
            f"not reproduced: {', '.join(failed)}. To accept an intended change, "
            f"run ./run_all.sh {' '.join(failed)}"
        )


def _problems(notebook: Path, saved: Path) -> Iterator[str]:
    cells = [c for c in nbformat.read(notebook, as_version=4).cells if c.cell_type == "code"]
    if any(cell.source.strip() and cell.execution_count is None for cell in cells):
        yield "it was saved without being run, which leaves nbval nothing to compare"
        return
    if results.read_record(saved).get("mode") != "default":
        yield f"{saved} doesn't hold the results of a full run"
        return
    outputs = [output.get("data", {}) for cell in cells for output in cell.outputs]
    shown = {base64.b64decode(data["image/png"]) for data in outputs if "image/png" in data}
    for image in sorted(saved.glob("*.png")):
        if image.read_bytes() not in shown:
            yield f"{image.name} isn't the image that the notebook shows"
    with tempfile.TemporaryDirectory() as scratch:
        if not _nbval_passes(notebook, saved.parent, Path(scratch)):
            yield "nbval found a cell that fails or shows something else"
        yield from differences(saved, Path(scratch, notebook.stem))


def _nbval_passes(notebook: Path, figures: Path, scratch: Path) -> bool:
    (scratch / "sanitize.cfg").write_text(_SANITIZE)
    command = [
        *(sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"),
        *("--nbval", "--nbval-current-env", "--nbval-kernel-startup-timeout=300"),
        f"--nbval-sanitize-with={scratch / 'sanitize.cfg'}",
        str(notebook),
    ]
    environment = os.environ | {OUTPUT: str(scratch), RESULTS: str(figures)}
    # In a session of its own, pytest doesn't hear Ctrl-C and print a report of it.
    done = subprocess.run(command, env=environment, cwd=notebook.parent, start_new_session=True)
    return done.returncode == 0


def differences(saved: Path, fresh: Path) -> Iterator[str]:
    """How a fresh run's folder differs from the saved one, apart from timings."""
    old, new = ({path.name for path in folder.glob("[!.]*")} for folder in (saved, fresh))
    yield from (f"{name} is missing from {saved}" for name in sorted(new - old))
    yield from (f"{name} is no longer written" for name in sorted(old - new))
    timed = set()
    if results.INDEX in new:
        timed = set(results.read_csv(fresh / results.INDEX, text=["name"]).query("timed")["name"])
    for name in sorted(old & new):
        if difference := _difference(saved / name, fresh / name, Path(name).stem in timed):
            yield f"{name} {difference}"


def _difference(saved: Path, fresh: Path, timed: bool) -> str | None:
    if saved.suffix == ".csv":
        return _table_difference(_untimed(saved, timed), _untimed(fresh, timed))
    if saved.suffix == ".png":
        least, most = sorted([_ink(saved), _ink(fresh)])
        if least == 0:
            return "is blank"
        return "looks different" if most > _INK_RATIO * least and not timed else None
    if saved.name == results.RECORD:
        old, new = (results.read_record(path.parent)["parameters"] for path in (saved, fresh))
        return f"has the parameters {old}, now {new}" if old != new else None
    if saved.name == results.ANSWER:
        old, new = (path.read_text(encoding="utf-8") for path in (saved, fresh))
        return f"now reads: {new}" if old != new and VARIES not in new else None
    return None


def _ink(path: Path) -> float:
    """How far the image is from one flat colour."""
    with Image.open(path) as image:
        grey = np.asarray(image.convert("L"), dtype=float)
    return float(np.abs(grey - np.median(grey)).mean())


def _untimed(path: Path, timed: bool) -> pd.DataFrame:
    """The part of a table that doesn't depend on timings."""
    table = results.read_csv(path)
    if path.name in (results.INDEX, results.CLAIMS, results.FINDINGS):
        names_only = table.loc[table["timed"], table.columns[:1]].drop_duplicates()
        return pd.concat([table[~table["timed"]], names_only], ignore_index=True)
    return table[:0] if timed else table


def _table_difference(old: pd.DataFrame, new: pd.DataFrame) -> str | None:
    if list(old) != list(new) or len(old) != len(new):
        return f"had {len(old)} rows of {list(old)}, and now has {len(new)} of {list(new)}"
    for column in old:
        before, after = old[column], new[column]
        if before.dtype.kind in "iuf" and after.dtype.kind in "iuf":
            same = np.isclose(after, before, rtol=RELATIVE, atol=ABSOLUTE, equal_nan=True)
        else:
            same = (before == after) | (before.isna() & after.isna())
        if not same.all():
            row = int(np.argmin(same))
            return f"had {before[row]} in row {row + 1} of {column!r}, and now has {after[row]}"
    return None
