"""Accelerated gradient steps on a grid's flow (Beck and Teboulle, 2009), in single precision.

They converge far more slowly than sweeps over paths, but a step is fifty times cheaper.
"""

import numpy as np

cdef extern from "gradient_steps.h" nogil:
    void keep(float*, const float*, const float*, Py_ssize_t, Py_ssize_t)
    void descend(
        float*,
        float*,
        const float*,
        const float*,
        const float*,
        Py_ssize_t,
        Py_ssize_t,
        float,
        float,
    )

cdef Py_ssize_t CHUNK = 512  # nodes
cdef Py_ssize_t LINE = 16    # floats in a cache line


cdef aligned_rows(Py_ssize_t count, Py_ssize_t length):
    """Zeros. Each row starts a cache line, and at another place in its page than the last."""
    cdef Py_ssize_t stride = (length + 1023) // 1024 * 1024 + 5 * LINE
    store = np.zeros(count * stride + LINE, np.float32)
    first = -store.ctypes.data // 4 % LINE
    return store[first:first + count * stride].reshape(count, stride)


cdef class GradientSteps:
    """The edge from node u to u + steps[d] carries between -down[d, u] and up[d, u]."""

    cdef const Py_ssize_t[::1] steps
    cdef float[:, ::1] up, down
    cdef float[:, ::1] sent, ahead  # each row after `reach` zeros
    cdef float[::1] supply, kept    # `kept` before as many
    cdef Py_ssize_t size, reach
    cdef Py_ssize_t taken
    cdef readonly object state  # those two, without the zeros

    def __init__(self, steps, supply, up, down):
        count, size = up.shape
        self.steps, self.size, self.reach = steps, size, (steps.max() + LINE - 1) // LINE * LINE
        rows = aligned_rows(4 * count + 2, size + self.reach)
        rows[0, :size] = supply
        self.supply, self.kept = rows[:2]
        ups, downs, self.sent, self.ahead = np.split(rows[2:], 4)
        self.state = rows[2 + 2 * count:].reshape(2, count, -1)[..., self.reach:self.reach + size]
        ups[:, :size] = up
        if down is not up:
            downs[:, :size] = down
        self.up, self.down = ups, ups if down is up else downs

    def take(self, Py_ssize_t count):
        """Each step follows `reach` nodes behind the one before, where the cache is still warm."""
        cdef Py_ssize_t front = -self.reach, k
        with nogil:
            while front < self.size + count * self.reach:
                for k in range(count):
                    self.advance(front - k * self.reach, self.taken + k)
                front += CHUNK
        self.taken += count

    cdef void advance(self, Py_ssize_t first, Py_ssize_t number) noexcept nogil:
        cdef Py_ssize_t reach = self.reach, start = max(first + reach, 0), d
        cdef Py_ssize_t count = min(first + reach + CHUNK, self.size) - start
        for d in range(self.steps.shape[0] if count > 0 else 0):
            keep(
                &self.kept[start],
                &self.kept[start] if d else &self.supply[start],
                &self.ahead[d, reach + start],
                self.steps[d],
                count,
            )
        start = max(first, 0)
        count = min(first + CHUNK, self.size) - start
        for d in range(self.steps.shape[0] if count > 0 else 0):
            descend(
                &self.sent[d, reach + start],
                &self.ahead[d, reach + start],
                &self.kept[start],
                &self.up[d, start],
                &self.down[d, start],
                self.steps[d],
                count,
                0.25 / self.steps.shape[0],
                number / (number + 4.0),
            )
