"""The `copulalib` command."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from copulalib.report.errors import Interrupted, ReportError, require_extra, tidy_interruption
from copulalib.report.project import Project


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    # jsonschema spends over a second importing this optional checker, which notebooks don't need.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    try:
        require_extra("report")
        arguments.run(arguments)
    except (ReportError, OSError) as error:
        print(f"copulalib: {error}", file=sys.stderr)
        return 130 if isinstance(error, Interrupted) else 1
    except KeyboardInterrupt:
        print("copulalib: interrupted", file=sys.stderr)
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="copulalib", description="Copula estimation.")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    project = argparse.ArgumentParser(add_help=False)
    project.add_argument(
        "--project", type=Path, metavar="DIR", help="use DIR/notebooks instead of the report's own"
    )
    notebooks = argparse.ArgumentParser(add_help=False, parents=[project])
    notebooks.add_argument(
        "names", nargs="*", metavar="NAME", help="notebooks, such as 02 or selection (default: all)"
    )

    report = commands.add_parser("report", parents=[notebooks], help="run the report's notebooks")
    report.set_defaults(run=_report)
    report.add_argument(
        "-p",
        dest="values",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter in each notebook that has it; writes under build/custom",
    )
    report.add_argument(
        "--quick", action="store_true", help="small sizes; writes under build/quick"
    )
    report.add_argument("--out", type=Path, metavar="DIR", help="write under this folder")
    report.add_argument(
        "--jobs", type=_count, metavar="N", help="local workers (default: all cores)"
    )
    report.add_argument("--scheduler", metavar="ADDRESS", help="run the studies on a Dask cluster")

    check = commands.add_parser(
        "check", parents=[notebooks], help="rerun notebooks and compare with the saved results"
    )
    check.set_defaults(run=_check)

    page = commands.add_parser(
        "page", parents=[project], help="make build/report.html from the saved notebooks alone"
    )
    page.set_defaults(run=_page)

    _add_analyze_options(commands.add_parser("analyze", help="analyse your own data"))
    return parser


def _add_analyze_options(analyze: argparse.ArgumentParser) -> None:
    """Each option but --out is a parameter of the notebook, which holds its default and limits."""
    analyze.usage = "%(prog)s [FILE] [--out DIR] [options]"
    analyze.set_defaults(run=_analyze)
    add = analyze.add_argument
    add("file", nargs="?", metavar="FILE", help="a text file or a workbook (default: an example)")
    add("--out", type=Path, metavar="DIR", help="write here (default: build/analysis)")
    add("--columns", nargs="+", metavar="NAME", help="the variables, by name or position from 1")
    add("--returns", action="store_true", help="analyse log-returns, as for prices")
    add("--filter", choices=["none", "garch"], help="garch takes out returns' changing volatility")
    add("--margins", nargs="+", metavar="NAME", help="SciPy distributions, such as gamma lognorm")
    add("--per-year", metavar="N", help="rows a year, for return periods (default: from the dates)")
    add("--ties", choices=["auto", "interval", "average"], help="how equal values are fitted")
    add("--families", nargs="+", metavar="NAME", help="the candidates, such as t gumbel")
    add("--method", help="ml (the default), itau, irho, ibeta or pairwise")
    add("--level", metavar="P", help="reject a model at this p-value or below")
    add("--resamples", metavar="N", help="bootstrap replicates in a test or an interval")
    add("--test-rows", metavar="N", help="the most rows that a test of fit uses")
    add("--seed", metavar="N", help="the seed of all random draws")
    add = analyze.add_argument_group("reading the file", "Detected if left out.").add_argument
    add("--sheet", help="a sheet's name, or position from 1")
    add("--encoding", help="such as cp1250")
    add("--separator", help="one character, tab or space")
    add("--decimal", metavar="MARK", help="a point or a comma")
    add("--header", metavar="ROW", help="the row of column names, or 0 for none")
    add("--date-order", metavar="ORDER", help="dmy, mdy or ymd")
    add("--missing", nargs="+", metavar="WORD", help="further words or numbers that mark a gap")
    add("--pair-by", metavar="KEY", help="date, to line series up, or row, to take rows as written")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number, at least 1; got {text!r}")
    return int(text)


def _report(arguments: argparse.Namespace) -> None:
    from copulalib.report.run_report import run_report

    with tidy_interruption():
        run_report(
            Project.find(arguments.project),
            arguments.names,
            dict(arguments.values),
            quick=arguments.quick,
            out=arguments.out,
            jobs=arguments.jobs,
            scheduler=arguments.scheduler,
        )


def _check(arguments: argparse.Namespace) -> None:
    require_extra("test")
    from copulalib.report.check import check_report

    with tidy_interruption():
        check_report(Project.find(arguments.project), arguments.names)


def _page(arguments: argparse.Namespace) -> None:
    from copulalib.report.run_report import build_page

    build_page(Project.find(arguments.project))


def _analyze(arguments: argparse.Namespace) -> None:
    from copulalib.report.analysis.command import analyze

    given = {name: value for name, value in vars(arguments).items() if value is not None}
    del given["run"]
    analyze(given.pop("out", None), given)
