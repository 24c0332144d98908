"""General submodular flows against the enumerated LP, and G' against brute force."""

import numpy as np
import pytest
from models import FAMILIES, METHODS, Model, assert_optimal
from scipy.optimize import linprog

import sfflow
from sfflow.lp import lp_value
from sfflow.reductions import to_submodular_flow


def random_problem(seed, priced=None):
    """A problem, the values of its g, and its arcs."""
    real = seed % 4 == 3
    model = Model(seed, size=2 + seed % 6, families=[*FAMILIES, "plugin"], real=real)
    rng, size = model.rng, model.size
    if seed % 11:
        model.add_unary((model.values[0] - model.values[-1]) * (np.arange(size) == 0))
    count, scale = int(rng.integers(1, 6 * size)), 20 * model.scale
    tails, heads = rng.integers(size, size=(2, count))
    lower = rng.integers(-scale, 3, count) * model.factor()
    upper = lower + rng.integers(0, 2 * scale, count) * model.factor()
    lower = np.where(rng.random(count) < 0.05, -np.inf, lower)
    upper = np.where(rng.random(count) < 0.15, np.inf, upper)
    cost = rng.integers(-30, 100, count) * model.factor()
    if priced is not None:
        cost[priced:] = 0
    problem = sfflow.SubmodularFlow(model.f)
    problem.add_arcs(tails, heads, upper, lower, cost)
    return problem, model


def assert_agrees_with_enumeration(problem, model, method):
    arcs, g = problem.arcs, model.values - model.values[0]
    enters = model.sets[:, arcs["heads"]].astype(int) - model.sets[:, arcs["tails"]]
    bounds = np.stack([arcs["lower"], arcs["upper"]], axis=1)
    lp = {"A_ub": enters, "b_ub": g + 1e-11, "bounds": bounds}
    if abs(g[-1]) > 1e-9 or linprog(0 * arcs["cost"], **lp).status == 2:
        with pytest.raises(sfflow.InfeasibleError) as caught:
            sfflow.solve(problem, method)
        row = caught.value.violated_set @ (1 << np.arange(model.size))
        least = arcs["lower"][enters[row] > 0].sum() - arcs["upper"][enters[row] < 0].sum()
        assert least > g[row] or (caught.value.violated_set.all() and g[-1] != 0)
        return "infeasible"
    truth = linprog(arcs["cost"], **lp)
    if truth.status != 0:
        with pytest.raises(sfflow.UnboundedError, match="unbounded"):
            sfflow.solve(problem, method)
        return "unbounded"
    solution = sfflow.solve(problem, method)
    solution.verify()
    assert solution.cost == pytest.approx(truth.fun, rel=1e-6, abs=1e-4)
    assert (enters @ solution.flow <= g + 1e-6).all()
    assert model.real or solution.flow.dtype == np.int64
    return "solved"


def test_costs_agree_with_the_enumerated_lp():
    outcomes = {assert_agrees_with_enumeration(*random_problem(s), "auto") for s in range(300)}
    assert outcomes == {"solved", "infeasible", "unbounded"}


@pytest.mark.parametrize("method", METHODS)
def test_every_method_handles_feasibility_and_one_cost(method):
    problems = (random_problem(seed, priced=seed % 3 > 0) for seed in range(90))
    assert "solved" in {assert_agrees_with_enumeration(*each, method) for each in problems}


@pytest.mark.parametrize("method", ["cost-scaling", "primal-dual", "relaxation-scaling"])
def test_each_method_for_costs_agrees_with_enumeration(method):
    problems = (random_problem(seed) for seed in range(200))
    outcomes = {assert_agrees_with_enumeration(*each, method) for each in problems}
    assert outcomes == {"solved", "infeasible", "unbounded"}


@pytest.mark.parametrize("seed", range(30))
def test_the_methods_for_costs_agree_with_the_lp(seed):
    model = Model(seed, size=10, scale=10 ** (seed % 5), real=seed % 3 == 0, terms=5)
    rng, g = model.rng, model.f
    g.add_unary(0, g(g.nodes < 0) - g(g.nodes >= 0))
    problem, reach = sfflow.SubmodularFlow(g), 30 * model.scale
    problem.add_arcs(
        *rng.integers(10, size=(2, 40)),
        rng.integers(reach, size=40),
        cost=rng.integers(-99, 99, 40),
    )
    problem.add_arcs(g.nodes, np.roll(g.nodes, 1), np.inf, cost=500)
    for method in ("cost-scaling", "primal-dual", "relaxation-scaling"):
        (solution := sfflow.solve(problem, method)).verify()
        assert solution.cost == pytest.approx(lp_value(problem), rel=1e-6)


