"""The reductions, and reading files."""

import tempfile
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import scipy.sparse as sp
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

import sfflow
from sfflow import reductions

from . import problems
from .measuring import header, race, require_equal, row


def flows() -> None:
    header("case", "sfflow, s", "NetworkX, s", "OR-Tools, s")
    _minimum_cost_flow(10_000, 100_000)


def _minimum_cost_flow(nodes: int, arcs: int) -> None:
    random = np.random.default_rng(0)
    tails, steps = np.divmod(random.choice(nodes * (nodes - 1), arcs, replace=False), nodes - 1)
    heads = (tails + 1 + steps) % nodes
    capacity, cost = random.integers(1, 1000, (2, arcs))
    # The demands of a random flow are feasible.
    some = random.integers(capacity + 1) * (random.random(arcs) < 0.3)
    demand = (np.bincount(heads, some, nodes) - np.bincount(tails, some, nodes)).astype(np.int64)
    matrices = [sp.csr_array((data, (tails, heads)), (nodes, nodes)) for data in (capacity, cost)]
    graph = nx.DiGraph()
    graph.add_nodes_from((node, {"demand": d}) for node, d in enumerate(demand.tolist()))
    for u, v, upper, price in np.stack([tails, heads, capacity, cost], axis=1).tolist():
        graph.add_edge(u, v, capacity=upper, weight=price)

    def or_tools() -> int:
        solver = SimpleMinCostFlow()
        solver.add_arcs_with_capacity_and_unit_cost(tails, heads, capacity, cost)
        solver.set_nodes_supplies(np.arange(nodes), -demand)
        solver.solve()
        return solver.optimal_cost()

    ours, other = race(
        partial(reductions.minimum_cost_flow, matrices[0], demand, matrices[1]), or_tools
    )
    (simplex,) = race(partial(nx.network_simplex, graph))
    name = f"minimum-cost flow, {nodes:,} nodes, {arcs:,} arcs"
    ours[1].verify()
    require_equal(name, sfflow=ours[1].cost, networkx=simplex[1][0], or_tools=other[1])
    row(name, ours[0], simplex[0], other[0])


def proximal_operator() -> None:
    """y is minus the unary costs, so `minimize` finds one level set of the same answer."""
    header("427x640", "minimize, s", "prox, s", "ratio")
    for name in ("grid, 427x640", "superpixels, robust P^n", "2x2 tables"):
        problem = problems.GENERATED[name]()
        penalty = problems.Problem(0 * problem.costs, problem.calls)
        (one, result), (every, x) = race(
            problem.solve, lambda f=penalty, y=-problem.costs: reductions.prox(f.build(), y)
        )
        require_equal(name, minimize=result.value, level_set=problem.build()(x > 1e-6))
        row(name.removesuffix(", 427x640"), one, every, every / one)
    print()
    header("total variation", "prox, s")
    random = np.random.default_rng(0)
    photo = problems.photograph().mean(axis=2) / 255 + random.normal(0, 0.1, (427, 640))
    steps = random.normal(size=200).repeat(5000) + random.normal(size=10**6)
    for name, y, strength in [
        ("a noisy photograph", photo, 0.1),
        ("a million noisy steps", steps, 100),
    ]:
        variation = problems.Problem(np.zeros(y.shape, int)).plus("add_grid", 1)
        row(name, race(lambda f=variation, y=y, s=strength: reductions.prox(f.build(), y, s))[0][0])


def reading() -> None:
    header("file", "read, s")
    arcs = np.random.default_rng(0).integers(1, 200_001, (10**6, 3))
    with tempfile.TemporaryDirectory() as folder:
        for name in ("arcs.max", "arcs.max.gz"):
            path, head = Path(folder, name), f"p max 200000 {len(arcs)}\nn 1 s\nn 2 t"
            np.savetxt(path, arcs, "a %d %d %d", header=head, comments="")
            row(f"a million DIMACS arcs, {path.suffix}", race(partial(sfflow.io.read, path))[0][0])
