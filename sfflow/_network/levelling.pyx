"""Evens out excess along arcs, as water-filling does within terms."""

from .._oracles.base cimport amount, index
from .arcs cimport Fan, fan_of, head_at, room_at, send_at
from .network cimport Network


def level_arcs(Network network, int sweeps, double step):
    """Each arc in turn sends `step` times the difference between its ends.

    Half would make the two equal. More than that carries excess further in each sweep.
    """
    cdef amount* balance = network.balance
    cdef index node, place, other
    cdef amount size, own
    cdef Fan fan
    with nogil:
        for _ in range(sweeps):
            for node in range(network.size):
                own, fan = balance[node], fan_of(&network.arcs, node)
                for place in range(fan.degree):
                    other = head_at(fan, place)
                    if other > node:
                        size = <amount>(step * (own - balance[other]))
                        size = min(size, room_at(fan, place, True))
                        size = max(size, -room_at(fan, place, False))
                        send_at(fan, place, size)
                        own -= size
                        balance[other] += size
                balance[node] = own
