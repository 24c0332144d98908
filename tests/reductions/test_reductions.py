"""Each reduction against NetworkX, SciPy or brute force."""

import itertools
import pickle

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from models import Model, concave, subsets
from scipy.optimize import linprog
from scipy.sparse.csgraph import maximum_flow

import sfflow
from sfflow import reductions

SEEDS = range(40)


def random_network(seed, directed=True):
    rng = np.random.default_rng(seed)
    graph = nx.gnp_random_graph(int(rng.integers(2, 14)), 0.45, seed=seed, directed=directed)
    for _, _, data in graph.edges(data=True):
        data.update(capacity=int(rng.integers(1, 20)), weight=int(rng.integers(-3, 30)))
    return graph, rng


@pytest.mark.parametrize("seed", SEEDS)
def test_maximum_flow(seed):
    graph, _ = random_network(seed, directed=seed % 3 > 0)
    truth = nx.maximum_flow_value(graph, 0, 1)
    matrix = nx.to_scipy_sparse_array(graph, weight="capacity", dtype=int)
    by_matrix, by_graph = (reductions.maximum_flow(given, 0, 1) for given in (matrix, graph))
    for found in (by_matrix, by_graph):
        found.verify()
        assert found.value == truth
    side = by_matrix.source_side
    assert side[0]
    assert not side[1]
    assert matrix[side][:, ~side].sum() == truth
    assert by_graph.source_side == set(np.flatnonzero(side))
    assert by_matrix.flow[[0]].sum() - by_matrix.flow[:, [0]].sum() == truth


def test_an_unlimited_path_is_unbounded():
    with pytest.raises(sfflow.UnboundedError):
        reductions.maximum_flow(nx.DiGraph([("s", "a"), ("a", "t")]), "s", "t")


@pytest.mark.parametrize("seed", SEEDS)
def test_minimum_cost_flow(seed):
    graph, rng = random_network(seed)
    demand = np.diff(rng.integers(0, 6, len(graph) - 1), prepend=0, append=0)
    nx.set_node_attributes(graph, dict(enumerate(demand.tolist())), "demand")
    try:
        truth = nx.min_cost_flow_cost(graph)
    except nx.NetworkXUnfeasible:
        with pytest.raises(sfflow.InfeasibleError):
            reductions.minimum_cost_flow(graph)
        return
    found = reductions.minimum_cost_flow(graph)
    found.verify()
    assert found.cost == nx.cost_of_flow(graph, found.flow) == truth
    capacity, cost = (nx.to_scipy_sparse_array(graph, weight=w) for w in ("capacity", "weight"))
    assert reductions.minimum_cost_flow(capacity, demand, cost).cost == truth


def random_polymatroid(rng, size):
    f, values = sfflow.SubmodularFunction(size), 0
    for _ in range(3):
        group = rng.permutation(size)[: rng.integers(1, size + 1)]
        g = concave(rng, len(group), 3) + 3 * np.arange(len(group) + 1)
        f.add_cardinality([group], g)
        values = values + g[subsets(size)[:, group].sum(axis=1)] - g[0]
    return f, values


@pytest.mark.parametrize("seed", SEEDS)
def test_polymatroid_intersection(seed):
    rng = np.random.default_rng(seed)
    (first, a), (second, b) = (random_polymatroid(rng, 6) for _ in range(2))
    weights = rng.integers(-2, 9, 6)
    found = reductions.polymatroid_intersection(first, second, weights)
    found.verify()
    assert (subsets(6) @ found.x <= np.minimum(a, b)).all()
    assert found.value == pytest.approx(-linprog(-weights, subsets(6), np.minimum(a, b)).fun)


def random_matroid(rng, size):
    """A matroid, and an independent test of independence."""
    kind, labels, edges = rng.integers(4), rng.integers(0, 3, size), rng.integers(0, 5, (size, 2))
    if kind == 0:
        return reductions.UniformMatroid(size, 3), lambda s: s.sum() <= 3
    if kind == 1:
        matroid = reductions.PartitionMatroid(labels, [0, 1, 2])
        return matroid, lambda s: (np.bincount(labels[s], minlength=3) <= [0, 1, 2]).all()
    if kind == 2:
        matroid = reductions.GraphicMatroid(edges)
        return matroid, lambda s: not s.any() or nx.is_forest(nx.MultiGraph(edges[s].tolist()))
    vectors = rng.integers(0, 2, (size, 4))

    def rank(mask):
        return np.linalg.matrix_rank(vectors[mask]) if mask.any() else 0

    return reductions.Matroid(size, rank), lambda s: rank(s) == s.sum()


@pytest.mark.parametrize("seed", range(60))
def test_matroid_intersection(seed):
    rng = np.random.default_rng(seed)
    (first, in_first), (second, in_second) = (random_matroid(rng, 7) for _ in range(2))
    weights = rng.integers(-2, 9, 7) * (0.37 if seed % 4 == 0 else 1)
    found = reductions.matroid_intersection(first, second, weights)
    found.verify()
    assert in_first(found.mask)
    assert in_second(found.mask)
    truth = max(s @ weights for s in subsets(7) if in_first(s) and in_second(s))
    assert found.value == pytest.approx(truth)