def test_g_prime_has_names_and_a_picture():
    f = sfflow.SubmodularFunction(3)
    f.add_unary(f.nodes, [-4, -4, 3])
    f.add_pairwise(2, 0, 1)
    f.add_cardinality([[0, 1, 2]], [0, 2, 3, 0])
    reduction = to_submodular_flow(f)
    assert reduction.names == ["0", "1", "2", "Q0:2", "Q0:0", "Q1:0", "Q1:1", "Q1:2", "s", "t"]
    (axes,) = reduction.draw(sfflow.solve(reduction.problem)).axes
    assert {*reduction.names, "3 / 3"} <= {text.get_text() for text in axes.texts}


def test_flow_lp_agrees_with_solve():
    for seed in range(40):
        problem, _ = random_problem(seed)
        try:
            cost = sfflow.solve(problem).cost
        except (sfflow.InfeasibleError, sfflow.UnboundedError) as error:
            with pytest.raises(type(error)):
                lp_value(problem)
        else:
            assert lp_value(problem) == pytest.approx(cost, rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_solves_the_papers_graph(method):
    for seed in range(80):
        model = Model(seed, families=[*FAMILIES, "plugin"], real=seed % 4 == 0)
        if seed % 5 == 0:
            model.fix(1, seed % 2 == 0)
        reduction = to_submodular_flow(model.f)
        solution = sfflow.solve(reduction.problem, method)
        solution.verify()
        assert reduction.constant - solution.cost == pytest.approx(model.values.min(), abs=1e-5)
        assert_optimal(reduction.decode(solution), model.values, exact=not model.real)


@pytest.mark.parametrize("must", [1e9, 1e30, np.inf])
def test_the_papers_graph_keeps_small_costs_beside_musts(must):
    f = sfflow.SubmodularFunction(3)
    f.add_unary(f.nodes, [-3e-3, 1e-3, 5e-3])
    f.add_pairwise([0, 1], [1, 2], [must, 1e-3])
    reduction = to_submodular_flow(f)
    result = reduction.decode(sfflow.solve(reduction.problem))
    result.verify()
    assert result.mask.tolist() == [True, True, False]


def small_problem(upper=3, cost=(1, 1, 5)):
    g = sfflow.SubmodularFunction(3)
    g.add_unary([0, 2], [-4, 4])
    problem = sfflow.SubmodularFlow(g)
    problem.add_arcs([0, 1, 0], [1, 2, 2], upper, cost=cost)
    return problem


def test_huge_bounds_and_costs_keep_small_ones_exact():
    assert sfflow.solve(small_problem([1e30, 2.5, 1e30])).cost == pytest.approx(12.5)
    problem = small_problem(cost=[1e-3, 1e-3, 3e-3])
    problem.add_arcs(0, 2, 9, cost=1e30)
    assert sfflow.solve(problem).flow.tolist() == [3, 3, 1, 0]


def test_a_method_without_costs_names_the_one_that_has_them():
    with pytest.raises(ValueError, match="primal-dual"):
        sfflow.solve(small_problem(), "push-relabel")


@pytest.mark.parametrize(
    ("name", "value"),
    [("flow", [2, 2, 2]), ("flow", [3, 3, 0]), ("potentials", [0, 0, 0]), ("cost", 10)],
)
def test_a_tampered_solution_fails(name, value):
    solution = sfflow.solve(small_problem())
    setattr(solution, name, np.array(value))
    with pytest.raises(sfflow.VerificationError):
        solution.verify()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 3, 1), "heads"),
        ((0, 1, np.nan), "upper"),
        ((0, 1, 1, 2), "admits no flow"),
        ((0, 1, 1, 0, np.inf), "cost"),
        (([0, 1], [0, 1, 2], 1), "shape"),
    ],
)
def test_bad_arcs_are_refused_and_change_nothing(arguments, message):
    problem = small_problem()
    with pytest.raises(ValueError, match=message):
        problem.add_arcs(*arguments)
    assert sfflow.solve(problem).flow.tolist() == [3, 3, 1]


@pytest.mark.parametrize("size", [0, 3])
def test_a_problem_without_arcs(size):
    solution = sfflow.solve(sfflow.SubmodularFlow(sfflow.SubmodularFunction(size)))
    solution.verify()
    assert (solution.cost, len(solution.flow)) == (0, 0)
