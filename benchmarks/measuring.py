"""Time and peak memory of one call."""

import ctypes
import gc
import re
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

_SECONDS_OF_REPEATS = 1.0
_MOST_REPEATS = 500
_LONG_CALL = 3.0  # seconds; a shorter call is repeated, as its first touch of memory weighs on it


class Measurement(NamedTuple):
    result: Any
    seconds: float
    megabytes: float


def _status(field: str) -> float:
    text = Path("/proc/self/status").read_text()
    return int(re.findall(rf"{field}:\s*(\d+)", text)[0]) / 1024


def _reset_peak() -> float:
    """Return freed memory and restart the kernel's record of the peak; NaN where that can't be."""
    gc.collect()
    with suppress(OSError, AttributeError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
        Path("/proc/self/clear_refs").write_text("5")
        return _status("VmRSS")
    return float("nan")


def measure(work: Callable[[], Any]) -> Measurement:
    """The best time of the calls that fit in a second, and what the first adds to resident memory.

    Resident memory, unlike Python's own tracing, also sees the peers' C++.
    """
    before = _reset_peak()
    started = time.perf_counter()
    result = work()
    times = [time.perf_counter() - started]
    megabytes = _status("VmHWM") - before if before > 0 else before
    fewest = 2 if times[0] < _LONG_CALL else 1
    while len(times) < fewest or (sum(times) < _SECONDS_OF_REPEATS and len(times) < _MOST_REPEATS):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return Measurement(result, min(times), megabytes)


def duration(seconds: float) -> str:
    """Three digits, in the unit that suits."""
    for unit, scale in (("µs", 1e6), ("ms", 1e3)):
        if seconds * scale < 999.5:
            return f"{seconds * scale:.3g} {unit}"
    return f"{seconds:.3g} s"


def speed_up(run: Measurement, baseline: Measurement) -> str:
    """How many times as fast as the baseline a run was, to three digits."""
    return f"{float(f'{baseline.seconds / run.seconds:.3g}'):,g}×"


def table_row(*cells: object) -> None:
    """Print one row of a Markdown table as soon as it is known."""
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table_head(title: str, *columns: str) -> None:
    print(f"\n## {title}\n")
    table_row(*columns)
    table_row(*["---"] * len(columns))
