"""The shortcuts of "auto": forced on for brute force, and at their real sizes against PyMaxflow."""

import tracemalloc

import maxflow
import numpy as np
import pytest
import scipy.io
from models import BUILT_IN, Model, assert_optimal, noisy_blobs, published, random_table, windows

import sfflow
from sfflow import _policy as policy


@pytest.mark.parametrize("few_bends", [0, 4, 100])
def test_hubs_on_demand_and_at_once(monkeypatch, few_bends):
    monkeypatch.setattr(policy, "hubs_pay", lambda *_: True)
    monkeypatch.setattr(policy, "FEW_BENDS", few_bends)
    rounds = 0
    for seed in range(150):
        model = Model(seed, size=12, families=["cardinality"] * 4 + ["pairwise", "table"])
        result = sfflow.minimize(model.f)
        assert_optimal(result, model.values)
        rounds += result.stats.get("breakpoint_rounds", 0)
    assert rounds > 100


@pytest.mark.parametrize("spokes", [-1, 0, 1])
def test_water_filling_when_hubs_grow_too_many(monkeypatch, spokes):
    monkeypatch.setattr(policy, "hubs_pay", lambda *_: True)
    monkeypatch.setattr(policy, "SPOKES_PER_SLOT", spokes)
    monkeypatch.setattr(policy, "FREE_SPOKES", spokes)
    monkeypatch.setattr(policy, "NARROW_TERM", 4)
    for seed in range(200):
        families = ["cardinality"] * 4 + ["pairwise", "table"]
        model = Model(seed, size=12, families=families, real=seed % 5 == 0)
        if seed % 3 == 0:
            model.fix(seed % 12, seed % 2)
        assert_optimal(sfflow.minimize(model.f), model.values, exact=not model.real)


@pytest.mark.parametrize("rounds", [1, 20])
def test_the_head_start(monkeypatch, rounds):
    monkeypatch.setattr(policy, "NARROW_TERM", 0)
    monkeypatch.setattr(policy, "levelling_rounds", lambda _: rounds)
    monkeypatch.setattr(policy, "BANDS", (0, 0.2, 0.6))
    for seed in range(150):
        model = Model(seed, families=["product", "bicardinality", "cardinality", "table"])
        assert_optimal(sfflow.minimize(model.f), model.values)


@pytest.mark.parametrize("threads", ["1", "2", "8"])
def test_strips(monkeypatch, threads):
    monkeypatch.setenv("SFFLOW_THREADS", threads)
    monkeypatch.setattr(policy, "SHARED_NODES", 1)
    monkeypatch.setattr(policy, "MAX_SEAM", 1)
    monkeypatch.setattr(policy, "hubs_pay", lambda *_: True)
    monkeypatch.setattr(policy, "FEW_BENDS", 1)
    for seed in range(100):
        model = Model(seed, size=12, families=["pairwise", "table"], terms=1)
        for first in model.rng.integers(0, 10, 6):
            model.add_table(np.arange(first, first + 3))
            model.add_pairwise(np.arange(first, first + 3))
        for first in model.rng.integers(0, 8, seed % 4):
            model.add_cardinality(np.arange(first, first + 5))
        assert_optimal(sfflow.minimize(model.f), model.values)


@pytest.mark.parametrize("patience", [(0, 99, 99), (2, 99, 99), (99, 1, 0), (99, 1, 2)])
def test_the_trees_hand_over_to_pseudoflow_on_the_same_flow(monkeypatch, patience):
    monkeypatch.setattr(policy, "patience", lambda *_: policy.Patience(*patience))
    monkeypatch.setattr(policy, "SHARED_NODES", 11)
    monkeypatch.setattr(policy, "MAX_SEAM", 1)
    methods = set()
    for seed in range(100):
        model = Model(seed, size=10 + seed % 3, families=["pairwise", "cardinality", "table"])
        result = sfflow.minimize(model.f)
        assert_optimal(result, model.values)
        methods.add(result.method)
    assert "pseudoflow" in methods


def test_few_seeds_give_each_large_term_a_hub(monkeypatch):
    monkeypatch.setattr(policy, "FEW_SEEDS", 2)
    for name in ("TINY_TERM", "SMALL_TERM", "WIDE_TERM"):
        monkeypatch.setattr(policy, name, 2)
    for seed in range(100):
        model = Model(seed, size=12, families=["cardinality", "pairwise"])
        assert_optimal(sfflow.minimize(model.f), model.values)


