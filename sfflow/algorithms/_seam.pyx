"""Cuts a network in two for a while, so that two threads can work on it."""

import numpy as np

from .._flow.network cimport ResidualNetwork
from .._oracles.base cimport Oracle, index


cdef class Seam:
    """The arcs and terms that join the nodes below `middle` to the rest."""

    cdef ResidualNetwork network
    cdef readonly object nodes  # their ends
    cdef object arcs, hidden
    cdef list terms

    def __init__(self, ResidualNetwork network, index middle):
        cdef index[::1] arcs = np.empty(network._arc_count + 2, np.int32)
        cdef unsigned char[::1] touched = np.zeros(network.size, np.uint8)
        cdef index node, arc, count = 0
        self.network = network
        for node in range(middle):
            for arc in range(network.span[node].begin, network.span[node].end):
                if network.arcs[arc].head >= middle:
                    arcs[count], arcs[count + 1] = arc, network.arcs[arc].sister
                    touched[node] = touched[network.arcs[arc].head] = True
                    count += 2
        self.arcs = np.asarray(arcs[:count])
        self.terms = [crossing_terms(oracle, middle, touched) for oracle in network._oracles]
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


cdef list crossing_terms(Oracle oracle, index middle, unsigned char[::1] touched):
    cdef index term, slot, below
    cdef list crossing = []
    for term in range(len(oracle.starts) - 1):
        below = 0
        for slot in range(oracle.start[term], oracle.start[term + 1]):
            below += oracle.node_of[slot] < middle
        if 0 < below < oracle.start[term + 1] - oracle.start[term]:
            crossing.append(term)
            for slot in range(oracle.start[term], oracle.start[term + 1]):
                touched[oracle.node_of[slot]] = True
    return crossing
