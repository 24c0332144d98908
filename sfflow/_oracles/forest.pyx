"""The rank of a graphic matroid. An integer flow is a spanning forest, or minus one."""

import numpy as np

from .base cimport Oracle, amount, index


cdef class ForestOracle(Oracle):
    """The slots are a graph's edges. An exchange swaps an edge for one on its cycle in the forest.

    With `outside`, the term is the rank of the edges outside the set.
    """

    cdef const index[:, ::1] ends
    cdef amount member  # the flow of an edge in the forest
    cdef index[::1] parent, link, first_child, sibling
    cdef index[::1] enter, leave  # A vertex's subtree has the numbers from the one to the other.
    cdef bint numbered
    cdef index[::1] waiting  # the edges outside the forest that the search has not reached
    cdef index waiting_count, waiting_search

    def __init__(self, nodes, ends, index vertices, bint outside):
        super().__init__(nodes, [0, len(nodes)], np.zeros(len(nodes), np.int64))
        self.ends, self.member = np.ascontiguousarray(ends, np.int32), -1 if outside else 1
        self.parent, self.link, self.first_child, self.sibling, self.enter, self.leave = (
            np.empty((6, vertices + 1), np.int32)
        )
        self.waiting = np.empty(len(nodes), np.int32)
        self.cost = min(self.cost, 128)  # Most calls follow one short cycle.
        self.flow[:] = self.member
        self.reload()

    def reload(self):
        """Take the edges with a flow, but none that would close a cycle."""
        cdef index edge, a, b
        self.parent[:] = -1
        for edge in range(self.ends.shape[1]):
            a, b = self.ends[0, edge], self.ends[1, edge]
            if self.z[edge] and self.root_of(a) != self.root_of(b):
                self.hang(a, b, edge, -1)
            else:
                self.z[edge] = 0

    cdef index root_of(self, index vertex) noexcept nogil:
        while self.parent[vertex] >= 0:
            vertex = self.parent[vertex]
        return vertex

    cdef void hang(self, index vertex, index above, index edge, index top) noexcept nogil:
        """Hang a vertex from `above`, and turn the path from it to `top` or else to its root."""
        cdef index next_vertex, next_edge
        self.numbered = False
        while vertex >= 0:
            next_vertex, next_edge = self.parent[vertex], self.link[vertex]
            self.parent[vertex], self.link[vertex] = above, edge
            above, edge, vertex = vertex, next_edge, -1 if vertex == top else next_vertex

    cdef void number(self) noexcept nogil:
        cdef index top = self.parent.shape[0] - 1, vertex, above, count = 0
        self.first_child[:] = -1
        for vertex in range(top):
            above = self.parent[vertex] if self.parent[vertex] >= 0 else top
            self.sibling[vertex], self.first_child[above] = self.first_child[above], vertex
        vertex = self.first_child[top]
        while vertex >= 0:
            self.enter[vertex] = count
            count += 1
            if self.first_child[vertex] >= 0:
                vertex = self.first_child[vertex]
                continue
            self.leave[vertex] = count
            while self.sibling[vertex] < 0 <= self.parent[vertex]:
                vertex = self.parent[vertex]
                self.leave[vertex] = count
            vertex = self.sibling[vertex]
        self.numbered = True

    cdef inline bint holds(self, index top, index vertex) noexcept nogil:
        cdef unsigned int offset = self.enter[vertex] - self.enter[top]
        return offset < <unsigned int>(self.leave[top] - self.enter[top])

    cdef inline index lower_end(self, index edge) noexcept nogil:
        if not self.numbered:
            self.number()
        return self.ends[self.enter[self.ends[1, edge]] > self.enter[self.ends[0, edge]], edge]

    cdef inline bint leaves(self, index top, index edge) noexcept nogil:
        return self.holds(top, self.ends[0, edge]) != self.holds(top, self.ends[1, edge])

    cdef amount capacity(self, index i, index j, amount limit) except -1 nogil:
        if self.z[i] >= self.z[j]:
            return 0
        if self.z[i]:
            i, j = j, i
        return min(limit, <amount>self.leaves(self.lower_end(j), i))

    cdef int exchange(self, index i, index j, amount size, bint saturates) except -1 nogil:
        if not size:
            return 0
        if self.z[i]:
            i, j = j, i
        cdef index top = self.lower_end(j), inner = self.holds(top, self.ends[1, i])
        self.hang(self.ends[inner, i], self.ends[1 - inner, i], i, top)
        self.z[i], self.z[j] = self.member, 0
        return 0

    cdef index neighbors(self, index i, bint forward, index* out) except -1 nogil:
        cdef index count = 0, edge, top, side
        if (self.z[i] == min(self.member, 0)) != forward:
            return 0
        top = self.lower_end(i)
        if self.z[i]:
            for edge in range(self.ends.shape[1]):
                out[count] = edge
                count += self.leaves(top, edge) & (edge != i)
            return count
        for side in range(2):
            top = self.ends[side, i]
            while not self.holds(top, self.ends[1 - side, i]):
                out[count], top = self.link[top], self.parent[top]
                count += 1
        return count

    cdef index unreached(self, index i, bint forward, index* out) except -1 nogil:
        cdef index count = 0, kept = 0, k, top
        if not self.z[i] or (self.member < 0) != forward:
            return Oracle.unreached(self, i, forward, out)
        if self.waiting_search != self.search:
            self.waiting_search, self.waiting_count = self.search, 0
            for k in range(self.ends.shape[1]):
                self.waiting[self.waiting_count] = k
                self.waiting_count += not self.z[k]
        top = self.lower_end(i)
        for k in range(self.waiting_count):
            out[count] = self.waiting[kept] = self.waiting[k]
            count += self.leaves(top, self.waiting[k])
            kept = k + 1 - count
        self.waiting_count = kept
        return count
