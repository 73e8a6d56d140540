"""Run the benchmarks and print them as Markdown. The exit status is 1 if any answers differ."""

import argparse
import platform
import sys
import warnings
from importlib.metadata import version

from benchmarks import discrete, growth, peers, reading

PARTS = {
    "peers": peers.compare,
    "ties": discrete.compare,
    "growth": growth.growth,
    "threads": growth.threads,
    "reading": reading.compare,
    "start": growth.cold_start,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("words", nargs="*", help="run only the rows that contain one of these")
    parser.add_argument("--part", choices=PARTS, action="append", help="run only this table")
    arguments = parser.parse_args()

    def wanted(name: str) -> bool:
        return not arguments.words or any(word.lower() in name.lower() for word in arguments.words)

    warnings.simplefilter("ignore", UserWarning)  # an estimate on a limit is no news here
    packages = "numpy", "scipy", "pandas", "numba", "pyvinecopulib", "rcopula"
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    print(f"Python {platform.python_version()} on {platform.machine()}; {versions}.")
    outcomes = [PARTS[part](wanted) for part in arguments.part or PARTS]
    return int(False in outcomes)


if __name__ == "__main__":
    sys.exit(main())
