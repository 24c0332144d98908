"""Reachability for the checks. Unlike SciPy's, it needs no list of a grid's arcs."""

import numpy as np

from libc.stdint cimport int32_t


def spread(
    reached,
    const int32_t[::1] tails,
    const int32_t[::1] heads,
    const unsigned char[:, ::1] gates=None,
    const int32_t[::1] steps=None,
):
    """Add to `reached` all that it reaches.

    Besides the listed arcs, a set bit k in a node's row of `gates` leads `steps[k]` nodes on.
    """
    cdef unsigned char[::1] seen = reached.view(np.uint8)
    cdef int32_t[::1] last = np.zeros(seen.shape[0], np.int32)  # a node's last arc, from 1
    cdef int32_t[::1] before = np.empty(tails.shape[0] + 1, np.int32)
    cdef int32_t[::1] stack = np.empty(seen.shape[0] + 1, np.int32)
    cdef Py_ssize_t gated = 0 if gates is None else gates.shape[0], first, node, arc, k, count
    with nogil:
        for arc in range(tails.shape[0]):
            before[arc + 1], last[tails[arc]] = last[tails[arc]], arc + 1
        for first in range(seen.shape[0]):
            stack[0], count = first, seen[first] == 1
            while count:
                count -= 1
                node = stack[count]
                arc = last[node]
                while arc:
                    count += visit(&seen[0], heads[arc - 1], &stack[count])
                    arc = before[arc]
                for k in range(steps.shape[0] if node < gated else 0):
                    if gates[node, k >> 3] >> (k & 7) & 1:
                        count += visit(&seen[0], node + steps[k], &stack[count])
        for node in range(seen.shape[0]):
            seen[node] = seen[node] != 0


cdef inline bint visit(unsigned char* seen, int32_t node, int32_t* top) noexcept nogil:
    if seen[node]:
        return False
    seen[node], top[0] = 2, node
    return True


def open_gates(
    unsigned char[:, ::1] gates, int bit, const int32_t[::1] nodes, const unsigned char[::1] chosen
):
    cdef Py_ssize_t k
    for k in range(nodes.shape[0]):
        gates[nodes[k], bit >> 3] |= chosen[k] << (bit & 7)
