"""Cooper's LP against brute force, and the cross-check."""

import cvxpy as cp
import numpy as np
import pytest
from models import BUILT_IN, FAMILIES, Model

import sfflow
from sfflow.algorithms import _registry
from sfflow.lp import cooper_lp, lp_value


@pytest.mark.parametrize("seed", range(60))
def test_lp_equals_brute_force_with_and_without_balance(seed):
    model = Model(seed, families=[*FAMILIES, "plugin"], real=seed % 3 == 0)
    if seed % 4 == 0:
        model.fix(0, seed % 8 == 0)
    for balance in (True, False):
        assert lp_value(model.f, balance=balance) == pytest.approx(model.values.min(), abs=1e-6)


@pytest.mark.parametrize("seed", range(15))
def test_cross_check_agrees(seed):
    model = Model(100 + seed, real=seed % 2)
    check = sfflow.cross_check(model.f)
    assert check.ok
    for method in BUILT_IN:
        assert check.values[method] == pytest.approx(model.values.min())
        assert (method in str(check)) == (method not in ("primal-dual", "cost-scaling"))


def test_cooper_lp_is_a_cvxpy_problem():
    model = Model(3)
    assert cooper_lp(model.f).solve(solver=cp.SCIPY) == pytest.approx(model.values.min())


@pytest.mark.parametrize("shape", ["clique", "sqrt"])
def test_a_cardinality_term_on_hundreds_of_nodes(shape):
    f = sfflow.SubmodularFunction(200)
    f.add_unary(f.nodes, np.random.default_rng(0).integers(-300, 300, 200))
    f.add_cardinality([f.nodes], shape)
    assert sfflow.cross_check(f).ok


@pytest.mark.parametrize("must", [1e9, 1e30, np.inf])
def test_musts_do_not_drown_small_costs(must):
    f = sfflow.SubmodularFunction(3)
    f.add_unary(f.nodes, [-3e-3, 1e-3, 5e-3])
    f.add_pairwise([0, 1], [1, 2], [must, 1e-3])
    assert lp_value(f) == pytest.approx(-1e-3, abs=1e-10)


def test_an_infeasible_function_is_reported():
    f = sfflow.SubmodularFunction(2)
    f.fix([0, 1], [True, False])
    f.add_pairwise(0, 1, np.inf)
    with pytest.raises(sfflow.InfeasibleError):
        lp_value(f)


def test_empty_functions():
    assert lp_value(sfflow.SubmodularFunction(0)) == 0
    assert sfflow.cross_check(sfflow.SubmodularFunction(2)).ok


def test_a_large_model_is_refused_before_anything_is_built(monkeypatch):
    f = sfflow.SubmodularFunction(100_000)
    f.add_cardinality([f.nodes], "sqrt")
    monkeypatch.setattr("sfflow.lp._value.maximum_flow_program", None)
    with pytest.raises(ValueError, match="limit is 2,000,000"):
        sfflow.cross_check(f)


def test_a_status_other_than_optimal_is_an_error(monkeypatch):
    def give_up(problem, **_):
        problem._status = cp.USER_LIMIT

    monkeypatch.setattr(cp.Problem, "solve", give_up)
    with pytest.raises(RuntimeError, match="user_limit"):
        sfflow.cross_check(Model(1).f)


def test_a_wrong_method_fails_the_check(monkeypatch):
    monkeypatch.setattr(_registry, "_plugins", dict(_registry._plugins))
    sfflow.algorithms.register("lazy")(lambda network: None)
    f = sfflow.SubmodularFunction(2)
    f.add_unary(f.nodes, [-2, 2])
    f.add_pairwise(0, 1, 1)
    check = sfflow.cross_check(f)
    assert not check.ok
    assert list(check.failures) == ["lazy"]


def test_the_cross_check_runs_what_users_run():
    model = Model(4, size=7)
    check = sfflow.cross_check(model.f)
    assert check.ok
    assert list(check.values) == sfflow.methods()
    assert check.routes == {"auto": model.values.min(), "G'": model.values.min()}
    rows = [line.split()[0] for line in repr(check).splitlines()[1:]]
    assert rows[:3] == ["LP", "auto", "G'"]
    assert "push-relabel" in rows and "primal-dual" not in rows
