"""Minimum-cost submodular flow: primal-dual with cost scaling, after Cunningham and Frank.

Potentials p keep every residual link's reduced cost c + p(tail) - p(head) at or above zero.
Exchanges cost nothing, so each term's flow stays on the face that the potentials' level sets
define. Each scale brings in a few more bits of the costs. That leaves a path of length O(n) from
an excess to a deficit, and every round lengthens the shortest, so a scale has O(n) rounds.
"""

import numpy as np

from .._flow.network import Network
from .._oracles.face import FaceOracle
from .._types import Array, Stats
from ._dijkstra import distances_to_deficits
from ._push_relabel import push_relabel

BITS_PER_SCALE = 3


def primal_dual(network: Network) -> Stats:
    """Cost-scaling primal-dual, the method for arc costs. Push-relabel does its primal steps."""
    if network.costs is None:
        return {"scales": 1, "rounds": 1, **push_relabel(network)}
    method = _PrimalDual(network)
    bits = int(abs(network.costs).max(initial=0)).bit_length()
    shifts = range((max(bits, 1) - 1) // BITS_PER_SCALE * BITS_PER_SCALE, -1, -BITS_PER_SCALE)
    for shift in shifts:
        method.potential <<= BITS_PER_SCALE
        method.solve_scale(network.costs >> shift)
    network.potentials[:] = method.potential
    return {"scales": len(shifts), "rounds": method.rounds, "pushes": method.pushes}


class _PrimalDual:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.tails, self.heads = network.tails.astype(np.intp), network.heads.astype(np.intp)
        self.out, self.back = network.edge_arcs().astype(np.intp)
        self.potential = np.zeros(network.size, np.int64)
        self.rounds = self.pushes = 0

    def solve_scale(self, cost: Array) -> None:
        network, residual = self.network, self.network.residuals
        arc_cost = np.empty(len(residual), np.int64)
        arc_cost[self.out], arc_cost[self.back] = cost, -cost
        reduced = self._reduced(cost)
        flow = residual[self.out] * (reduced < 0) - residual[self.back] * (reduced > 0)
        self._send(np.flatnonzero(flow), flow[flow != 0])
        np.subtract.at(network.excess, self.tails, flow)
        np.add.at(network.excess, self.heads, flow)
        while network.excess.any():
            distance = distances_to_deficits(network, arc_cost, self.potential)
            if distance is None:
                raise RuntimeError("primal-dual was given a network without a feasible flow")
            self.potential += distance
            self._augment(np.flatnonzero(self._reduced(cost) == 0))
        self.potential -= self.potential.min()

    def _reduced(self, cost: Array) -> Array:
        reduced: Array = cost + self.potential[self.tails] - self.potential[self.heads]
        return reduced

    def _send(self, edges: Array, flow: Array) -> None:
        self.network.residuals[self.out[edges]] -= flow
        self.network.residuals[self.back[edges]] += flow

    def _augment(self, edges: Array) -> None:
        """A maximum flow through the links whose reduced cost is zero."""
        network = self.network
        forward, backward = (network.residuals[arcs[edges]] for arcs in (self.out, self.back))
        faces = [FaceOracle(o, o.nodes, self.potential[o.nodes]) for o in network.oracles]
        tight = Network(
            network.excess.copy(), self.tails[edges], self.heads[edges], forward, backward, faces
        )
        tight.monitor = network.monitor
        self.pushes += push_relabel(tight)["pushes"]
        self.rounds += 1
        self._send(edges, tight.edge_flows(forward))
        network.excess[:] = tight.excess
