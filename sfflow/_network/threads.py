"""Shares a few compiled jobs between the calling thread and some more."""

import _thread
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from .monitor import Monitor, Stopped

_Job = TypeVar("_Job")
_Part = TypeVar("_Part")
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
    for busy in helpers:
        while True:
            try:
                if busy.acquire(timeout=0.05):
                    break
                if not failures:
                    monitor.check()
            except BaseException as failure:
                failures.append(failure)
                monitor.cancel()
    if failures:  # One thread's error stops the others, and is the cause.
        raise min(failures, key=lambda failure: isinstance(failure, Stopped))


def share_ranges(
    size: int, count: int, work: Callable[[int, int], _Part], monitor: Monitor
) -> list[_Part]:
    """Cut `size` into `count` ranges, and return what `work` gives for each one's ends."""
    parts: dict[int, _Part] = {}

    def take(k: int) -> None:
        parts[k] = work(size * k // count, size * (k + 1) // count)

    share(range(count), take, monitor)
    return [parts[k] for k in range(count)]


def _start(work: Callable[[], None], count: int) -> list[_thread.RLock]:
    """A lock for each helper, which it holds while it works. One that finds it taken goes home.

    A `Thread` would keep the caller waiting until it runs, which on a busy machine takes longer
    than many jobs do. A pool refuses work once the main script has ended.
    """

    def help_out(busy: _thread.RLock) -> None:
        if busy.acquire(blocking=False):
            try:
                work()
            finally:
                busy.release()

    locks = [_thread.RLock() for _ in range(count)]
    # That fails if Python is shutting down, or the system has no thread to spare.
    with suppress(RuntimeError):
        for busy in locks:
            _thread.start_new_thread(help_out, (busy,))
    return locks
