"""Cheapest k-arc-connected orientations and minimum dijoins (Frank, 1982).

In both, a unit of flow on an arc chooses it, and each proper set U bounds its net inflow by
c·(the arcs that enter U) - k. For orientations c is 1. For dijoins k is 1 and c is 2, which binds
only where no arc enters.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, maximum_flow, shortest_path

from .._errors import InfeasibleError, require
from .._function import SubmodularFunction
from .._inputs import as_count
from .._oracles.base import Oracle
from .._oracles.cut import CutOracle
from .._problem import SubmodularFlow
from .._solve.certificate import checked_numbers
from .._solve.flow import solve
from .._solve.flow_result import FlowResult, require_complementary
from .._terms.blackbox import BlackBoxTerm
from .._types import Array, Mask
from ._graphs import EdgeList, Graph, NetworkXGraph, is_networkx

MAX_GRAPH_NODES = 10_000  # The oracle keeps a bit for every two nodes.


@dataclass(frozen=True, eq=False)
class _Choice:
    """The flow problem behind either result."""

    graph: Graph
    copies: int  # c
    demand: int  # k
    solution: FlowResult

    def verify(self, chosen: Mask, potentials: Array) -> None:
        """Feasibility, and the optimality conditions of `FlowResult`, by minimum cuts alone."""
        graph, evidence = self.graph, self.solution._evidence
        flow = checked_numbers("the choice", np.asarray(chosen, np.int64), graph.tails.shape)
        level = checked_numbers("potentials", potentials, (graph.size,))
        require_complementary(evidence.arcs, flow, level, 0, evidence.cost_error)
        capacities = _capacities(graph, self.copies - flow, flow)
        # A tight set must hold u and not v, wherever u has the lower potential.
        unseparated = level[:, None] < level
        for source, sink in _pairs(graph.size):
            found = maximum_flow(capacities, source, sink)
            require(found.flow_value >= self.demand, f"a cut between {source} and {sink} is short")
            if found.flow_value == self.demand and unseparated.any():
                reaches = shortest_path(capacities - found.flow, "D", unweighted=True) < np.inf
                unseparated &= reaches.T | reaches[:, sink] | reaches[source][:, None]
        require(not unseparated.any(), "the potentials do not prove optimality")


@dataclass(eq=False)
class Orientation:
    """The cheapest k-arc-connected orientation.

    Attributes:
        arcs: Each edge as (tail, head), in the order of the graph's edges.
        reversed: Which edges point against the way in which they were given.
        cost: The total cost.
        potentials: The dual solution, in the order of the graph's nodes.
    """

    arcs: list[tuple[Any, Any]] = field(repr=False)
    reversed: Mask = field(repr=False)
    cost: float
    potentials: Array = field(repr=False)
    _forward_cost: float = field(repr=False)
    _choice: _Choice = field(repr=False)

    def verify(self) -> None:
        """Raise a `VerificationError` unless the orientation is feasible and optimal."""
        self._choice.verify(self.reversed, self.potentials)
        require(
            self.arcs == _directed(self._choice.graph, self.reversed), "arcs and reversed differ"
        )
        extra = self._choice.solution._evidence.arcs.price(self.reversed.astype(np.int64))
        require(self.cost == self._forward_cost + extra, "cost is not that of the orientation")


@dataclass(eq=False)
class Dijoin:
    """The cheapest set of arcs that meets every directed cut.

    Attributes:
        arcs: The chosen arcs as (tail, head).
        mask: Which of the graph's arcs they are.
        cost: Their cost.
        potentials: The dual solution, in the order of the graph's nodes.
    """

    arcs: list[tuple[Any, Any]] = field(repr=False)
    mask: Mask = field(repr=False)
    cost: float
    potentials: Array = field(repr=False)
    _choice: _Choice = field(repr=False)

    def verify(self) -> None:
        """Raise a `VerificationError` unless the arcs are a dijoin of least cost."""
        self._choice.verify(self.mask, self.potentials)
        require(self.arcs == _chosen(self._choice.graph, self.mask), "arcs and mask differ")
        price = self._choice.solution._evidence.arcs.price(self.mask.astype(np.int64))
        require(self.cost == price, "cost is not that of the arcs")


def cheapest_orientation(
    graph: Any, k: int = 1, cost: Any = 0, reverse_cost: Any = 0
) -> Orientation:
    """Direct the edges so that k arc-disjoint paths lead from every node to every other.

    `graph` is an (m, 2) array of edges or a NetworkX graph. An edge (u, v) costs `cost` as the arc
    u -> v and `reverse_cost` as v -> u. With NetworkX, these may name attributes.
    """
    edges, k = _read(graph), as_count("k", k, 1)
    forward, backward = _costs(edges, "cost", cost), _costs(edges, "reverse_cost", reverse_cost)
    ones = np.ones(len(edges.tails), np.int64)
    # Half of each edge each way is feasible, if anything is (Nash-Williams). Count in halves.
    halves = _capacities(edges, ones, ones)
    _require_connected(edges, halves, 2 * k, f"no orientation is {k}-arc-connected")
    oracle = CutOracle(halves, 2 * k, _inflow(edges, ones))
    # A tight set's total is even, so the one around an odd node holds another.
    while (odd := oracle.flow % 2 == 1).any():
        node = int(odd.argmax())
        odd[node] = False
        oracle._exchange(node, int((odd & oracle.closures[node]).argmax()), 1)
    whole = CutOracle(oracle.capacities, 2 * k, oracle.flow // 2, unit=2)
    choice = _Choice(edges, 1, k, _choose(edges, whole, backward - forward))
    flipped, base = choice.solution.flow > 0, sum(forward.tolist())
    total, potentials = base + choice.solution.cost, choice.solution.potentials
    return Orientation(_directed(edges, flipped), flipped, total, potentials, base, choice)


def minimum_dijoin(graph: Any, cost: Any = 1) -> Dijoin:
    """The cheapest arcs that, if they could be used both ways, make the graph strongly connected.

    `graph` is an (m, 2) array of arcs or a directed NetworkX graph, with which `cost` may name an
    attribute.
    """
    arcs = _read(graph)
    if not arcs.directed:
        raise ValueError("graph: expected a directed graph")
    price, ones = _costs(arcs, "cost", cost, default=1), np.ones(len(arcs.tails), np.int64)
    everything = _capacities(arcs, ones, ones)
    _require_connected(arcs, everything, 1, "there is no dijoin")
    oracle = CutOracle(everything, 1, _inflow(arcs, ones))
    choice = _Choice(arcs, 2, 1, _choose(arcs, oracle, price))
    mask, solution = choice.solution.flow > 0, choice.solution
    return Dijoin(_chosen(arcs, mask), mask, solution.cost, solution.potentials, choice)


class _CutTerm(BlackBoxTerm):
    """Carries a `CutOracle` into `solve`, which asks a term for no values."""

    def __init__(self, start: CutOracle, arcs: int) -> None:
        super().__init__(start.nodes, NotImplemented, "integral", 4 * arcs)
        self.start = start

    def oracle(self) -> Oracle:
        start = self.start
        return CutOracle(start.capacities, start.demand, start.flow.copy(), start.unit)


def _choose(graph: Graph, oracle: CutOracle, cost: Array) -> FlowResult:
    g = SubmodularFunction(graph.size)
    g._add("graph", [_CutTerm(oracle, len(cost))] if graph.size > 1 else [])
    problem = SubmodularFlow(g)
    problem.add_arcs(graph.tails, graph.heads, 1, cost=cost)
    solution = solve(problem)
    # The term cannot be pickled, and `_Choice.verify` does without it.
    bare = replace(solution._evidence, energy=SubmodularFunction(graph.size)._energy)
    return replace(solution, _evidence=bare)


def _read(graph: Any) -> Graph:
    edges = NetworkXGraph(graph) if is_networkx(graph) else EdgeList(graph)
    if edges.size > MAX_GRAPH_NODES:
        raise ValueError(f"graph: has {edges.size:,} nodes, and the limit is {MAX_GRAPH_NODES:,}")
    return edges


def _costs(graph: Graph, name: str, given: Any, default: int = 0) -> Array:
    values = graph.by_arc(name, given, default)
    for arc in np.flatnonzero(
        np.abs(values, dtype=float) >= (2.0**61 if values.dtype.kind == "i" else np.inf)
    )[:1]:
        raise ValueError(f"{name}: entry {arc} is {values[arc]}, which is too large")
    return values


def _capacities(graph: Graph, forward: Array, backward: Array) -> sp.csr_array:
    tails, heads = np.append(graph.tails, graph.heads), np.append(graph.heads, graph.tails)
    sizes = np.append(forward, backward).astype(np.int32)
    keep = (sizes > 0) & (tails != heads)
    return sp.csr_array((sizes[keep], (tails[keep], heads[keep])), shape=(graph.size,) * 2)


def _inflow(graph: Graph, flow: Array) -> Array:
    received, sent = (np.bincount(ends, flow, graph.size) for ends in (graph.heads, graph.tails))
    return (received - sent).astype(np.int64)


def _pairs(size: int) -> list[tuple[int, int]]:
    return [pair for node in range(1, size) for pair in ((0, node), (node, 0))]


def _require_connected(graph: Graph, symmetric: sp.csr_array, least: int, failure: str) -> None:
    for node in range(1, graph.size):
        found = maximum_flow(symmetric, 0, node)
        if found.flow_value < least:
            side = np.zeros(graph.size, bool)
            side[breadth_first_order(symmetric - found.flow, 0, return_predecessors=False)] = True
            raise InfeasibleError(
                f"{failure}: only {found.flow_value} edges join the {side.sum()} nodes in"
                f" violated_set to the others, and it takes {least}",
                side,
            )


def _directed(graph: Graph, flipped: Mask) -> list[tuple[Any, Any]]:
    labels = graph.labels if isinstance(graph, NetworkXGraph) else range(graph.size)
    ends = np.where(flipped, [graph.heads, graph.tails], [graph.tails, graph.heads])
    return [(labels[tail], labels[head]) for tail, head in ends.T.tolist()]


def _chosen(graph: Graph, mask: Mask) -> list[tuple[Any, Any]]:
    return [arc for arc, kept in zip(_directed(graph, mask & False), mask, strict=True) if kept]
