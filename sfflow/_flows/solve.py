"""`solve`: the cheapest submodular flow."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from .._engine.progress import Callback, Watch
from .._errors import TooLargeError, UnboundedError, first_of
from .._network.monitor import Stopped
from .._numbers.exact import Exact, dot, float_below, fraction, to_float
from .._policy.methods import AUTO
from .._terms.energy import FrozenEnergy
from .._types import Stats
from ..algorithms._registry import is_built_in, lookup, methods_for_costs, resolve
from .costs import CheapestFlow
from .exact_problem import ExactProblem
from .integer_flow import Guess
from .problem import Arcs, SubmodularFlow, arcs_of
from .proof import FlowProof, Verdict, judge
from .result import FlowResult, shown_numbers
from .short_list import on_short_list
from .stages import Stage


def solve(
    problem: SubmodularFlow,
    method: str = "auto",
    *,
    time_limit: float | None = None,
    progress: Callback | None = None,
    threads: int | None = None,
) -> FlowResult:
    """Find a flow of least cost, with a proof.

    Parameters
    ----------
    problem
        The function g and the arcs.
    method
        Every method handles a cost on one arc, which is the maximum submodular flow problem. More
        costs need a method for costs, such as "cost-scaling", which "auto" then picks.
    time_limit
        After this many seconds the last feasible flow comes back, with `proven` false. If there is
        none yet, its cost is inf.
    progress, threads
        As in `minimize`.

    Returns
    -------
    FlowResult
        `flow` by arc, `cost`, `lower_bound`, `potentials` and `verify()`.

    Raises
    ------
    InfeasibleError, UnboundedError

    Examples
    --------
    >>> from sfflow import SubmodularFunction
    >>> g = SubmodularFunction(3)
    >>> g.add_unary([0, 2], [-4, 4])
    >>> problem = SubmodularFlow(g)
    >>> problem.add_arcs([0, 1, 0], [1, 2, 2], upper=3, cost=[1, 1, 5])
    >>> solution = solve(problem)
    >>> solution.flow.tolist(), solution.cost
    ([3, 3, 1], 11)
    """
    return solve_within(problem, method, Watch(time_limit, progress, threads))


def solve_within(
    problem: SubmodularFlow, method: str, watch: Watch, *, exactly: bool = False
) -> FlowResult:
    """`exactly` refines floats to their last digit, for an answer that is not the flow's cost."""
    arcs, method, energy = arcs_of("problem", problem), resolve(method), problem._energy
    run, found = partial(_solve, energy, method, watch, exactly), None
    if method in (AUTO, "cost-scaling") and watch.policy.short_lists.suits(len(arcs), energy.size):
        found = on_short_list(arcs, energy.size, run, watch)
    found = found or run(arcs, None)
    if found.proven:
        watch.finish()
    return found


def _solve(
    energy: FrozenEnergy, method: str, watch: Watch, exactly: bool, arcs: Arcs, guess: Guess | None
) -> FlowResult:
    given = ExactProblem.of(energy, arcs)
    search = CheapestFlow(given, method, watch, exactly, guess)
    if len(search.priced) > 1 and method != AUTO and not lookup(method).handles_costs:
        raise ValueError(
            f"method: {method!r} handles a cost on one arc, but {len(search.priced)} arcs have one;"
            f" use one of {', '.join(map(repr, [*methods_for_costs(), AUTO]))}"
        )
    try:
        stage = search.run()
    except Stopped:
        return _unfinished(given, search.best_so_far, method)
    _require_bounded(given, stage.proof)
    optimum = stage.optimum
    if stage.error or given.cost.exponent or search.problem.demand is not given.demand:
        verdict = stage.verdict if not stage.verdict.failure else judge(given, stage.proof)
    elif is_built_in(method):
        cost = fraction(dot(given.cost.integers, stage.proof.flow.integers), given.exponent)
        verdict = Verdict(cost, cost)
    elif (verdict := stage.verdict).failure:
        raise RuntimeError(f"method {method!r} stopped, but {verdict.failure}")
    result = _result(given, stage.proof, verdict, optimum.method, optimum.stats)
    result._cuts, result._error = optimum.cuts, stage.error
    return result


def _require_bounded(problem: ExactProblem, proof: FlowProof) -> None:
    """The solver had a finite stand-in for each open bound. One with a price holds flow back."""
    if not (problem.open_above | problem.open_below).any():
        return
    reduced = problem.reduced_costs(proof.potentials).integers
    held = (reduced < 0) & problem.open_above | (reduced > 0) & problem.open_below
    if (arc := first_of(np.flatnonzero(held) - len(problem.energy.edges))) is not None:
        raise UnboundedError(
            f"the problem is unbounded: arc {arc} lies on a cycle of negative cost and infinite"
            " capacity",
            int(arc),
        )


def _unfinished(problem: ExactProblem, stage: Stage | None, method: str) -> FlowResult:
    energy = problem.energy
    if stage:
        proof, method = stage.proof, stage.optimum.method
    else:
        bases = [terms.first_base() for terms in energy.terms]
        zeros = Exact(np.zeros(energy.size, np.int64), 0)
        proof = FlowProof(Exact(problem.least, problem.exponent), zeros, bases)
    verdict = judge(problem, proof)._replace(suboptimal="the time limit ended the solve")
    result = _result(problem, proof, verdict, method, {})
    result.cost = math.inf if verdict.infeasible else result.cost
    return result


def _result(
    problem: ExactProblem, proof: FlowProof, verdict: Verdict, method: str, stats: Stats
) -> FlowResult:
    energy, arcs = problem.energy, problem.arcs
    on_arcs = Exact(proof.flow.integers[len(energy.edges) :], proof.flow.exponent)
    flow = shown_numbers(on_arcs, energy.whole and problem.exponent == 0)
    potentials = shown_numbers(proof.potentials, arcs.cost.dtype.kind == "i")
    if problem.integral and flow.dtype.kind == "f" and not verdict.failure:
        raise TooLargeError("the flow would overflow 64 bits; scale it down or pass floats")
    if arcs.cost.dtype.kind == "i" and potentials.dtype.kind == "f":
        raise TooLargeError("cost: paths would overflow 64 bits; scale it down or pass floats")
    bound = min(verdict.lower_bound, math.inf if verdict.infeasible else verdict.cost)
    cost: float = to_float(verdict.cost)
    if flow.dtype.kind == arcs.cost.dtype.kind == "i":
        cost, lower = int(verdict.cost), math.floor(bound) if bound > -math.inf else -math.inf
    else:
        lower = float_below(bound)
    potentials = potentials.reshape(energy.shape)
    claims = flow, cost, potentials, method, stats
    return FlowResult(*claims, problem, proof, lower_bound=lower, proven=not verdict.failure)
