"""Arrays that are probably not what the user meant, and graphs as pairwise terms."""

import warnings

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from models import subsets

import sfflow
from sfflow import reductions

SEEDS = np.zeros((6, 8), np.uint8)
SEEDS[3, 4:7] = 1


@pytest.mark.parametrize(
    ("call", "hint"),
    [
        (lambda f: f.fix(np.nonzero(SEEDS)), "coordinates"),
        (lambda f: f.fix((3, 4)), "coordinates"),
        (lambda f: f.add_unary(np.argwhere(SEEDS), 1), "coordinates"),
        (lambda f: f.fix(SEEDS), "booleans"),
        (lambda f: sfflow.Solver(f).fix(SEEDS.ravel().astype(float)), "booleans"),
        (lambda f: f.add_pairwise(np.nonzero(SEEDS), 7, 1), "coordinates"),
        (lambda f: f.add_cardinality(sfflow.groups_from_labels(SEEDS[:4]), "linear"), r"\(4, 8\)"),
        (lambda f: f.add_cardinality(sfflow.groups_from_labels(SEEDS.T), "linear"), r"\(8, 6\)"),
    ],
)
def test_a_likely_mistake_warns_at_the_caller(call, hint):
    with pytest.warns(UserWarning, match=hint) as caught:
        call(sfflow.SubmodularFunction(SEEDS.shape))
    assert caught[0].filename == __file__


def test_proper_calls_do_not_warn():
    f = sfflow.SubmodularFunction(SEEDS.shape)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        f.fix(f.nodes[np.nonzero(SEEDS)])
        f.fix(SEEDS != 0)
        f.add_unary(f.nodes[:, :2], 1)
        f.add_unary(f.nodes.copy(), 1)
        f.add_cardinality(sfflow.groups_from_labels(SEEDS.ravel()), "linear")
    assert not caught


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(1, 2), (2, 1), (2, 2), (3, 2), (1, 1, 3)])
def test_all_nodes_of_a_tiny_grid_are_no_coordinates(shape):
    f = sfflow.SubmodularFunction(shape)
    f.add_unary(f.nodes, 1)
    assert f(np.ones(shape, bool)) == f.nodes.size


def test_counting_with_a_group_matrix():
    assert (sfflow.groups_from_labels(np.zeros(400, int)) @ np.ones(400, bool)).tolist() == [400]


@pytest.mark.parametrize("seed", range(6))
def test_a_matrix_or_a_graph_as_pairwise_terms(seed):
    dense = np.random.default_rng(seed).integers(0, 200, (5, 5)).astype(np.uint8)
    dense = np.maximum(dense, dense.T) if seed % 2 else dense
    graph = nx.from_numpy_array(dense, create_using=nx.Graph if seed % 2 else nx.DiGraph)
    for given in (sp.coo_array(dense), sp.csr_matrix(dense), graph):
        f = sfflow.SubmodularFunction(5)
        f.add_pairwise(given)
        assert [f(s) for s in subsets(5)] == [dense[s][:, ~s].sum() for s in subsets(5)]


def test_a_graph_with_coordinates_or_another_attribute():
    f, g = sfflow.SubmodularFunction((2, 3)), sfflow.SubmodularFunction((2, 3))
    graph = nx.grid_2d_graph(2, 3)
    nx.set_edge_attributes(graph, 4, ("cost", 1))
    f.add_pairwise(graph, weight=("cost", 1))
    g.add_grid(4)
    assert [f(s) for s in subsets(6)] == [g(s) for s in subsets(6)]
    with pytest.raises(ValueError, match="shape"):
        f.add_pairwise(sp.eye_array(3))


def test_the_conventions_of_networkx():
    wide = nx.DiGraph([(0, 1, {"capacity": np.int64(2**55 + 1)}), (1, 2, {})])
    assert reductions.maximum_flow(wide, 0, 2).value == 2**55 + 1
    assert reductions.maximum_flow(nx.DiGraph([(0, 1, {7: 3})]), 0, 1, capacity=7).value == 3
    assert reductions.densest_subhypergraph(nx.complete_graph(4)).density == 1.5


def test_the_conventions_of_scipy():
    capacity = sp.coo_array(([5, 5, 5], ([0, 0, 1], [2, 1, 2])), shape=(3, 3))
    assert reductions.minimum_cost_flow(capacity, [-1, 0, 1], [10, 1, 1]).cost == 2
    twice, price = (sp.coo_array((x, ([0, 0], [1, 1])), shape=(2, 2)) for x in ([1, 1], [3, 10]))
    assert reductions.minimum_cost_flow(twice, [-1, 1], price).cost == 3
    lower = sp.coo_array(([1], ([2], [0])), shape=(3, 3))
    with pytest.raises(ValueError, match="lower"):
        reductions.minimum_cost_flow(capacity, [-1, 0, 1], 1, lower=lower)
