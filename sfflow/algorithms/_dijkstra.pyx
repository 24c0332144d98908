"""Shortest paths by reduced cost, for the dual step of the primal-dual method."""

import numpy as np

from libc.stdint cimport INT64_MAX

from .._flow.monitor cimport tick
from .._flow.network cimport Member, Network, visit_cost
from .._oracles.base cimport Oracle, amount, index


cdef class Heap:
    """A binary heap of nodes by distance, whose keys can be lowered."""

    cdef amount[::1] distance
    cdef index[::1] nodes
    cdef index[::1] place  # -1 for a node that is not in the heap
    cdef index size

    def __init__(self, distance):
        self.distance = distance
        self.nodes = np.empty(len(distance), np.int32)
        self.place = np.full(len(distance), -1, np.int32)

    cdef inline void put(self, index node, index place) noexcept nogil:
        self.nodes[place] = node
        self.place[node] = place

    cdef inline void offer(self, index node, amount distance) noexcept nogil:
        if distance >= self.distance[node]:
            return
        self.distance[node] = distance
        cdef index place = self.place[node]
        if place < 0:
            place = self.size
            self.size += 1
        while place and self.distance[self.nodes[(place - 1) // 2]] > distance:
            self.put(self.nodes[(place - 1) // 2], place)
            place = (place - 1) // 2
        self.put(node, place)

    cdef inline index pop(self) noexcept nogil:
        cdef index top = self.nodes[0], last = self.nodes[self.size - 1], place = 0, child = 1
        self.size -= 1
        while child < self.size:
            if child + 1 < self.size and (
                self.distance[self.nodes[child + 1]] < self.distance[self.nodes[child]]
            ):
                child += 1
            if self.distance[self.nodes[child]] >= self.distance[last]:
                break
            self.put(self.nodes[child], place)
            place, child = child, 2 * child + 1
        self.put(last, place)
        self.place[top] = -1
        return top


def distances_to_deficits(
    Network network, const amount[::1] cost, const amount[::1] potential
):
    """Distances from the excesses, capped at that of the farthest deficit within reach.

    `cost` is by arc, exchanges cost nothing, and no reduced cost is negative. Returns None if
    no deficit is within reach.
    """
    distance = np.full(network.size, INT64_MAX)
    cdef Heap heap = Heap(distance)
    cdef index[::1] found = np.empty(network.widest, np.int32)
    cdef index node, other, arc, k, deficits = 0
    cdef amount base, farthest = -1, unpolled = 0
    cdef Member own
    with nogil:
        for node in range(network.size):
            deficits += network.balance[node] < 0
            if network.balance[node] > 0:
                heap.offer(node, 0)
        while heap.size and deficits:
            node = heap.pop()
            tick(network.monitor, &unpolled, visit_cost(network, node))
            if network.balance[node] < 0:
                deficits -= 1
                farthest = heap.distance[node]
            base = heap.distance[node] + potential[node]
            for arc in range(network.arcs.span[node].begin, network.arcs.span[node].end):
                if network.arcs.listed[arc].residual > 0:
                    other = network.arcs.listed[arc].head
                    heap.offer(other, base + cost[arc] - potential[other])
            for arc in range(network.first_member[node], network.first_member[node + 1]):
                own = network.members[arc]
                for k in range(
                    (<Oracle>network.oracle_at[own.oracle]).neighbors(own.slot, True, &found[0])
                ):
                    other = (<Oracle>network.oracle_at[own.oracle]).node_of[found[k]]
                    heap.offer(other, base - potential[other])
    return None if farthest < 0 else np.minimum(distance, farthest)
