"""`copulalib check`: rerun notebooks under nbval, and compare what they save with the saved files.

nbval sees only what a notebook shows, and no image at all, so the files are compared too.
"""

import base64
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from threading import Event

import nbformat

from copulalib.numerics.parallel import thread_count
from copulalib.report import results
from copulalib.report.agreement import differences
from copulalib.report.errors import ReportError
from copulalib.report.kernel import FAILED_START, STARTS
from copulalib.report.project import OUTPUT, RESULTS, Project
from copulalib.report.results import VARIES
from copulalib.report.scheduling import AT_ONCE, Company, side_by_side

_SANITIZE = f"[varies]\nregex: (?s)\\A.*{VARIES.strip()}\\Z\nreplace: VARIES\n"


def check_report(project: Project, names: Sequence[str]) -> None:
    failed = []

    def check(notebook: Path, company: Company) -> None:
        print(f"{notebook.stem} ...", flush=True)
        problems = list(_problems(notebook, project.home / "figures" / notebook.stem, company.stop))
        for line in problems or ["reproduced"]:
            print(f"{notebook.stem}: {line}", flush=True)
        if problems:
            failed.append(notebook.stem)

    side_by_side(check, project.select(names), min(thread_count(), AT_ONCE))
    failed.sort()
    if failed:
        raise ReportError(
            f"not reproduced: {', '.join(failed)}. To accept an intended change, "
            f"run ./run_all.sh {' '.join(failed)}"
        )


def _problems(notebook: Path, saved: Path, stop: Event) -> Iterator[str]:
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
        for _attempt in range(STARTS):
            log = _nbval_failures(notebook, saved.parent, Path(scratch), stop)
            if FAILED_START not in log:
                break
        if log:
            yield f"nbval found a cell that fails or shows something else:\n{log}"
        yield from differences(saved, Path(scratch, notebook.stem))


def _nbval_failures(notebook: Path, figures: Path, scratch: Path, stop: Event) -> str:
    """nbval's report if it fails, and otherwise nothing."""
    (scratch / "sanitize.cfg").write_text(_SANITIZE)
    command = [
        *(sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"),
        *("--nbval", "--nbval-current-env", "--nbval-kernel-startup-timeout=300"),
        f"--nbval-sanitize-with={scratch / 'sanitize.cfg'}",
        str(notebook),
    ]
    environment = os.environ | {OUTPUT: str(scratch), RESULTS: str(figures)}
    # In a session of its own, pytest doesn't hear Ctrl-C and print a report of it.
    with (
        (scratch / "log").open("wb") as log,
        subprocess.Popen(
            command,
            stdout=log,
            stderr=log,
            env=environment,
            cwd=notebook.parent,
            start_new_session=True,
        ) as nbval,
    ):
        while nbval.poll() is None:
            if stop.wait(0.1):
                nbval.kill()
                raise KeyboardInterrupt
    return (scratch / "log").read_text(errors="replace") if nbval.returncode else ""
