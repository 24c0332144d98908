"""Total variation on paths in linear time, by dynamic programming (after Johnson, 2013).

On a graph that is more than paths, solving one set of paths after the other, with the flow on all
other edges held, brings the flow close to the optimum.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdlib cimport abs

from ..._oracles.base cimport index


cdef struct Knot:
    # Where the derivative of a message bends, and by how much its line changes there.
    double at
    double slope
    double offset


cdef class Paths:
    """As many of the edges not yet `taken` as form disjoint paths. It marks them as taken."""

    cdef readonly Py_ssize_t edge_count
    cdef index[::1] order    # the nodes, path after path
    cdef index[::1] onward   # the edge to the next node, or ~edge if it points back
    cdef index[::1] starts   # of the paths
    cdef double[::1] up      # the bounds of the flow to the next node
    cdef double[::1] down
    cdef double[::1] mass
    cdef double[::1] sent    # that flow

    def __init__(self, tails, heads, forward, backward, weights, taken):
        self.walk(tails, heads, self.choose(tails, heads, len(weights), taken.view(np.uint8)))
        self.gather(forward, backward, weights)

    cdef index[:, ::1] choose(
        self, const index[::1] tails, const index[::1] heads, index size, unsigned char[::1] taken
    ):
        """Each node's two edges, or -1."""
        cdef index[:, ::1] links = np.full((size, 2), -1, np.int32)
        cdef index[::1] far_end = np.arange(size, dtype=np.int32)
        cdef index edge, a, b, first, last
        # A grid's columns stay apart, for the threads, and do not join into one snake.
        cdef bint apart = tails.shape[0] >= size
        with nogil:
            for edge in range(tails.shape[0]):
                a, b = tails[edge], heads[edge]
                if taken[edge] or a == b or links[a, 1] >= 0 or links[b, 1] >= 0 or far_end[a] == b:
                    continue
                if apart and links[a, 0] >= 0 and links[b, 0] >= 0 and (
                    abs(tails[links[a, 0]] - heads[links[a, 0]])
                    == abs(tails[links[b, 0]] - heads[links[b, 0]]) != abs(a - b)
                ):
                    continue
                links[a, links[a, 0] >= 0] = links[b, links[b, 0] >= 0] = edge
                first, last = far_end[a], far_end[b]
                far_end[first], far_end[last] = last, first
                taken[edge] = True
                self.edge_count += 1
        return links

    cdef void walk(self, const index[::1] tails, const index[::1] heads, index[:, ::1] links):
        cdef index size = links.shape[0], first, node, edge, count = 0, paths = 0
        order, starts = np.empty(size, np.int32), np.zeros(size + 1, np.int32)
        self.order, self.starts, self.onward = order, starts, np.empty(size, np.int32)
        with nogil:
            for first in range(size):
                if links[first, 0] < 0 or links[first, 1] >= 0:
                    continue
                node, edge = first, links[first, 0]
                while edge >= 0:
                    self.order[count] = node
                    self.onward[count] = edge if tails[edge] == node else ~edge
                    node ^= tails[edge] ^ heads[edge]
                    edge ^= links[node, 0] ^ links[node, 1]
                    count += 1
                self.order[count] = node
                links[node, 0] = -1
                count += 1
                paths += 1
                self.starts[paths] = count
        self.order, self.starts = order[:count], starts[:paths + 1]

    cdef void gather(
        self, const double[::1] forward, const double[::1] backward, const double[::1] weights
    ):
        self.up, self.down, self.mass, self.sent = np.zeros((4, self.order.shape[0]))
        cdef index path, k, edge
        with nogil:
            for path in range(self.starts.shape[0] - 1):
                for k in range(self.starts[path], self.starts[path + 1]):
                    self.mass[k] = weights[self.order[k]]
                    if k + 1 < self.starts[path + 1]:
                        edge = self.onward[k]
                        self.up[k] = forward[edge] if edge >= 0 else backward[~edge]
                        self.down[k] = backward[edge] if edge >= 0 else forward[~edge]

    @property
    def path_count(self):
        return self.starts.shape[0] - 1

    def solve(
        self, const double[::1] supply, double[::1] kept, bint final, index first, index last
    ):
        """Find what each node keeps on the paths `first` to `last`, and if `final` their flow."""
        cdef index path, begin, size, k, longest = 1
        for path in range(first, last):
            longest = max(longest, self.starts[path + 1] - self.starts[path])
        cdef double[:, ::1] scratch = np.empty((3, longest))
        cdef double[:, ::1] knots = np.empty((2 * longest + 1, 3))
        cdef double* given = &scratch[0, 0]
        cdef double* level = &scratch[1, 0]
        with nogil:
            for path in range(first, last):
                begin, size = self.starts[path], self.starts[path + 1] - self.starts[path]
                for k in range(size):
                    given[k] = supply[self.order[begin + k]]
                self.find_levels(begin, size, given, level, &scratch[2, 0], <Knot*>&knots[0, 0])
                if final:
                    self.find_flows(begin, size, given, level)
                for k in range(begin, begin + size):
                    kept[self.order[k]] = self.mass[k] * level[k - begin] if self.mass[k] else 0

    def write(self, double[::1] flow):
        cdef index path, k
        with nogil:
            for path in range(self.starts.shape[0] - 1):
                for k in range(self.starts[path], self.starts[path + 1] - 1):
                    if self.onward[k] >= 0:
                        flow[self.onward[k]] = self.sent[k]
                    else:
                        flow[~self.onward[k]] = -self.sent[k]

    cdef void find_levels(
        self, index begin, index size, const double* supply, double* low, double* high, Knot* knots
    ) noexcept nogil:
        """The message to node k is what the nodes before it take in, at each level of node k.

        It rises, and is cut off at the edge's bounds. The levels end up in `low`.
        """
        cdef const double* mass = &self.mass[begin]
        cdef const double* up = &self.up[begin]
        cdef const double* down = &self.down[begin]
        cdef Py_ssize_t front = size, back = size, k
        cdef double left_slope = 0, left = 0, right_slope = 0, right = 0, slope, offset
        for k in range(size):
            left_slope, left = left_slope + mass[k], left - supply[k]
            right_slope, right = right_slope + mass[k], right - supply[k]
            slope, offset, low[k] = left_slope, left, -INFINITY
            while front < back and slope * knots[front].at + offset < -up[k]:
                slope, offset = slope + knots[front].slope, offset + knots[front].offset
                low[k] = knots[front].at
                front += 1
            if up[k] < INFINITY and (slope > 0 or low[k] > -INFINITY):
                low[k] = (-up[k] - offset) / slope if slope > 0 else low[k]
                front -= 1
                knots[front] = Knot(low[k], slope, offset + up[k])
                left_slope, left = 0, -up[k]
            slope, offset, high[k] = right_slope, right, INFINITY
            while front < back and slope * knots[back - 1].at + offset > down[k]:
                back -= 1
                slope, offset = slope - knots[back].slope, offset - knots[back].offset
                high[k] = knots[back].at
            if down[k] < INFINITY and (slope > 0 or high[k] < INFINITY):
                high[k] = (down[k] - offset) / slope if slope > 0 else high[k]
                knots[back] = Knot(high[k], -slope, down[k] - offset)
                back += 1
                right_slope, right = 0, down[k]
        low[size - 1] = max(low[size - 1], min(high[size - 1], 0))
        for k in range(size - 2, -1, -1):
            low[k] = min(max(low[k + 1], low[k]), high[k])

    cdef void find_flows(
        self, index begin, index size, const double* supply, const double* level
    ) noexcept nogil:
        """An edge between two levels is full. Within a level, the flow follows from sums."""
        cdef const double* mass = &self.mass[begin]
        cdef double* sent = &self.sent[begin]
        cdef Py_ssize_t first = 0, last, k
        cdef long double total, weight, mean
        cdef double entering = 0, leaving
        while first < size:
            last = first
            while last + 1 < size and level[last + 1] == level[first]:
                last += 1
            leaving = 0
            if last + 1 < size:
                leaving = self.up[begin + last]
                if level[last] < level[last + 1]:
                    leaving = -self.down[begin + last]
            if last > first:
                total, weight = <long double>entering - leaving, 0
                for k in range(first, last + 1):
                    total += supply[k]
                    weight += mass[k]
                mean, total = total / weight if weight else 0, entering
                for k in range(first, last):
                    total += supply[k] - mean * mass[k]
                    sent[k] = max(min(<double>total, self.up[begin + k]), -self.down[begin + k])
            sent[last] = entering = leaving
            first = last + 1
