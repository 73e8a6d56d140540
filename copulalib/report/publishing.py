"""Put finished results in place, without harming a file that we didn't write."""

import json
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from copulalib.report import results
from copulalib.report.errors import ReportError


def foreign(path: Path) -> ReportError:
    return ReportError(f"{path} wasn't written by copulalib: move it, or choose another --out")


def refuse_foreign_notebook(notebook: Path, source: Path) -> None:
    if not notebook.exists() or notebook.samefile(source):
        return
    try:
        json.loads(notebook.read_bytes())["metadata"]["copulalib"]
    except (ValueError, LookupError, TypeError):
        raise foreign(notebook) from None


def publish(staged: Path, folder: Path, executed: str, notebook: Path) -> None:
    """Replace an earlier run's files in `folder` by the staged ones, and save the notebook."""
    names = sorted(path.name for path in staged.iterdir())
    results.write_record(staged, results.read_record(staged) | {"files": names})
    recorded = results.read_record(folder).get("files", [])
    present = {path.name for path in folder.glob("*")}
    earlier = present.intersection(recorded)
    if clashes := sorted(present.intersection(names) - earlier):
        raise foreign(folder / clashes[0])
    folder.mkdir(exist_ok=True)
    with _uninterrupted():
        replace_text(notebook, executed)
        for name in names:
            os.replace(staged / name, folder / name)
        for name in earlier.difference(names):
            (folder / name).unlink()


def replace_text(path: Path, text: str) -> None:
    """Write a file whole or not at all."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".running-{os.getpid()}-{threading.get_ident()}")
    try:
        draft.write_text(text, encoding="utf-8", newline="\n")
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and termination until the block has ended."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    arrived: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: arrived.append(number))
        for number in ((signal.SIGINT, signal.SIGTERM) if on_main_thread else ())
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if arrived:
            signal.raise_signal(arrived[0])