@pytest.mark.parametrize("spread", [2.0**-51, 1], ids=["last bits", "first bits"])
@pytest.mark.parametrize("seed", range(6))
def test_the_heaviest_forest_to_the_last_digit(seed, spread):
    """Long thin graphs have deep trees. The greedy forest is the truth."""
    rng, tails = np.random.default_rng(seed), np.arange(600) // 3
    ends = np.stack([tails, (tails + rng.integers(0, [3, 200][seed % 2], 600)) % 200], axis=1)
    weights = 1 + spread * rng.integers(0, 8, 600) * (1 + rng.random(600))
    forest, anything = reductions.GraphicMatroid(ends), reductions.UniformMatroid(600, 600)
    graph = nx.MultiGraph()
    graph.add_weighted_edges_from((*pair, w) for pair, w in zip(ends, weights, strict=True))
    truth = sorted(w for *_, w in nx.maximum_spanning_tree(graph).edges(data="weight"))
    for pair in ((forest, anything), (anything, forest)):
        assert sorted(weights[reductions.matroid_intersection(*pair, weights).mask]) == truth


def test_a_function_that_is_no_rank_is_refused():
    with pytest.raises(ValueError, match="rank"):
        reductions.Matroid(4, lambda mask: 2 * mask.sum())


def entering(arcs, size):
    """For each proper set and each arc, whether the arc enters the set."""
    sets = subsets(size)[1:-1]
    return (sets[:, arcs[:, 1]] & ~sets[:, arcs[:, 0]]).astype(int)


@pytest.mark.parametrize("seed", range(60))
def test_cheapest_orientation(seed):
    rng, k = np.random.default_rng(seed), 1 + seed % 2
    size = int(rng.integers(2, 7 - k))
    edges = np.append(rng.integers(0, size, (10, 2)), [[0, size - 1]], axis=0)
    cost, reverse = rng.integers(-5, 20, (2, len(edges)))
    flips = subsets(len(edges))
    degrees = ~flips @ entering(edges, size).T + flips @ entering(edges[:, ::-1], size).T
    totals = (~flips @ cost + flips @ reverse)[degrees.min(axis=1) >= k]
    if not len(totals):
        with pytest.raises(sfflow.InfeasibleError):
            reductions.cheapest_orientation(edges, k, cost, reverse)
        return
    found = pickle.loads(pickle.dumps(reductions.cheapest_orientation(edges, k, cost, reverse)))
    found.verify()
    assert found.cost == totals.min()
    assert entering(np.array(found.arcs), size).sum(axis=1).min() >= k


@pytest.mark.parametrize("seed", range(60))
def test_minimum_dijoin(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 8))
    tree = [rng.permutation([v, rng.integers(v)]) for v in range(1, size)]
    arcs = np.append(tree, rng.integers(0, size, (4, 2)), axis=0)
    cost, choices = rng.integers(0, 9, len(arcs)), subsets(len(arcs))
    directed_cuts = entering(arcs[:, ::-1], size)[~entering(arcs, size).any(axis=1)]
    found = reductions.minimum_dijoin(arcs, cost)
    found.verify()
    assert (directed_cuts @ found.mask > 0).all()
    assert found.cost == (choices @ cost)[(choices @ directed_cuts.T > 0).all(axis=1)].min()


def test_a_costlier_orientation_fails_verification():
    graph = nx.cycle_graph("abc")
    found = reductions.cheapest_orientation(graph, 1, cost=[1, 0, 0], reverse_cost=[0, 0, 0])
    assert ("b", "a") in found.arcs
    found.reversed = ~found.reversed
    with pytest.raises(sfflow.VerificationError):
        found.verify()


def cubic_table(rng):
    table = subsets(3) @ rng.integers(-5, 6, 3) + rng.integers(-3, 4) * subsets(3).all(axis=1)
    for pair in itertools.combinations(range(3), 2):
        table -= rng.integers(3, 6) * subsets(3)[:, pair].all(axis=1)
    return table


@pytest.mark.parametrize("seed", SEEDS)
def test_graph_cut_has_the_same_minimum(seed):
    model = Model(seed, size=7, families=["pairwise", "cardinality", "product"])
    for _ in range(seed % 3):
        scope, table = model.rng.permutation(7)[:3], cubic_table(model.rng)
        model.f.add_table(scope, table)
        model.values = model.values + table[model.sets[:, scope] @ [1, 2, 4]]
    if seed % 4 == 0:
        model.fix(0, True)
    graph = reductions.to_graph_cut(model.f)
    flow = maximum_flow(graph.matrix.astype(np.int32), graph.source, graph.sink)
    assert graph.constant + flow.flow_value == model.values.min()
    assert sp.issparse(graph.matrix)


def test_graph_cut_names_a_term_without_one():
    f = sfflow.SubmodularFunction(6)
    f.add_table([2, 3, 4, 5], [0, 1, 1, 2] + [1] * 11 + [0])
    with pytest.raises(ValueError, match=r"table \(term 0\) on the nodes \[2 3 4 5\]"):
        reductions.to_graph_cut(f)
