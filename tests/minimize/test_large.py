"""Functions of real size, against PyMaxflow and published optima."""

import tracemalloc

import numpy as np
import pytest
import scipy.io
from models import BUILT_IN, noisy_blobs, published, random_table, windows
from peers import graph_cut_minimum

import sfflow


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
