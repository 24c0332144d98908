"""Minimum-cost submodular flow: primal-dual with cost scaling, after Cunningham and Frank.

Potentials p keep every residual link's reduced cost c + p(tail) - p(head) at or above zero.
Exchanges cost nothing, so each term's flow stays on the face that the potentials' level sets
define. Each scale brings in a few more bits of the costs. That leaves a path of length O(n) from
an excess to a deficit, and every round lengthens the shortest, so a scale has O(n) rounds.
"""

from typing import ClassVar

import numpy as np

from .._flow.contracted import Batch, Flows
from .._flow.network import Network
from .._oracles.base import Oracle
from .._oracles.face import FaceOracle
from .._terms.counts import Counts
from .._terms.pairwise import Edges
from .._terms.segments import owners, starts_of
from .._types import Array, Stats
from ._dijkstra import Dijkstra
from ._push_relabel import push_relabel

BITS_PER_SCALE = 2


def primal_dual(network: Network) -> Stats:
    """Cost-scaling primal-dual, for arc costs. Its primal steps are maximum flows."""
    if network.costs is None:
        return {"scales": 1, "rounds": 1, **push_relabel(network)}
    method = _PrimalDual(network)
    bits = int(abs(network.costs).max(initial=0)).bit_length()
    shifts = range((max(bits, 1) - 1) // BITS_PER_SCALE * BITS_PER_SCALE, -1, -BITS_PER_SCALE)
    for shift in shifts:
        method.potential <<= BITS_PER_SCALE
        method.solve_scale(network.costs >> shift)
    network.potentials[:] = method.potential
    return {"scales": len(shifts), "rounds": method.rounds}


class _PrimalDual:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.tails, self.heads = network.tails.astype(np.intp), network.heads.astype(np.intp)
        self.out, self.back = network.edge_arcs().astype(np.intp)
        self.potential = np.zeros(network.size, np.int64)
        self.rounds = 0

    def solve_scale(self, cost: Array) -> None:
        network, residual = self.network, self.network.residuals
        arc_cost = np.empty(len(residual), np.int64)
        arc_cost[self.out], arc_cost[self.back] = cost, -cost
        search = Dijkstra(network, arc_cost, self.potential)
        reduced = self._reduced(cost)
        flow = residual[self.out] * (reduced < 0) - residual[self.back] * (reduced > 0)
        self._send(np.flatnonzero(flow), flow[flow != 0])
        np.subtract.at(network.excess, self.tails, flow)
        np.add.at(network.excess, self.heads, flow)
        while network.excess.any():
            distance = search.to_deficits()
            if distance is None:
                raise RuntimeError("primal-dual was given a network without a feasible flow")
            self.potential += distance
            self._augment(np.flatnonzero(self._reduced(cost) == 0))
        self.potential -= self.potential.min()

    def _reduced(self, cost: Array) -> Array:
        reduced: Array = cost + self.potential.take(self.tails) - self.potential.take(self.heads)
        return reduced

    def _send(self, edges: Array, flow: Array) -> None:
        self.network.residuals[self.out[edges]] -= flow
        self.network.residuals[self.back[edges]] += flow

    def _augment(self, edges: Array) -> None:
        """A maximum flow through the links whose reduced cost is zero."""
        network = self.network
        forward, backward = (network.residuals[arcs[edges]] for arcs in (self.out, self.back))
        faces = [_Face(oracle, self.potential) for oracle in network.oracles]
        faces = [face for face in faces if len(face.batch.nodes)]
        tight = network.maximiser(
            network.excess.copy(),
            Edges(network.tails[edges], network.heads[edges], forward, backward),
            [face.batch for face in faces],
            Flows(None, [face.oracle.flow[face.slots] for face in faces]),
        )
        for face, flow in zip(faces, tight.term_flows(), strict=True):
            face.keep(flow)
        self.rounds += 1
        sent = tight.edge_flows()
        self._send(edges[sent != 0], sent[sent != 0])
        network.excess[:] = tight.excess


class _Face:
    """An oracle's terms, with exchanges only between nodes of one potential.

    A function of a count falls apart into one for each potential, which hubs can then relax.
    """

    def __init__(self, oracle: Oracle, potential: Array) -> None:
        self.oracle, level = oracle, potential[oracle.nodes]
        self.batch: Batch
        self.slots: Array | slice
        if (slopes := oracle.count_slopes()) is None:
            self.batch, self.slots = _Restricted(oracle, level), slice(None)
            return
        term = owners(oracle.starts)
        order = np.lexsort((level, term))
        firsts = np.flatnonzero(np.diff(level[order], prepend=-1) | np.diff(term, prepend=-1))
        sizes = np.diff(firsts, append=len(order))
        bent = slopes[firsts] != slopes[firsts + sizes - 1]
        kept = np.repeat(bent, sizes)
        self.slots = order[kept]
        self.batch = Counts(oracle.nodes[self.slots], starts_of(sizes[bent]), slopes[kept])

    def keep(self, flow: Array) -> None:
        if isinstance(self.batch, Counts):
            self.oracle.flow[self.slots] = flow
            self.oracle.reload()


class _Restricted:
    """A batch whose oracle works on the flow of another."""

    has_water_filling: ClassVar[bool] = False

    def __init__(self, inner: Oracle, level: Array) -> None:
        self.inner, self.level, self.nodes, self.starts = inner, level, inner.nodes, inner.starts

    def relaxation(self) -> None:
        return None

    def oracle(self) -> Oracle:
        return FaceOracle(self.inner, self.nodes, self.level)
