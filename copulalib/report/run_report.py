"""`copulalib report` and `page`: check the request, then run each notebook into the right place."""

import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from copulalib.numerics.parallel import thread_count
from copulalib.report import parameters
from copulalib.report.errors import ReportError
from copulalib.report.page import refuse_foreign_page, write_page
from copulalib.report.project import SUMMARY, Project
from copulalib.report.runner import declared_parameters, run_notebook
from copulalib.report.scheduling import AT_ONCE, Company, side_by_side
from copulalib.report.study import connect

_TITLE = "Estimating copulas"


def run_report(
    project: Project,
    names: Sequence[str],
    given: Mapping[str, str],
    *,
    quick: bool,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    plan = _plan(project.select(names), given, quick)
    variant = "custom" if given else "quick" if quick else None
    root = (out or (project.build / variant if variant else project.home)).resolve()
    if variant and root / "notebooks" == project.sources:
        raise ReportError(f"a {variant} run may not replace the results in {root}: change --out")
    page = (project.build if root == project.home else root) / "report.html"
    refuse_foreign_page(page)
    if scheduler:
        connect(scheduler).close()

    # A quick notebook is mostly start-up and drawing, which its own workers could not share.
    studies, cores = [source for source in plan if source.stem != SUMMARY], jobs or thread_count()
    one_core_each = quick and len(studies) > 1

    def run(source: Path, company: Company) -> None:
        print(f"{source.stem} ...", flush=True)
        start = time.perf_counter()
        run_notebook(
            source,
            plan[source],
            notebook=root / "notebooks" / source.name,
            folder=root / "figures" / source.stem,
            jobs=1 if one_core_each else jobs,
            scheduler=scheduler,
            company=company,
        )
        print(f"{source.stem} took {time.perf_counter() - start:.1f} s", flush=True)

    side_by_side(run, studies, cores if quick else min(cores, AT_ONCE))
    side_by_side(run, [source for source in plan if source not in studies], 1)
    _join_notebooks(project, root, page)
    print(f"Notebooks and figures are in {root}. Read {page}")


def build_page(project: Project) -> None:
    """Make the page from the saved notebooks, without running any."""
    page = project.build / "report.html"
    _join_notebooks(project, project.sources.parent, page)
    print(f"Read {page}")


def _join_notebooks(project: Project, root: Path, page: Path) -> None:
    executed = [root / "notebooks" / source.name for source in sorted(project.select())]
    for link in write_page([path for path in executed if path.exists()], page, title=_TITLE):
        print(f"warning: {link}", file=sys.stderr)


def _plan(sources: list[Path], given: Mapping[str, str], quick: bool) -> dict[Path, dict[str, Any]]:
    """The values to pass to each notebook, all checked before any of them runs."""
    declared = {source: declared_parameters(source) for source in sources}
    known = {name: spec for specs in declared.values() for name, spec in specs.items()}
    parameters.checked(known, {name: None for name in given if name not in known})
    plan = {}
    for source, specs in declared.items():
        values = {name: s.quick for name, s in specs.items() if quick and s.quick != s.default}
        values |= {name: value for name, value in given.items() if name in specs}
        try:
            plan[source] = parameters.checked(specs, values)
        except ReportError as error:
            raise ReportError(f"{source.stem}: {error}") from None
    return plan
