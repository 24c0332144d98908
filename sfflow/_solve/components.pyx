"""The passes over edges and terms with which the parametric solver splits its blocks."""

import numpy as np

from .._oracles.base cimport amount, index


cdef class Components:
    """Union-find that joins only nodes with the same key. The key -1 joins nothing."""

    cdef const index[::1] key
    cdef index[::1] parent

    def __init__(self, key):
        self.key = key
        self.parent = np.arange(len(key), dtype=np.int32)

    cdef inline index find(self, index node) noexcept nogil:
        while self.parent[node] != node:
            self.parent[node] = self.parent[self.parent[node]]
            node = self.parent[node]
        return node

    cdef inline void join(self, index a, index b) noexcept nogil:
        a = self.find(a)
        b = self.find(b)
        self.parent[max(a, b)] = min(a, b)

    def join_edges(self, const index[::1] tails, const index[::1] heads):
        cdef Py_ssize_t edge
        with nogil:
            for edge in range(tails.shape[0]):
                if 0 <= self.key[tails[edge]] == self.key[heads[edge]]:
                    self.join(tails[edge], heads[edge])

    def join_terms(self, const index[::1] nodes, const amount[::1] starts):
        """A slot whose node is -1 is left out."""
        cdef index[:, ::1] seen = np.zeros((np.max(self.key, initial=0) + 1, 2), np.int32)
        cdef index term, slot, key
        for term in range(1, starts.shape[0]):
            for slot in range(starts[term - 1], starts[term]):
                key = self.key[nodes[slot]] if nodes[slot] >= 0 else -1
                if key >= 0:
                    if seen[key, 0] == term:
                        self.join(seen[key, 1], nodes[slot])
                    seen[key, 0] = term
                    seen[key, 1] = nodes[slot]

    def labels(self):
        """Each node's component, numbered in the order of their first nodes."""
        found = np.empty(self.key.shape[0], np.intp)
        cdef Py_ssize_t[::1] label = found
        cdef index node, count = 0
        for node in range(self.key.shape[0]):
            if self.parent[node] == node:
                label[node] = count
                count += 1
            else:
                label[node] = label[self.parent[node]]
        return found


def keep_inner_edges(
    index[::1] tails,
    index[::1] heads,
    amount[::1] forward,
    amount[::1] backward,
    index[::1] ids,
    const index[::1] key,
    const index[::1] renamed,
):
    """Move the edges within a key to the front, under the new node names, and count them."""
    cdef Py_ssize_t edge, count = 0
    cdef index tail, head
    with nogil:
        for edge in range(tails.shape[0]):
            tail, head = tails[edge], heads[edge]
            if key[tail] == key[head] and renamed[tail] >= 0:
                tails[count] = renamed[tail]
                heads[count] = renamed[head]
                forward[count] = forward[edge]
                backward[count] = backward[edge]
                ids[count] = ids[edge]
                count += 1
    return count
