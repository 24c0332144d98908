"""Each row of docs/pymaxflow.md, against PyMaxflow."""

import maxflow
import maxflow.fastmin
import numpy as np
import pytest

import sfflow


@pytest.mark.parametrize("seed", range(120))
def test_grids_and_edges(seed):
    rng, shape = np.random.default_rng(seed), [(5, 6), (3, 4, 5), (9,)][seed % 3]
    dtype = [np.uint8, np.int16, np.int64, np.float32, np.float64][seed % 5]
    source, sink, weights = (rng.random((3, *shape)) * 250).astype(dtype)
    weights = weights // 8 if seed % 4 else 9
    structure = rng.integers(3, size=rng.choice([1, 3, 5], len(shape)))
    structure[tuple(np.array(structure.shape) // 2)] = 0
    symmetric, periodic = rng.random() < 0.5, rng.random(len(shape)) < 0.3
    graph, f = maxflow.Graph[float](), sfflow.SubmodularFunction(shape)
    ids = graph.add_grid_nodes(shape)

    graph.add_grid_tedges(ids, source, sink)
    f.add_unary(f.nodes, sink)
    f.add_unary(f.nodes, -source.astype(float))
    f.add_constant(source.sum(dtype=float))
    if seed % 7:
        graph.add_grid_edges(ids, weights, structure, symmetric, periodic)
        f.add_grid(
            weights, stencil=structure, reverse=weights if symmetric else None, periodic=periodic
        )
    elif symmetric:
        graph.add_grid_edges(ids, weights, symmetric=True)
        f.add_grid(weights)
    else:
        graph.add_grid_edges(ids, weights)
        f.add_grid(weights, stencil=maxflow.vonNeumann_structure(len(shape)))
    (i, j), (forward, backward) = (
        rng.permutation(ids.size)[:8].reshape(2, 4),
        rng.integers(50, size=(2, 4)),
    )
    graph.add_edges(i, j, forward, backward)
    f.add_pairwise(i, j, forward, backward)
    graph.add_tedge(0, 1e9, 0)
    f.fix(0, True)

    solver = sfflow.Solver(f)
    for reuse in (False, True):
        result = solver.solve()
        assert result.value == pytest.approx(graph.maxflow(reuse_trees=reuse))
        assert f(~graph.get_grid_segments(ids)) + 40 * reuse * ~graph.get_grid_segments(ids).flat[
            1
        ] == pytest.approx(result.value)
        graph.add_tedge(1, 0, 40)
        graph.mark_node(1)
        solver.add_unary(1, 40)


@pytest.mark.parametrize("seed", range(6))
def test_fastmin(seed):
    rng, gaps = np.random.default_rng(seed), abs(np.arange(4)[:, None] - np.arange(4))
    costs, distance = rng.random((9, 8, 4)), 0.3 * np.minimum(gaps, 2)
    e = sfflow.LabelEnergy((9, 8), 4)
    e.add_unary(costs)
    e.add_grid(1, distance=distance)
    for theirs, method in (("aexpansion_grid", "expansion"), ("abswap_grid", "swap")):
        labels = getattr(maxflow.fastmin, theirs)(costs, distance)
        energy = maxflow.fastmin.energy_of_grid_labeling(costs, distance, labels)
        assert e(labels) == pytest.approx(energy)
        assert sfflow.minimize_labels(e, method, start=labels).value == pytest.approx(energy)
