"""Cuts a network into strips for a while, so that threads can work on them."""

import numpy as np

from ..._flow.network cimport Arc, Network, Span
from ..._oracles.base cimport Oracle, index


cdef class Seam:
    """The arcs and terms that join `count` strips of consecutive nodes. `count` is below 256.

    A hub goes with its middle spoke.
    """

    cdef Network network
    cdef readonly object nodes  # their ends
    cdef readonly list strips   # the nodes of each
    cdef object arcs, hidden
    cdef list terms

    def __init__(self, Network network, index count):
        cdef index[::1] arcs = np.empty(network.arc_count + 2, np.int32)
        cdef unsigned char[::1] touched = np.zeros(network.size, np.uint8)
        cdef const Arc* every = network.arcs
        cdef index node, arc, found = 0
        self.network = network
        cdef const unsigned char[::1] strip = self.divide(count)
        for node in range(network.size):
            for arc in range(network.span[node].begin, network.span[node].end):
                if strip[every[arc].head] > strip[node]:
                    arcs[found], arcs[found + 1] = arc, every[arc].sister
                    touched[node] = touched[every[arc].head] = True
                    found += 2
        self.arcs = np.asarray(arcs[:found])
        self.terms = [crossing_terms(oracle, strip, touched) for oracle in network.oracles]
        self.nodes = np.flatnonzero(np.asarray(touched).view(bool)).astype(np.int32)

    cdef divide(self, index count):
        """List the strips, and return each node's."""
        cdef Network network = self.network
        cdef index first_hub = network.first_hub, hub
        cdef Span span
        numbers = np.empty(network.size, np.uint8)
        cdef unsigned char[::1] strip = numbers
        bounds = np.arange(count + 1) * first_hub // count
        for number in range(count):
            numbers[bounds[number]:bounds[number + 1]] = number
        for hub in range(first_hub, network.size):
            span = network.span[hub]
            strip[hub] = strip[network.arcs[span.begin + (span.end - span.begin) // 2].head]
        self.strips = [
            np.concatenate([
                np.arange(bounds[number], bounds[number + 1], dtype=np.int32),
                first_hub + np.flatnonzero(numbers[first_hub:] == number).astype(np.int32),
            ])
            for number in range(count)
        ]
        return numbers

    def open(self):
        self.hidden = self.network.residuals[self.arcs]
        self.network.residuals[self.arcs] = 0
        self.mute(True)

    def close(self):
        self.network.residuals[self.arcs] = self.hidden
        self.mute(False)

    cdef mute(self, bint muted):
        cdef Oracle oracle
        for oracle, terms in zip(self.network.oracles, self.terms):
            for term in terms:
                oracle.mute(term, muted)


cdef list crossing_terms(Oracle oracle, const unsigned char[::1] strip, unsigned char[::1] touched):
    cdef index term, slot, first, last
    cdef bint crosses
    cdef list crossing = []
    for term in range(len(oracle.starts) - 1):
        first, last, crosses = oracle.start[term], oracle.start[term + 1], False
        for slot in range(first + 1, last):
            crosses |= strip[oracle.node_of[slot]] != strip[oracle.node_of[first]]
        if crosses:
            crossing.append(term)
            for slot in range(first, last):
                touched[oracle.node_of[slot]] = True
    return crossing
