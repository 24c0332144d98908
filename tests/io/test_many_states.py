"""Files with many labels, and files with costs."""

import itertools

import networkx as nx
import numpy as np
import pytest
from models import ROOT, published

import sfflow
from sfflow import io


def uai(states, factors):
    scopes = [[len(scope), *scope] for scope, _ in factors]
    tables = [[table.size, *table.ravel().tolist()] for _, table in factors]
    rows = [["MARKOV"], [len(states)], states, [len(factors)], *scopes, *tables]
    return "\n".join(" ".join(map(str, row)) for row in rows)


@pytest.mark.parametrize("seed", range(10))
def test_a_uai_model_with_many_states(tmp_path, seed):
    rng = np.random.default_rng(seed)
    states = [3, *rng.integers(1, 5, 3).tolist()]
    scopes = [rng.permutation(4)[:width].tolist() for width in (0, 1, 1, 2, 2, 2)]
    factors = [
        (scope, np.array(rng.uniform(0.1, 3, np.take(states, scope).tolist() if scope else ())))
        for scope in scopes
    ]
    factors.append((scopes[-1], 5 * factors[-1][1] ** 2))
    (tmp_path / "m.uai").write_text(uai(states, factors))
    e = io.read(tmp_path / "m.uai", evidence={0: 2})
    for labels in itertools.product(*map(range, states)):
        value = -sum(np.log(table[tuple(labels[v] for v in scope)]) for scope, table in factors)
        assert e(labels) == pytest.approx(value if labels[0] == 2 else np.inf)
    sfflow.minimize_labels(e).verify()


@pytest.mark.parametrize("seed", range(24))
def test_any_uai_model_is_solved(tmp_path, seed):
    """With zeros, factors on three variables, and binary ones that are not submodular."""
    rng = np.random.default_rng(seed)
    states = rng.integers(1, 5, 5).tolist() if seed % 2 else [2] * 5
    scopes = [rng.permutation(5)[:width].tolist() for width in (1, 2, 2, 2, 3, 3)]
    factors = [(scope, rng.integers(9, size=np.take(states, scope)) + 0.0) for scope in scopes]
    for _, table in factors:
        table.flat[0] += 1
    (tmp_path / "m.uai").write_text(
        uai(states, factors).replace("MARKOV", ["MARKOV", "BAYES"][seed % 3 == 0])
    )
    result = sfflow.minimize_labels(io.read(tmp_path / "m.uai", evidence={3: 0}), "exact")
    result.verify()
    allowed = (x for x in itertools.product(*map(range, states)) if x[3] == 0)
    best = max(
        np.prod([table[tuple(x[v] for v in scope)] for scope, table in factors]) for x in allowed
    )
    assert (result.value, result.proven) == (pytest.approx(-np.log(best)), True)


@pytest.mark.parametrize("name", ["saved.sff", "saved.json.gz"])
def test_label_energies_and_results_come_back_whole(tmp_path, name):
    rng, e = np.random.default_rng(0), sfflow.LabelEnergy((3, 4), 5)
    e.add_unary(rng.random((3, 4, 5)))
    e.add_grid(0.2, distance="linear", truncation=2)
    e.add_pairwise(0, 11, 1, rng.random((5, 5)))
    e.add_cardinality(e.nodes, "robust-pn", 0.3)
    e.add_label_costs(0.4)
    e.fix(5, 2)
    io.save(result := sfflow.minimize_labels(e), tmp_path / name)
    loaded = io.load(tmp_path / name)
    loaded.verify()
    assert (repr(loaded), loaded.labels.tolist()) == (repr(result), result.labels.tolist())
    io.save(e, tmp_path / name)
    for labels in rng.integers(1, 4, (30, 12)):
        assert io.load(tmp_path / name)(labels) == e(labels)
    with pytest.raises(io.FormatError, match="over the limit"):
        io.load(tmp_path / name, limits=io.Limits(terms=59))


@pytest.mark.parametrize("seed", range(8))
def test_a_dimacs_file_with_costs(tmp_path, seed):
    rng, graph = np.random.default_rng(seed), nx.complete_graph(range(1, 6), nx.DiGraph)
    nx.set_node_attributes(graph, {1: -9, 4: 2, 5: 7}, "demand")
    for data in graph.edges.values():
        data.update(capacity=int(rng.integers(3, 9)), weight=int(rng.integers(-3, 9)))
    arcs = "".join(f"a {u} {v} 0 {d['capacity']} {d['weight']}\n" for u, v, d in graph.edges.data())
    (tmp_path / "net").write_text("c costs\np min 5 20\nn 1 9\nn 4 -2\nn 5 -7\n" + arcs)
    assert sfflow.solve(io.read(tmp_path / "net")).cost == nx.min_cost_flow_cost(graph)


def test_the_published_file_with_costs():
    assert sfflow.solve(io.read_dimacs(published("dimacs/sample.min"))).cost == 213


def test_a_result_of_the_first_version_still_opens():
    result = io.load(ROOT / "tests" / "stored" / "labels-version-1.sff")
    result.verify()
    assert (result.value, result.labels.tolist()) == (16, [0, 0, 2, 2])


@pytest.mark.parametrize("path", sorted((ROOT / "tests" / "stored").glob("labels-version-*-*.sff")))
def test_stored_results_verify_and_save_again(path, tmp_path):
    (result := io.load(path)).verify()
    io.save(result, tmp_path / "again.sff")
    (again := io.load(tmp_path / "again.sff")).verify()
    assert repr(again) == repr(result)
    again.lower_bound = again.value + 1
    with pytest.raises(sfflow.VerificationError):
        again.verify()
