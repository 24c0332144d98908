"""Dense problems, which work on a short list of their arcs."""

import pickle

import numpy as np
import pytest
from models import watch_with
from scipy.optimize import linear_sum_assignment

import sfflow
from sfflow._flows.solve import solve_within
from sfflow._policy import ShortLists

EAGER = ShortLists(fewest_arcs=1, density=0, arcs_per_node=2, longest=1)


def assignment(costs, upper=1):
    size = len(costs)
    g = sfflow.SubmodularFunction(2 * size)
    g.add_unary(g.nodes, np.repeat([-1, 1], size))
    problem = sfflow.SubmodularFlow(g)
    problem.add_arcs(np.arange(size)[:, None], size + np.arange(size), upper, cost=costs)
    return problem


@pytest.mark.parametrize("kind", ["integers", "floats", "negative", "ties", "musts", "rank one"])
def test_assignments_agree_with_scipy(kind):
    rng = np.random.default_rng(0)
    plain = rng.random((250, 250))
    costs = {
        "integers": (1e6 * plain).astype(int),
        "floats": plain * 1e-9,
        "negative": -plain,
        "ties": 0.1 * rng.integers(3, size=plain.shape),
        "musts": np.where(plain < 0.3, 1e30, plain),
        "rank one": np.outer(*rng.integers(1, 999, (2, 250))),
    }[kind]
    results = [sfflow.solve(assignment(costs, np.inf), threads=count) for count in (1, 4)]
    pickle.loads(pickle.dumps(results[0])).verify()
    assert results[0].cost == pytest.approx(
        costs[linear_sum_assignment(costs)].sum(), rel=1e-9, abs=0
    )
    assert np.array_equal(results[0].flow, results[1].flow)
    assert kind == "ties" or results[0].stats["pricing_rounds"]


@pytest.mark.parametrize("seed", range(60))
def test_a_short_list_changes_no_answer(seed):
    rng, g = np.random.default_rng(seed), sfflow.SubmodularFunction(9)
    g.add_unary(g.nodes, np.diff(rng.integers(-9, 9, 8), prepend=0, append=0))
    g.add_cardinality([rng.permutation(9)[:4]], "clique")
    problem = sfflow.SubmodularFlow(g)
    upper = np.where(rng.random(60) < 0.02 * (seed % 5), np.inf, rng.integers(seed % 3, 5, 60))
    lower = rng.choice([0, 0, 0, 0, 0, -2], 60)
    cost = rng.integers(-9, 40, 60) * (0.3 if seed % 2 else 1)
    problem.add_arcs(*rng.integers(9, size=(2, 60)), upper, lower, cost)
    try:
        truth = sfflow.solve(problem, "primal-dual")
    except (sfflow.InfeasibleError, sfflow.UnboundedError) as error:
        with pytest.raises(type(error)):
            solve_within(problem, "auto", watch_with(short_lists=EAGER))
    else:
        (found := solve_within(problem, "auto", watch_with(short_lists=EAGER))).verify()
        assert found.cost == pytest.approx(truth.cost, rel=1e-9)


def test_the_check_sees_the_arcs_off_the_list():
    solution = sfflow.solve(assignment(np.random.default_rng(0).integers(999, size=(250, 250))))
    arcs, listed = solution._unlisted
    arcs.cost[np.setdiff1d(range(len(arcs)), listed)[0]] = -9999
    with pytest.raises(sfflow.VerificationError, match="gap"):
        solution.verify()


def test_a_time_limit_leaves_a_true_bound():
    problem = assignment(np.random.default_rng(0).integers(999, size=(400, 400)))
    least = sfflow.solve(problem).cost
    for limit in (0, 0.003, 0.01):
        found = sfflow.solve(problem, time_limit=limit)
        assert found.lower_bound <= least <= found.cost
        assert found.flow.shape == (160_000,)
