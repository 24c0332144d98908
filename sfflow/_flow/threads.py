"""Shares a few compiled jobs between the calling thread and one more."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from .monitor import Monitor, Stopped

MIN_NODES = 10_000  # below this, a thread costs more than it saves

_Job = TypeVar("_Job")
_sharing = threading.local()


def share(jobs: Iterable[_Job], work: Callable[[Iterator[_Job]], None], monitor: Monitor) -> None:
    """Each thread calls `work` once, which takes jobs until none is left."""
    waiting = iter(list(jobs))

    def take_jobs() -> None:
        _sharing.now = True
        try:
            work(waiting)
        finally:
            _sharing.now = False

    if os.environ.get("SFFLOW_THREADS") == "1" or getattr(_sharing, "now", False):
        work(waiting)
        return
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(take_jobs)
        other.add_done_callback(lambda done: monitor.cancel() if done.exception() else None)
        try:
            take_jobs()
            while not wait([other], timeout=0.05).done:
                monitor.check()
        except Stopped:
            other.result()  # Its own error, if it had one, is the cause.
            raise
        except BaseException:
            monitor.cancel()
            raise
        other.result()
