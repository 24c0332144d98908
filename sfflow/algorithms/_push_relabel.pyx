"""Fujishige and Zhang's push-relabel method.

Nodes are discharged first in, first out, in O(n²) passes. A node's own pushes open no link out of
it, so a discharge saturates each link at most once: O(n⁴) pushes in all. Fujishige and Zhang reach
O(n³) by scanning in one fixed order, which would cost the oracles their quick search for the lowest
neighbour.
"""

import numpy as np

from .._flow.network cimport Network, Step
from .._oracles.base cimport amount, index
from ._distances cimport Distances


cdef class PushRelabel(Distances):
    cdef index[::1] queue
    cdef index front, waiting
    cdef amount pushes

    cdef int run(self) except -1 nogil:
        cdef index node
        while True:
            self.front = 0
            self.waiting = self.search(&self.queue[0])
            if self.waiting == 0:
                return 0
            while self.waiting and not self.stale():
                node = self.queue[self.front]
                self.front = self.front + 1 if self.front + 1 < self.dead else 0
                self.waiting -= 1
                self.discharge(node)

    cdef int discharge(self, index node) except -1 nogil:
        cdef Step step
        while self.label[node] < self.dead and self.sign * self.network.balance[node] > 0:
            if self.admissible(node, &step):
                self.push(node, &step)
        return 0

    cdef inline int push(self, index node, const Step* step) except -1 nogil:
        cdef amount* balance = self.network.balance
        cdef index other = step.head if self.forward else step.tail
        cdef amount held = self.sign * balance[node], before = self.sign * balance[other]
        cdef amount room = self.network.room(step, held + 1), size = min(held, room)
        self.network.send(step, size, size == room)
        balance[step.tail] -= size
        balance[step.head] += size
        self.pushes += 1
        if before <= 0 < before + size:
            self.queue[(<amount>self.front + self.waiting) % self.dead] = other
            self.waiting += 1
        return 0


def push_relabel(Network network):
    """Fujishige-Zhang push-relabel, with global relabelling and the gap heuristic."""
    cdef PushRelabel method = PushRelabel(network)
    method.queue = np.empty(method.dead, np.int32)
    with nogil:
        method.run()
    return {
        "pushes": method.pushes,
        "relabels": method.relabels,
        "global_relabels": method.searches,
        "gaps": method.gaps,
    }
