"""Cuts a network into strips for a while, so that threads can work on them."""

import numpy as np

from .._flow.network cimport Arc, ResidualNetwork
from .._oracles.base cimport Oracle, index


cdef class Seam:
    """The arcs and terms that join strips of `width` consecutive nodes to each other."""

    cdef ResidualNetwork network
    cdef readonly object nodes  # their ends
    cdef object arcs, hidden
    cdef list terms

    def __init__(self, ResidualNetwork network, index width):
        cdef index[::1] arcs = np.empty(network._arc_count + 2, np.int32)
        cdef unsigned char[::1] touched = np.zeros(network.size, np.uint8)
        cdef const Arc* every = network.arcs
        cdef index node, arc, end = 0, count = 0
        self.network = network
        for node in range(network.size):
            end += width if node == end else 0
            for arc in range(network.span[node].begin, network.span[node].end):
                if every[arc].head >= end:
                    arcs[count], arcs[count + 1] = arc, every[arc].sister
                    touched[node] = touched[every[arc].head] = True
                    count += 2
        self.arcs = np.asarray(arcs[:count])
        self.terms = [crossing_terms(oracle, width, touched) for oracle in network._oracles]
        self.nodes = np.flatnonzero(np.asarray(touched).view(bool)).astype(np.int32)

    def open(self):
        self.hidden = self.network._residuals[self.arcs]
        self.network._residuals[self.arcs] = 0
        self.mute(True)

    def close(self):
        self.network._residuals[self.arcs] = self.hidden
        self.mute(False)

    cdef mute(self, bint muted):
        cdef Oracle oracle
        for oracle, terms in zip(self.network._oracles, self.terms):
            for term in terms:
                oracle.mute(term, muted)


cdef list crossing_terms(Oracle oracle, index width, unsigned char[::1] touched):
    cdef index term, slot, low, high
    cdef list crossing = []
    for term in range(len(oracle.starts) - 1):
        low = high = oracle.node_of[oracle.start[term]]
        for slot in range(oracle.start[term] + 1, oracle.start[term + 1]):
            low = min(low, oracle.node_of[slot])
            high = max(high, oracle.node_of[slot])
        if low < high - high % width:
            crossing.append(term)
            for slot in range(oracle.start[term], oracle.start[term + 1]):
                touched[oracle.node_of[slot]] = True
    return crossing
