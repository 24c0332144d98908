"""Shares a few compiled jobs between the calling thread and one more."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from .monitor import Monitor, Stopped

_Job = TypeVar("_Job")


def share(jobs: Iterable[_Job], work: Callable[[Iterator[_Job]], None], monitor: Monitor) -> None:
    """Each thread calls `work` once, which takes jobs until none is left."""
    waiting = iter(list(jobs))
    if os.environ.get("SFFLOW_THREADS") == "1":
        work(waiting)
        return
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(work, waiting)
        other.add_done_callback(lambda done: done.exception() and monitor.cancel())
        try:
            work(waiting)
            while not wait([other], timeout=0.05).done:
                monitor.check()
        except Stopped:
            other.result()  # Its own error, if it had one, is the cause.
            raise
        except BaseException:
            monitor.cancel()
            raise
        other.result()
