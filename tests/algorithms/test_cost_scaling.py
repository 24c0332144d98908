"""Cost-scaling push-relabel, against the LP on every family of terms."""

import networkx as nx
import numpy as np
import pytest
from conformance import Conformance
from models import FAMILIES, Model

import sfflow
from sfflow.lp import lp_value


class TestCostScaling(Conformance):
    method = "cost-scaling"


@pytest.mark.parametrize("family", [*FAMILIES, "plugin", "blackbox"])
@pytest.mark.parametrize("seed", range(12))
def test_each_family_against_the_lp(family, seed):
    size = 13 if family == "blackbox" and seed == 0 else 8
    model = Model(seed, size, [family], [3, 100, 10**7][seed % 3], real=seed % 4 == 3, terms=3)
    rng, g = model.rng, model.f
    g.add_unary(0, g(g.nodes < 0) - g(g.nodes >= 0))
    problem, cost = sfflow.SubmodularFlow(g), rng.integers(-99, 99, 30) * rng.choice([1, 1000], 30)
    upper = rng.integers(20 * model.scale, size=30) // rng.choice([1, 1, 10**6], 30)
    problem.add_arcs(*rng.integers(size, size=(2, 30)), upper, cost=cost * model.factor())
    problem.add_arcs(g.nodes, np.roll(g.nodes, 1), np.inf, cost=10**5)
    solution = sfflow.solve(problem, "cost-scaling")
    solution.verify()
    assert solution.method == "cost-scaling"
    truth = sfflow.solve(problem, "primal-dual").cost if size > 8 else lp_value(problem)
    assert solution.cost == pytest.approx(truth, rel=1e-6)


@pytest.mark.parametrize("seed", range(30))
def test_integers_of_any_size_against_networkx(seed):
    rng, size = np.random.default_rng(seed), [6, 40, 200][seed % 3]
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(size))
    tails, heads = rng.integers(size, size=(2, 5 * size))
    upper, cost = (10 ** rng.uniform(0, 1 + seed % 13, (2, 5 * size))).astype(int)
    cost *= rng.choice([-1, 1, 1], len(cost))
    for u, v, most, price in np.stack([tails, heads, upper, cost], axis=1).tolist():
        graph.add_edge(u, v, capacity=most, weight=price)
    problem = sfflow.SubmodularFlow(sfflow.SubmodularFunction(size))
    problem.add_arcs(tails, heads, upper, cost=cost)
    solution = sfflow.solve(problem)
    solution.verify()
    assert (solution.cost, solution.method) == (nx.network_simplex(graph)[0], "cost-scaling")
