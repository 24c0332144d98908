"""Push-relabel in the order that is fastest in practice.

Nodes are discharged first in, first out, in O(n²) passes, and each oracle picks the neighbour that
it finds soonest. A node's own pushes open no link out of it, so a discharge saturates each link at
most once: O(n⁴) pushes in all.
"""

import numpy as np

from .._network.network cimport Network, Step
from .._oracles.base cimport amount, index
from ._distances cimport Distances


cdef class FifoPushRelabel(Distances):
    cdef index[::1] queue
    cdef index front, waiting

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
                self.send_on(node, &step)
        return 0

    cdef inline int send_on(self, index node, const Step* step) except -1 nogil:
        if self.push(node, step):
            self.queue[(<amount>self.front + self.waiting) % self.dead] = (
                step.head if self.forward else step.tail
            )
            self.waiting += 1
        return 0


def fifo_push_relabel(Network network):
    """Push-relabel, first in and first out, where each term picks the neighbour."""
    cdef FifoPushRelabel method = FifoPushRelabel(network)
    method.queue = np.empty(method.dead, np.int32)
    with nogil:
        method.run()
    return method.counts()
