"""Black-box terms, and the oracles and algorithms that users write."""

import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest
from models import FAMILIES, METHODS, ROOT, Model, TableOracle, assert_optimal, random_table

import sfflow
from sfflow.algorithms import _registry
from sfflow.testing import check_algorithm, check_oracle

PACKAGE = ROOT / "examples" / "plugin_package"
Budget = runpy.run_path(ROOT / "examples" / "budget_oracle.py")["Budget"]
shortest_first = runpy.run_path(PACKAGE / "sfflow_shortest_first.py")["shortest_first"]


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setattr(_registry, "_plugins", dict(_registry._plugins))
    sfflow.algorithms.register("mine")(shortest_first)


@pytest.mark.usefixtures("registered")
@pytest.mark.parametrize("method", [*METHODS, "mine"])
@pytest.mark.parametrize("real", [False, True])
def test_a_python_oracle_beside_built_in_terms(method, real):
    for seed in range(12):
        model = Model(seed, families=["plugin"] * 4 + FAMILIES, real=real)
        assert_optimal(sfflow.minimize(model.f, method), model.values, exact=not real)
        reduction = sfflow.reductions.to_submodular_flow(model.f)
        result = reduction.decode(sfflow.solve(reduction.problem, method))
        assert_optimal(result, model.values, exact=not real)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [5, 13])
def test_black_boxes_against_brute_force(method, size):
    for seed in range(3):
        model = Model(seed, size=size, scale=4, terms=2)
        model.add_blackbox(None)
        assert_optimal(sfflow.minimize(model.f, method), model.values)


@pytest.mark.parametrize("g", [lambda k: min(7 * k, 150), lambda k: 20 * np.sqrt(k)])
def test_a_black_box_on_sixty_nodes(g):
    costs = np.random.default_rng(0).integers(-14, 6, 60)
    f = sfflow.SubmodularFunction(60)
    f.add_unary(f.nodes, costs)
    f.add_function(f.nodes, lambda mask: g(int(mask.sum())))
    result = sfflow.minimize(f)
    result.verify()
    truth = min(np.sort(costs)[:k].sum() + g(k) for k in range(61))
    assert [result.value, result.lower_bound] == pytest.approx([truth] * 2, abs=1e-4)


@pytest.mark.parametrize("size", [4, 30])
def test_a_convex_black_box_is_refused(size):
    with pytest.raises(sfflow.NotSubmodularError, match="add_function"):
        sfflow.SubmodularFunction(size).add_function(range(size), lambda mask: mask.sum() ** 2)


@pytest.mark.parametrize("method", METHODS)
def test_a_users_exception_arrives_unchanged(method):
    failure, calls_left = KeyError("mine"), [np.inf]

    def fn(mask):
        calls_left[0] -= 1
        if calls_left[0] < 0:
            raise failure
        return 9 * min(mask.sum(), 20 - mask.sum(), 4)

    f = sfflow.SubmodularFunction(20)
    f.add_unary(f.nodes, np.arange(20) - 10)
    f.add_function(f.nodes, fn)
    calls_left[0] = 40
    with pytest.raises(KeyError) as caught:
        sfflow.minimize(f, method)
    assert caught.value is failure


def test_the_oracle_check_tells_right_from_wrong():
    class Generous(Budget):
        def exchange_capacity(self, flow, i, j):
            return super().exchange_capacity(flow, i, j) + (i == 2)

    check_oracle(Budget([3, 1, 4, 1.5], 5), 4)
    check_oracle(TableOracle(random_table(np.random.default_rng(0), 5, 9)), 5)
    with pytest.raises(sfflow.VerificationError, match="must be"):
        check_oracle(Generous([3, 1, 4, 1], 5), 4)
    with pytest.raises(sfflow.VerificationError, match="not submodular"):
        check_oracle(TableOracle([0, 0, 0, 1]), 2)


def test_the_algorithm_check_tells_right_from_wrong():
    def one_push_each(network):
        for node in np.flatnonzero(network.excess > 0):
            for link in network.links(node)[:1]:
                network.push(link, min(network.excess[node], network.capacity(link)))

    before = sfflow.methods()
    check_algorithm(shortest_first)
    check_algorithm("push-relabel", trials=5)
    with pytest.raises(sfflow.VerificationError, match="stopped while an excess"):
        check_algorithm(one_push_each)
    assert sfflow.methods() == before


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda network: network.links(99), "node: 99"),
        (lambda network: network.push(network.links(0)[0], 10**9), "capacity"),
        (lambda network: network.push(network.links(0)[0]._replace(head=0), 1), "link"),
    ],
)
def test_the_network_refuses_misuse(misuse, message):
    f = sfflow.SubmodularFunction(2)
    f.add_grid(1)
    with _registry.temporary_name(misuse) as name, pytest.raises(ValueError, match=message):
        sfflow.minimize(f, name)


def test_a_plugin_for_costs():
    cancelling = runpy.run_path(ROOT / "examples" / "cycle_cancelling.py")["cycle_cancelling"]

    def idle_with_costs(network):
        return None if network.has_costs else shortest_first(network)

    check_algorithm(cancelling, trials=12)
    check_algorithm("primal-dual", trials=12)
    check_algorithm(idle_with_costs, trials=3)
    with pytest.raises(sfflow.VerificationError, match="stopped, but the potentials"):
        check_algorithm(idle_with_costs, costs=True)


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(ValueError, match="built-in"):
        sfflow.algorithms.register("push-relabel")


def test_an_installed_package_adds_its_method(tmp_path):
    source, site = shutil.copytree(PACKAGE, tmp_path / "source"), tmp_path / "site"
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    subprocess.run(
        [sys.executable, "-m", "pip", "install", *offline, "-t", site, source], check=True
    )
    code = (
        f"import site; site.addsitedir({str(site)!r}); import sfflow\n"
        "sfflow.testing.check_algorithm('shortest-first', trials=3); print(*sfflow.methods())"
    )
    assert "shortest-first" in subprocess.check_output([sys.executable, "-c", code], text=True)
