"""Timing, memory, and tables in Markdown."""

import multiprocessing
import resource
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

RUNS = 7
BUDGET = 3  # seconds after which no further run starts


def race(*contestants: Callable[[], Any], runs: int = RUNS) -> list[tuple[float, Any]]:
    """Each one's median seconds and last answer. They take turns, so that they share the noise."""
    seconds: list[list[float]] = [[] for _ in contestants]
    answers: list[Any] = [None] * len(contestants)
    while len(seconds[0]) < runs and sum(map(sum, seconds)) < BUDGET:
        for place, run in enumerate(contestants):
            answers[place] = None
            start = time.perf_counter()
            answers[place] = run()
            seconds[place].append(time.perf_counter() - start)
    return list(zip(map(statistics.median, seconds), answers, strict=True))


def in_fresh_process(
    function: Callable[..., Any], *arguments: Any, timeout: float | None = None
) -> Any:
    """The function's answer, or None if it takes too long."""
    with multiprocessing.get_context("forkserver").Pool(1) as pool:
        try:
            return pool.apply_async(function, arguments).get(timeout)
        except multiprocessing.TimeoutError:
            return None


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def require_equal(case: str, **optima: float) -> None:
    if max(optima.values()) - min(optima.values()) > 1e-9 * max(map(abs, optima.values())):
        sys.exit(f"{case}: the optima differ: {optima}")


def header(*titles: str) -> None:
    row(*titles)
    row("---", *["---:"] * (len(titles) - 1))


def row(*cells: object) -> None:
    print("|", " | ".join(map(_shown, cells)), "|", flush=True)


def _shown(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    digits = 2 if cell < 10 else 3
    return np.format_float_positional(cell, digits, unique=False, fractional=False).rstrip(".")
