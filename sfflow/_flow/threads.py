"""Shares a few compiled jobs between the calling thread and some more."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

from .monitor import Monitor, Stopped

_Job = TypeVar("_Job")
_sharing = threading.local()


def share(jobs: Sequence[_Job], work: Callable[[_Job], None], monitor: Monitor) -> None:
    """Call `work` on each job. A job that shares jobs of its own does those alone."""
    waiting, nested = iter(list(jobs)), getattr(_sharing, "now", False)
    failures: list[BaseException] = []

    def take_jobs() -> None:
        _sharing.now = True
        try:
            for job in waiting:
                work(job)
        except BaseException as failure:
            failures.append(failure)
            monitor.cancel()
        finally:
            _sharing.now = nested

    helpers = _start(take_jobs, 0 if nested else min(monitor.threads, len(jobs)) - 1)
    take_jobs()
    for helper in helpers:
        while helper.is_alive():
            try:
                helper.join(0.05)
                if not failures:
                    monitor.check()
            except BaseException as failure:
                failures.append(failure)
                monitor.cancel()
    if failures:  # One thread's error stops the others, and is the cause.
        raise min(failures, key=lambda failure: isinstance(failure, Stopped))


def _start(work: Callable[[], None], count: int) -> list[threading.Thread]:
    """Not a pool, which refuses work once the main script has ended."""
    started = []
    for _ in range(count):
        thread = threading.Thread(target=work, name="sfflow")
        try:
            thread.start()
        except RuntimeError:  # Python is shutting down, or the system has no thread to spare.
            break
        started.append(thread)
    return started
