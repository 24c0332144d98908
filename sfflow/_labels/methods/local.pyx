"""Changes of single nodes: downhill, or by simulated annealing."""

import numpy as np

from libc.math cimport exp
from libc.stdint cimport uint64_t

from ..._network.monitor cimport Monitor, tick
from ..._oracles.base cimport amount, index
from .links cimport Links, ScaledLinks, edge_cost

from .links import incidences


cdef class Local:
    """Changes `labels` in place. Costs count the unit of `links`, in floats."""

    cdef ScaledLinks scaled
    cdef const Links* links
    cdef index[::1] label
    cdef const double[:, ::1] unary
    cdef double[::1] costs
    cdef const amount[:, :] slopes
    cdef const amount[::1] starts
    cdef const index[::1] first_member, member_at, group_of
    cdef index[:, ::1] tally  # by group and label
    cdef unsigned char[::1] awake  # whether a node's costs may have changed since its last turn
    cdef uint64_t random
    cdef Monitor monitor
    cdef amount unpolled

    def __init__(self, ScaledLinks links not None, unary, counts, labels, Monitor monitor):
        self.scaled, self.links, self.unary, self.label = links, &links.links, unary, labels
        self.costs, self.monitor, self.random = np.empty(unary.shape[1]), monitor, 1
        self.awake = np.ones(len(labels), np.uint8)
        members, starts, self.slopes = counts
        self.first_member, self.member_at = incidences(members, len(labels))
        group_of = np.repeat(np.arange(len(starts) - 1, dtype=np.int32), np.diff(starts))
        tally = np.zeros((len(starts) - 1, unary.shape[1]), np.int32)
        np.add.at(tally, (group_of, labels[members]), 1)
        self.starts, self.group_of, self.tally = starts, group_of, tally

    cdef void count(self, index node, index change) noexcept nogil:
        cdef index place
        for place in range(self.first_member[node], self.first_member[node + 1]):
            self.tally[self.group_of[self.member_at[place]], self.label[node]] += change

    cdef index weigh(self, index node) except -1 nogil:
        """Take the node out of the tallies. Find each label's cost, and return the cheapest."""
        cdef const Links* links = self.links
        cdef double* costs = &self.costs[0]
        cdef Py_ssize_t place, k, end, slot, other, entry, group
        cdef index best = self.label[node]
        self.count(node, -1)
        for k in range(links.labels):
            costs[k] = self.unary[node, k]
        for place in range(links.first_end[node], links.first_end[node + 1]):
            end = links.end_at[place]
            other = self.label[links.ends[end ^ 1]]
            for k in range(links.labels):
                costs[k] += edge_cost(links, end, k, other)
        for place in range(links.first_slot[node], links.first_slot[node + 1]):
            slot = links.slot_at[place]
            group = links.table_of[slot]
            entry = links.first_cost[group]
            for other in range(links.starts[group], links.starts[group + 1]):
                if other != slot:
                    entry += self.label[links.node_of[other]] * links.stride[other]
            for k in range(links.length[slot]):
                costs[k] += links.costs[entry + k * links.stride[slot]]
        for place in range(self.first_member[node], self.first_member[node + 1]):
            group = self.group_of[self.member_at[place]]
            for k in range(links.labels):
                costs[k] += self.slopes[k, self.starts[group] + self.tally[group, k]]
        for k in range(links.labels):
            if costs[k] < costs[best]:
                best = k
        tick(self.monitor, &self.unpolled, 1 + (links.labels >> 2))
        return best

    cdef inline bint has_only_edges(self, index node) noexcept nogil:
        return self.first_member[node] == self.first_member[node + 1] and (
            self.links.first_slot[node] == self.links.first_slot[node + 1]
        )

    def descend(self, const index[::1] nodes, double noise):
        """One sweep. A change must gain more than this share of its costs. Return their number."""
        cdef index k, node, place, best, changes = 0
        cdef double now
        with nogil:
            for k in range(nodes.shape[0]):
                node = nodes[k]
                if not self.awake[node] and self.has_only_edges(node):
                    continue
                best, self.awake[node] = self.weigh(node), False
                now = self.costs[self.label[node]]
                if now - self.costs[best] > noise * (max(now, -now) + self.unary[node, best]):
                    self.label[node] = best
                    changes += 1
                    for place in range(self.links.first_end[node], self.links.first_end[node + 1]):
                        self.awake[self.links.ends[self.links.end_at[place] ^ 1]] = True
                self.count(node, 1)
        return changes

    def anneal(self, const index[::1] nodes, const double[::1] temperatures):
        """A sweep of the Gibbs sampler for each temperature."""
        cdef index sweep, k, label, node
        cdef double least, total
        self.awake[:] = True
        with nogil:
            for sweep in range(temperatures.shape[0]):
                for k in range(nodes.shape[0]):
                    node = nodes[k]
                    label = self.weigh(node)
                    least, total = self.costs[label], 0
                    for label in range(self.links.labels):
                        if self.unary[node, label] < self.links.cap:
                            total += exp((least - self.costs[label]) / temperatures[sweep])
                        self.costs[label] = total
                    # Knuth's linear congruential generator
                    self.random = self.random * 6364136223846793005ULL + 1442695040888963407ULL
                    total *= (self.random >> 11) / 9007199254740992.0
                    for label in range(self.links.labels):
                        if self.costs[label] > total:
                            self.label[node] = label
                            break
                    self.count(node, 1)
