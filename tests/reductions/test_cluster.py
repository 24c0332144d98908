"""The best cluster against brute force."""

import dataclasses

import networkx as nx
import numpy as np
import pytest
from models import published, subsets

import sfflow
from sfflow.reductions import IndexedHypergraph, grow_reference, improve_cluster

SPLITTINGS = {
    "all-or-nothing": lambda k, m: 1 * (k % m > 0),
    "clique": lambda k, m: k * (m - k),
    "sqrt": lambda k, m: np.sqrt(np.minimum(k, m - k)),
    "one-sided": lambda k, m: np.minimum(2 * k, 2 * (m - k) + 1),
}


@pytest.mark.parametrize("seed", range(120))
def test_the_least_ratio(seed):
    rng, sets, name = np.random.default_rng(seed), subsets(10), list(SPLITTINGS)[seed % 4]
    groups = [(rng.integers(10) + rng.permutation(5)[: rng.integers(2, 5)]) % 10 for _ in range(12)]
    weights = [np.ones(12, int), rng.integers(1, 10**6, 12), 10 ** rng.uniform(-3, 3, 12)][seed % 3]
    reference = np.union1d(groups[0], groups[1])
    keep, epsilon = reference[: seed % 5 == 0], rng.choice([0, 0.1, 1, 3, np.pi / 9])
    volume = sum(w * np.isin(range(10), g) for g, w in zip(groups, weights, strict=True))
    cuts = np.transpose([SPLITTINGS[name](sets[:, g].sum(1), len(g)) for g in groups]) @ weights
    overlaps = sets @ (volume * np.where(np.isin(range(10), reference), 1, -epsilon))
    able = (overlaps > 1e-9) & sets[:, keep].all(axis=1)
    graph = IndexedHypergraph(groups, weights, size=10)
    splitting = SPLITTINGS[name] if name == "one-sided" else name
    found = improve_cluster(graph, reference, splitting, epsilon, keep=keep)
    found.verify()
    own = found.mask @ (1 << np.arange(10))
    assert able[own]
    least = (cuts[able] / overlaps[able]).min()
    assert [found.ratio, cuts[own] / overlaps[own]] == pytest.approx([least] * 2, rel=1e-8)


def ring_of_teams(count):
    inner = np.add.outer(6 * np.arange(count), [[0, 1, 2], [2, 3, 4], [4, 5, 0], [1, 3, 5]])
    return np.vstack([*inner, np.add.outer(6 * np.arange(count), [4, 5, 6]) % (6 * count)])


def test_the_work_is_local_and_false_claims_fail():
    graph = IndexedHypergraph(ring_of_teams(5000))
    found = improve_cluster(graph, grow_reference(graph, [601, 603], 6), epsilon=0.5)
    found.verify()
    assert found.mask[600:606].all()
    assert found.explored < 30
    worse = found.mask & (np.arange(graph.size) != 603)
    for change in ({"ratio": 0.0}, {"mask": worse}, {"lower_bound": 9}):
        with pytest.raises(sfflow.VerificationError):
            dataclasses.replace(found, **change).verify()
    assert not improve_cluster(graph, range(9), time_limit=0).proven


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": []}, "reference"),
        ({"reference": [9]}, "out of range"),
        ({"epsilon": -1}, "epsilon"),
        ({"keep": [2]}, "keep"),
        ({"splitting": lambda k, m: 1 + 0 * k}, "splitting: must"),
        ({"splitting": "square"}, "splitting: unknown"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        improve_cluster([[0, 1], [1, 2]], **{"reference": [0]} | options)


def test_three_pupils_find_their_class():
    name = "hypergraphs/{}-contact-high-school-classes.txt"
    graph = IndexedHypergraph(
        sfflow.io.read_hyperedges(published(name.format("hyperedges"))).groups
    )
    classes = np.loadtxt(published(name.format("node-labels")))
    seeds = np.flatnonzero(classes == 1)[:3]
    found = improve_cluster(graph, grow_reference(graph, seeds, 30), keep=seeds)
    assert (found.mask & (classes == 1)).sum() / (found.mask | (classes == 1)).sum() > 0.8


def test_a_graph_s_weights_count():
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        [(0, 1, 9), (1, 2, 1), (2, 3, 9), (3, 4, 9), (4, 5, 9), (5, 6, 9)]
    )
    found = improve_cluster(graph, [0, 1, 2], epsilon=5)
    assert (np.flatnonzero(found.mask).tolist(), found.ratio) == ([0, 1], pytest.approx(1 / 19))
