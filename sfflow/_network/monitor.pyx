"""Ctrl-C, time limits and progress reports for loops that run without the GIL."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.time cimport monotonic
from libc.math cimport INFINITY

# Taking the GIL can mean waiting for another thread, so do it seldom.
cdef double INTERVAL = 0.05


class Stopped(Exception):
    """The time limit has passed. The flow is feasible, but not yet maximal."""


cdef class Monitor:
    def __init__(self, time_limit=None, report=None, threads=1):
        self.threads = threads
        self.report = report
        self.deadline = INFINITY if time_limit is None else monotonic() + time_limit
        self.next_look = monotonic() + INTERVAL

    cdef int look(self) except -1 nogil:
        cdef double now = monotonic()
        if self.cancelled or now >= self.deadline:
            raise Stopped
        if now >= self.next_look:
            self.next_look = now + INTERVAL
            with gil:
                PyErr_CheckSignals()
                if self.report is not None:
                    self.report()
        return 0

    def check(self, amount work=1 << 30):
        """Look at the clock between two steps, unless their `work` is too small to matter."""
        cdef amount unpolled = 0
        tick(self, &unpolled, work)

    def cancel(self):
        """Stop the other threads of a solve."""
        self.cancelled = True
