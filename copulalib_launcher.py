"""Starts the `copulalib` command.

This stands outside the package, which takes a second to import: Ctrl-C must be handled by then.
"""

import os
import signal

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def main() -> int:
    for number in _SIGNALS:
        signal.signal(number, _stop_at_once)
    from copulalib.report import cli

    try:
        return cli.main()
    finally:
        for number in _SIGNALS:  # the work is over, and Python's own exit must not be cut short
            signal.signal(number, signal.SIG_IGN)


def _stop_at_once(*_: object) -> None:
    """An import may swallow a KeyboardInterrupt, or turn it into another error."""
    os.write(2, b"copulalib: interrupted\n")
    os._exit(130)
