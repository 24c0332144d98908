"""Evens out excess along arcs, as water-filling does within terms."""

from .._oracles.base cimport amount, index
from .network cimport Arc, Network


def level_arcs(Network network, int sweeps, double step):
    """Each arc in turn sends `step` times the difference between its ends.

    Half would make the two equal. More than that carries excess further in each sweep.
    """
    cdef amount* balance = network.balance
    cdef Arc* arcs = network.arcs
    cdef index node, arc, other
    cdef amount size, own
    with nogil:
        for _ in range(sweeps):
            for node in range(network.size):
                own = balance[node]
                for arc in range(network.span[node].begin, network.span[node].end):
                    other = arcs[arc].head
                    if other > node:
                        size = min(<amount>(step * (own - balance[other])), arcs[arc].residual)
                        size = max(size, -arcs[arcs[arc].sister].residual)
                        arcs[arc].residual -= size
                        arcs[arcs[arc].sister].residual += size
                        own -= size
                        balance[other] += size
                balance[node] = own
