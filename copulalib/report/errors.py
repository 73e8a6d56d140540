"""Failures that the command line reports in one line, without a traceback."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

_EXTRAS = {
    "report": ("papermill", "nbconvert", "ipykernel", "mathjax", "arch"),
    "cluster": ("distributed",),
    "test": ("nbval",),
}


class ReportError(Exception):
    """A failure whose message names the cause and, where there is one, the remedy."""


class Interrupted(ReportError):
    """The user stopped the command."""


@contextmanager
def tidy_interruption() -> Iterator[None]:
    """Let Ctrl-C or SIGTERM unwind work that has files or kernels to clear away.

    Whatever error that turns into on its way, it ends as `Interrupted`.
    """
    signalled = False

    def interrupt(*_: object) -> None:
        nonlocal signalled
        signalled = True
        raise KeyboardInterrupt

    previous = {each: signal.signal(each, interrupt) for each in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    except BaseException as error:
        if not signalled:
            raise
        raise Interrupted(error if isinstance(error, ReportError) else "interrupted") from None
    finally:
        for each, handler in previous.items():
            signal.signal(each, handler)
    if signalled:
        raise Interrupted("interrupted")


def require_extra(extra: str) -> None:
    """Refuse to go on unless the packages of an optional extra are installed."""
    if missing := [name for name in _EXTRAS[extra] if find_spec(name) is None]:
        raise ReportError(
            f"this needs the '{extra}' extra ({', '.join(missing)} not installed): "
            f'run pip install ".[{extra}]" in the project\'s folder'
        )