@pytest.mark.parametrize("shape", [(3000,), (800, 4), (110, 110)])
@pytest.mark.parametrize("g", [None, "linear", "clique"])
def test_far_flow_agrees_with_pymaxflow_for_any_number_of_threads(shape, g):
    f = sfflow.SubmodularFunction(shape)
    f.add_grid(np.random.default_rng(0).integers(1, 100, shape))
    f.fix(f.nodes[0])
    f.fix(f.nodes[-1], False)
    if g:
        f.add_cardinality(f.nodes.ravel()[5:-95].reshape(-1, 100), g)
    results = [sfflow.minimize(f, threads=threads) for threads in (1, 2, 8)]
    results[0].verify()
    assert results[0].value == graph_cut_minimum(f)
    for result in results[1:]:
        assert np.array_equal(result.mask, results[0].mask)
        assert np.array_equal(result.certificate.edges, results[0].certificate.edges)
        assert (result.method, result.stats) == (results[0].method, results[0].stats)


@pytest.mark.parametrize(
    ("shape", "share", "method"),
    [
        ((4096,), 0.01, "incremental-bfs"),
        ((64, 64), 0.01, "push-relabel"),
        ((64, 64), 0.2, "incremental-bfs"),
        ((16, 16, 16), 0.01, "pseudoflow"),
    ],
)
def test_seeds_and_shape_choose_the_method_for_terms_on_a_grid(shape, share, method):
    rng, f = np.random.default_rng(0), sfflow.SubmodularFunction(shape)
    f.add_unary(f.nodes, rng.choice([-1000, 1000], shape) * (rng.random(shape) < share))
    f.add_grid(rng.integers(1, 20, shape))
    f.add_cardinality(f.nodes.reshape(-1, 8), "clique")
    result = sfflow.minimize(f)
    result.verify()
    assert (result.method, result.value) == (method, graph_cut_minimum(f))


def graph_cut_minimum(f):
    cut = sfflow.reductions.to_graph_cut(f)
    arcs, graph = cut.matrix.tocoo(), maxflow.Graph[float]()
    graph.add_nodes(arcs.shape[0])
    graph.add_edges(arcs.row, arcs.col, arcs.data, 0 * arcs.data)
    graph.add_tedge(cut.source, 1e15, 0)
    graph.add_tedge(cut.sink, 0, 1e15)
    return graph.maxflow() + cut.constant


