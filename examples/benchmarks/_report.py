"""The command line and the tables that the benchmarks share."""

import argparse
import sys
import warnings
from collections.abc import Iterable
from typing import Any

from threadpoolctl import threadpool_limits


def start(description: str | None, seeds: int) -> argparse.Namespace:
    """Read `--seeds` and `--quick`, and keep to one thread and to the results."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seeds", type=int, default=seeds)
    parser.add_argument("--quick", action="store_true", help="only check that it works")
    options = parser.parse_args()
    options.seeds = range(1 if options.quick else options.seeds)
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    return options


def peak_mb() -> float:
    """Return the most that this process has had in memory."""
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset / 1e6
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def header(*names: str) -> None:
    print()
    row(names)
    print("|" + "---|" * len(names))


def row(cells: Iterable[Any]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
