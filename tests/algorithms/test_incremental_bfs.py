"""Incremental breadth-first search."""

import numpy as np
from conformance import Conformance

import sfflow


class TestIncrementalBfs(Conformance):
    method = "incremental-bfs"


def test_the_trees_outlive_a_solve():
    f = sfflow.SubmodularFunction((60, 60))
    f.add_unary(f.nodes, np.random.default_rng(0).integers(-9, 10, (60, 60)))
    f.add_grid(4)
    solver = sfflow.Solver(f, "incremental-bfs")
    first = solver.solve().stats["orphans"]
    solver.add_unary(1830, 30)
    again = solver.solve()
    again.verify()
    assert 10 * again.stats["orphans"] < first