def image(seed, kind, shape=(104, 100)):
    rng, f = np.random.default_rng(seed), sfflow.SubmodularFunction(shape)
    f.add_unary(f.nodes, noisy_blobs(shape, seed))
    f.add_grid(rng.integers(0, 25, shape))
    rows, columns = np.indices(shape)
    if kind == "regions":
        f.add_cardinality(sfflow.groups_from_labels(rows // 9 * 99 + columns // 8), "clique")
    elif kind == "netlist":
        nets = [
            np.unique(rng.integers(0, 300, rng.integers(2, 9))) + k for k in range(0, 10_000, 3)
        ]
        f.add_cardinality(nets, "all-or-nothing", 40)
    elif kind == "tables":
        table = random_table(rng, 3, 20)
        table -= np.arange(8) // 4 * table[7] - table[0]
        f.add_table(windows(f.nodes, 2)[:, :3], table)
    elif kind == "products":
        first, second = rng.permutation(f.nodes.ravel())[:9000].reshape(2, -1, 20)
        f.add_bicardinality(first, second, "product", 2)
        f.add_unary([first, second], 20)
    return f


@pytest.mark.parametrize("kind", ["pairwise", "regions", "netlist", "tables", "products"])
def test_all_methods_agree_with_pymaxflow_on_an_image(kind):
    f = image(0, kind)
    results = [sfflow.minimize(f, method) for method in ["auto", *BUILT_IN]]
    truth = graph_cut_minimum(f)
    for result in results:
        result.verify()
        assert result.value == truth
        assert np.array_equal((result.mask, result.largest), (results[0].mask, results[0].largest))


@pytest.mark.parametrize("spread", [3, 10])
def test_one_term_on_a_hundred_thousand_nodes(spread):
    """With a spread of 3, nearly every count is close to optimal."""
    size = 100_000
    costs = np.random.default_rng(0).integers(-spread * size, spread * size, size)
    tracemalloc.start()
    f = sfflow.SubmodularFunction(size)
    f.add_unary(f.nodes, costs)
    f.add_cardinality([f.nodes], "clique", 3)
    result = sfflow.minimize(f)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    result.verify()
    k = np.arange(size + 1)
    assert result.value == (np.cumsum([0, *np.sort(costs)]) + 3 * k * (size - k)).min()
    assert peak < 4000 * size


@pytest.mark.parametrize(
    ("name", "count", "smooth", "weight", "optimum", "size"),
    [
        ("020_smallplant", 500, 0.08, 0.008, 24376.90971315, 252_223),
        ("020_smallplant", 200, 0.3, 0.002, 35702.54624035, 253_715),
        ("001_oct", 500, 0.01, 0.008, 58687.25738742, 233_465),
        ("001_oct", 200, 0.1, 0.002, 68494.07715708, 233_561),
    ],
)
def test_the_optima_of_veldt_benson_and_kleinberg(name, count, smooth, weight, optimum, size):
    data = scipy.io.loadmat(published(f"images/{name}_wts.mat"))
    labels = scipy.io.loadmat(published(f"images/{name}_p{count}.mat"))["sup_img"]
    costs = data["unary"].reshape(labels.shape, order="F")
    f = sfflow.SubmodularFunction(labels.shape)
    f.add_constant(-costs[costs < 0].sum())
    f.add_unary(f.nodes, costs)
    f.add_grid([smooth * data["W1"][:426], smooth * data["W2"][:, :639]])
    f.add_cardinality(sfflow.groups_from_labels(labels), "clique", weight)
    result = sfflow.minimize(f)
    result.verify()
    assert (result.value, result.mask.sum()) == (pytest.approx(optimum, abs=1e-6), size)


@pytest.mark.parametrize("most", [9, 2**30, 2**40])
def test_listed_edges_that_form_a_grid(monkeypatch, most):
    """With edges that are repeated, reversed, one-way, negative, loops, or off the grid."""
    monkeypatch.setattr(policy, "MANY_EDGES", 0)
    monkeypatch.setattr(policy, "SHARED_NODES", 12)
    monkeypatch.setattr(policy, "MAX_SEAM", 1)
    spotted = 0
    for seed in range(60):
        rng, size = np.random.default_rng(seed), 11 + seed % 2
        tails = rng.integers(0, size, 60)
        heads = np.clip(tails + rng.choice([1, -1, 1, 3, -3, 5], 60), 0, size - 1)
        forward, backward = rng.integers(0, most, (2, 60)) * (rng.random((2, 60)) < 0.6)
        backward[::7] = -forward[::7] // 2
        costs = rng.integers(-2 * most, 2 * most, size)
        f = sfflow.SubmodularFunction(size)
        f.add_unary(f.nodes, costs)
        f.add_pairwise(tails, heads, forward, backward)
        sets = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(bool)
        values = sets @ costs + (sets[:, tails] > sets[:, heads]) @ forward
        values += (sets[:, tails] < sets[:, heads]) @ backward
        if seed % 3 == 0:
            f.add_cardinality([f.nodes], "clique", most // 9)
            values += most // 9 * sets.sum(axis=1) * (~sets).sum(axis=1)
        result, best = sfflow.minimize(f), sets[values == values.min()]
        result.verify()
        assert result.value == values.min()
        assert np.array_equal([result.mask, result.largest], [best.all(axis=0), best.any(axis=0)])
        spotted += bool(policy.grid_steps(f._energy.edges, size))
    assert spotted > 50


@pytest.mark.parametrize(("degree", "most"), [(2, 1), (3, 1), (5, 1), (3, 9), (4, 10**9)])
def test_matchings_and_transports_agree_with_pymaxflow(degree, most):
    rng, size = np.random.default_rng(degree), 10_000
    f = sfflow.SubmodularFunction(2 * size)
    f.add_unary(f.nodes, np.repeat([-1, 1], size) * rng.integers(1, most + 1, 2 * size))
    left, right = rng.integers(0, size, (2, degree * size))
    f.add_pairwise(left, size + right, rng.integers(0, most + 2, len(left)), reverse=0)
    result = sfflow.minimize(f)
    result.verify()
    assert result.value == graph_cut_minimum(f)
