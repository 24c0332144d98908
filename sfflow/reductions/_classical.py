"""Maximum flow and minimum-cost flow: the submodular flows whose function is modular."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._errors import UnboundedError, require
from .._function import SubmodularFunction
from .._inputs import is_sparse
from .._problem import SubmodularFlow
from .._solve.flow import solve
from .._solve.flow_result import FlowResult
from .._types import Array
from ._graphs import MatrixGraph, NetworkXGraph, is_networkx


@dataclass(eq=False)
class MaximumFlow:
    """A maximum flow and a minimum cut.

    Attributes:
        value: The flow's value, which is the cut's capacity.
        flow: A sparse matrix, or for a NetworkX graph a dict of dicts.
        source_side: The smallest source side of a minimum cut: a mask, or a set of nodes.
    """

    value: float
    flow: Any = field(repr=False)
    source_side: Any = field(repr=False)
    _graph: MatrixGraph | NetworkXGraph = field(repr=False)
    _solution: FlowResult = field(repr=False)

    def verify(self) -> None:
        """Raise a `VerificationError` unless the flow is feasible and fills the cut."""
        solution, graph = self._solution, self._graph
        solution.verify()
        _require_same("flow", self.flow, graph.show_flow(solution.flow[:-1]))
        _require_same("source_side", self.source_side, graph.show_nodes(solution.potentials == 0))
        _require_same("value", self.value, solution.flow[-1].item())


@dataclass(eq=False)
class MinimumCostFlow:
    """A cheapest flow that meets the demands.

    Attributes:
        cost: Its cost.
        flow: A sparse matrix, or for a NetworkX graph a dict of dicts.
        potentials: The dual solution, as in `FlowResult`: an array, or a dict by node.
    """

    cost: float
    flow: Any = field(repr=False)
    potentials: Any = field(repr=False)
    _graph: MatrixGraph | NetworkXGraph = field(repr=False)
    _solution: FlowResult = field(repr=False)

    def verify(self) -> None:
        """Raise a `VerificationError` unless the potentials prove the flow optimal."""
        solution, graph = self._solution, self._graph
        solution.verify()
        _require_same("flow", self.flow, graph.show_flow(solution.flow))
        _require_same("potentials", self.potentials, graph.show_by_node(solution.potentials))
        _require_same("cost", self.cost, solution.cost)


def maximum_flow(
    graph: Any, source: Any, sink: Any, *, capacity: str = "capacity", method: str = "auto"
) -> MaximumFlow:
    """The maximum flow in a matrix of capacities or in a NetworkX graph.

    `capacity` names the edge attribute of a NetworkX graph. An edge without it is unlimited.
    """
    network, upper = _read(graph, capacity)
    s, t = network.node("source", source), network.node("sink", sink)
    if s == t:
        raise ValueError(f"source and sink: both are {source!r}")
    problem = SubmodularFlow(SubmodularFunction(network.size))
    problem.add_arcs(network.tails, network.heads, upper, 0 if network.directed else -upper)
    problem.add_arcs(t, s, math.inf, cost=-1)
    try:
        solution = solve(problem, method)
    except UnboundedError:
        raise UnboundedError("the flow is unbounded: a path has infinite capacity") from None
    flow, side = network.show_flow(solution.flow[:-1].copy()), solution.potentials == 0
    return MaximumFlow(solution.flow[-1].item(), flow, network.show_nodes(side), network, solution)


def minimum_cost_flow(
    graph: Any,
    demand: Any = "demand",
    cost: Any = "weight",
    *,
    lower: Any = 0,
    capacity: str = "capacity",
) -> MinimumCostFlow:
    """The cheapest flow in which each node's inflow less its outflow is its `demand`.

    With a matrix of capacities, `demand` is an array, and `cost` and `lower` are matrices or
    numbers. With a directed NetworkX graph, they may name attributes.
    """
    network, upper = _read(graph, capacity)
    if not network.directed:
        raise ValueError("graph: expected a directed graph; use graph.to_directed()")
    g = SubmodularFunction(network.size)
    g.add_unary(g.nodes, network.by_node("demand", demand))
    problem = SubmodularFlow(g)
    least, price = network.by_arc("lower", lower, 0), network.by_arc("cost", cost, 0)
    problem.add_arcs(network.tails, network.heads, upper, least, price)
    solution = solve(problem)
    flow = network.show_flow(solution.flow.copy())
    potentials = network.show_by_node(solution.potentials.copy())
    return MinimumCostFlow(solution.cost, flow, potentials, network, solution)


def _read(graph: Any, capacity: str) -> tuple[MatrixGraph | NetworkXGraph, Array]:
    network = NetworkXGraph(graph) if is_networkx(graph) else MatrixGraph(graph)
    given = network.matrix.data if isinstance(network, MatrixGraph) else capacity
    upper = network.by_arc("capacity", given, math.inf)
    for arc in np.flatnonzero(upper < 0)[:1]:
        raise ValueError(f"graph: arc {arc} has the negative capacity {upper[arc]}")
    return network, upper


def _require_same(name: str, shown: Any, proven: Any) -> None:
    if is_sparse(proven):
        same = is_sparse(shown) and shown.shape == proven.shape and (shown != proven).nnz == 0
    else:
        same = np.array_equal(shown, proven) if isinstance(proven, np.ndarray) else shown == proven
    require(same, f"{name} is not what the certificate proves")
