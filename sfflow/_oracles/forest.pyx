"""The rank of a graphic matroid. An integer flow is a spanning forest, or minus one."""

import numpy as np

from .base cimport Oracle, amount, index


cdef class ForestOracle(Oracle):
    """The slots are a graph's edges. An exchange swaps an edge for one on its cycle in the forest.

    With `outside`, the term is the rank of the edges outside the set.
    """

    cdef const index[:, ::1] ends
    cdef amount member  # the flow of an edge in the forest
    cdef index[::1] parent, link, subtree
    cdef const index[::1] first, edge_at, other_at  # by vertex, its edges and their other ends
    cdef amount[::1] seen
    cdef amount mark

    def __init__(self, nodes, ends, index vertices, bint outside):
        super().__init__(nodes, [0, len(nodes)], np.zeros(len(nodes), np.int64))
        self.ends, self.member = np.ascontiguousarray(ends, np.int32), -1 if outside else 1
        self.parent, self.link, self.subtree = np.empty((3, vertices + 1), np.int32)
        self.seen = np.zeros(vertices, np.int64)
        order = np.argsort(ends, axis=None)
        self.first = np.searchsorted(ends.flat[order], np.arange(vertices + 1)).astype(np.int32)
        self.edge_at = (order % len(nodes)).astype(np.int32)
        self.other_at = ends[::-1].flat[order].astype(np.int32)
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
        while vertex >= 0:
            next_vertex, next_edge = self.parent[vertex], self.link[vertex]
            self.parent[vertex], self.link[vertex] = above, edge
            above, edge, vertex = vertex, next_edge, -1 if vertex == top else next_vertex

    cdef inline bint holds(self, index top, index vertex) noexcept nogil:
        while vertex >= 0 and vertex != top:
            vertex = self.parent[vertex]
        return vertex >= 0

    cdef inline index lower_end(self, index edge) noexcept nogil:
        return self.ends[self.parent[self.ends[1, edge]] == self.ends[0, edge], edge]

    cdef amount capacity(self, index i, index j, amount limit) except -1 nogil:
        if self.z[i] >= self.z[j]:
            return 0
        if self.z[i]:
            i, j = j, i
        cdef index top = self.lower_end(j)
        return limit > 0 and self.holds(top, self.ends[0, i]) != self.holds(top, self.ends[1, i])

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
        if (self.z[i] == min(self.member, 0)) != forward:
            return 0
        self.mark += 1
        return self.cut_of(i, out) if self.z[i] else self.cycle_of(i, out)

    cdef index cut_of(self, index edge, index* out) noexcept nogil:
        """The other edges that leave the subtree below this one."""
        cdef const index* first = &self.first[0]
        cdef const index* other_at = &self.other_at[0]
        cdef const index* parent = &self.parent[0]
        cdef index* subtree = &self.subtree[0]
        cdef amount* seen = &self.seen[0]
        cdef amount mark = self.mark
        cdef index size = 1, done = 0, count = 0, vertex, other, k, own
        subtree[0] = self.lower_end(edge)
        while done < size:
            vertex = subtree[done]
            seen[vertex] = mark
            done += 1
            for k in range(first[vertex], first[vertex + 1]):
                other = subtree[size] = other_at[k]
                size += (parent[other] == vertex) & (self.link[other] == self.edge_at[k])
        for done in range(size):
            for k in range(first[subtree[done]], first[subtree[done] + 1]):
                own = out[count] = self.edge_at[k]
                count += (seen[other_at[k]] != mark) & (own != edge)
        return count

    cdef index cycle_of(self, index edge, index* out) noexcept nogil:
        """The forest's path between the ends. They climb in turn, until one meets the other's."""
        cdef index count = 0, side, top = self.ends[0, edge], other = self.ends[1, edge], vertex
        while top < 0 or self.seen[top] != self.mark:
            if top >= 0:
                self.seen[top], top = self.mark, self.parent[top]
            top, other = other, top
        for side in range(2):
            vertex = self.ends[side, edge]
            while vertex != top:
                out[count], vertex = self.link[vertex], self.parent[vertex]
                count += 1
        return count
