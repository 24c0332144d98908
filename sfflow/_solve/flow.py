"""`solve`: a feasible submodular flow, and then the cheapest."""

from typing import NamedTuple

import numpy as np

from .._errors import InfeasibleError, UnboundedError
from .._flow.contracted import Certificate
from .._flow.monitor import Monitor
from .._problem import SubmodularFlow, arcs_of
from .._types import Array, Mask, Stats
from ..algorithms._primal_dual import primal_dual
from ..algorithms._registry import AUTO, WITH_COSTS, check_method
from .certificate import in_user_units
from .engine import Engine
from .flow_grid import RoundedFlow, flow_limits, round_costs
from .flow_result import FlowEvidence, FlowResult


class _Optimum(NamedTuple):
    flows: Certificate  # on the grid; its edges are those of g, and then the arcs
    potentials: Array
    cost_error: float
    method: str
    stats: Stats
    cuts: tuple[Mask, Mask] | None = None


def solve(problem: SubmodularFlow, method: str = "auto") -> FlowResult:
    """Find a flow of least cost, with a proof.

    Every method handles a cost on one arc, which is the maximum submodular flow problem. More
    costs need "primal-dual", which "auto" then picks. Raises `InfeasibleError` or `UnboundedError`.

    >>> from sfflow import SubmodularFunction
    >>> g = SubmodularFunction(3)
    >>> g.add_unary([0, 2], [-4, 4])
    >>> problem = SubmodularFlow(g)
    >>> problem.add_arcs([0, 1, 0], [1, 2, 2], upper=3, cost=[1, 1, 5])
    >>> solution = solve(problem)
    >>> solution.flow.tolist(), solution.cost
    ([3, 3, 1], 11)
    """
    arcs, energy = arcs_of("problem", problem), problem._energy
    check_method(method)
    priced = np.flatnonzero((arcs.cost != 0) & (arcs.lower < arcs.upper))
    if len(priced) > 1 and method not in (AUTO, WITH_COSTS):
        raise ValueError(
            f"method: {method!r} handles a cost on one arc, but {len(priced)} arcs have one;"
            f" use {WITH_COSTS!r} or {AUTO!r}"
        )
    for limit in flow_limits(energy, arcs):
        rounded = RoundedFlow(energy, arcs, limit)
        if len(priced) > 1:
            optimum = _cheapest(rounded)
        elif len(priced):
            optimum = _extreme_on_arc(rounded, priced[0], method)
        else:
            engine = _feasible(rounded, method, relax=method == AUTO)
            zeros = np.zeros(energy.size, np.int64)
            optimum = _Optimum(engine.layout.flows(), zeros, 0, engine.method, engine.stats)
        # A limit that has a price holds the flow back.
        reduced = arcs.cost + (optimum.potentials[arcs.tails] - optimum.potentials[arcs.heads])
        held = rounded.cut_above & (reduced < -optimum.cost_error)
        held |= rounded.cut_below & (reduced > optimum.cost_error)
        if not held.any():
            return _result(rounded, optimum)
    raise UnboundedError(
        f"the problem is unbounded: arc {held.argmax()} lies on a cycle of negative cost and"
        " infinite capacity"
    )


def _feasible(rounded: RoundedFlow, method: str, *, relax: bool) -> Engine:
    engine = Engine(rounded.lay_out(rounded.lower, rounded.upper, relax=relax), method)
    energy, unit = rounded.energy, rounded.grid.unit
    total = -int(engine.layout.excess.sum())
    if abs(total) * unit > rounded.tolerance:
        raise InfeasibleError(
            f"no flow is feasible: net inflows add up to 0, but g(all nodes) - g(no node) is"
            f" {total * unit:g}",
            np.ones(energy.shape, bool),
        )
    violated, _ = engine.run(Monitor())
    if (left := _excess_left(engine) * unit) > rounded.tolerance:
        raise InfeasibleError(
            f"no flow is feasible: the least net inflow of the {violated.sum()} nodes in"
            f" violated_set exceeds g by {left:g}",
            violated.reshape(energy.shape),
        )
    return engine


def _excess_left(engine: Engine) -> int:
    return int(np.maximum(engine.layout.network.excess, 0).sum())


def _extreme_on_arc(rounded: RoundedFlow, arc: np.intp, method: str) -> _Optimum:
    """Force the arc to its cheaper bound. Then take back the excess that cannot drain."""
    arcs, lower, upper = rounded.arcs, rounded.lower.copy(), rounded.upper.copy()
    sign, room = (1 if arcs.cost[arc] < 0 else -1), int(upper[arc] - lower[arc])
    lower[arc] = upper[arc] = upper[arc] if sign > 0 else lower[arc]
    engine = Engine(rounded.lay_out(lower, upper, relax=method == AUTO), method)
    cuts = engine.run(Monitor())
    ends, slack = (
        np.array([arcs.tails[arc], arcs.heads[arc]]),
        rounded.tolerance / rounded.grid.unit,
    )
    separated = cuts[0][ends].tolist() == [sign < 0, sign > 0]
    back = sign * min(_excess_left(engine), room) * separated
    if back:
        engine.layout.excess[ends] += [back, -back]
        engine.run(Monitor(), ends, fresh_stats=False)
    if abs(engine.layout.network.excess).sum(dtype=float) > slack:
        _feasible(
            rounded, method, relax=method == AUTO
        )  # This raises, unless rounding is to blame.
    flows = engine.layout.flows()
    flows.edges[len(rounded.model.edges) + arc] -= back
    potentials = abs(arcs.cost[arc]) * (~cuts[0] & separated)
    return _Optimum(flows, potentials, 0, engine.method, engine.stats, cuts)


def _cheapest(rounded: RoundedFlow) -> _Optimum:
    """Costs that mean "never" would swamp the others, so cut them down once they are known."""
    arcs, cost = rounded.arcs, rounded.arcs.cost
    best = _run_primal_dual(rounded, cost)
    while best.cost_error:
        flow = best.flows.edges[len(rounded.model.edges) :]
        idle = (flow == rounded.lower) & (cost > 0)
        # No cycle of the other arcs can pay for a higher cost than this.
        cap = (rounded.energy.size + 1) * abs(cost[~idle]).max(initial=0)
        if not 0 < cap < cost.max() / 256:
            break
        cost = np.minimum(cost, cap)
        finer = _run_primal_dual(rounded, cost)
        if ((finer.flows.edges[-len(arcs) :] > rounded.lower) & (cost < arcs.cost)).any():
            break
        best = finer
    return best


def _run_primal_dual(rounded: RoundedFlow, cost: Array) -> _Optimum:
    points, grid = round_costs(cost, rounded.energy.size)
    layout = _feasible(rounded, AUTO, relax=False).layout
    layout.excess[:] = 0  # At most rounding error is left.
    layout.network._costs = np.pad(points, (len(rounded.model.edges), 0))
    stats = primal_dual(layout.network)
    integral = cost.dtype.kind == "i"
    potentials = grid.restore(layout.network._potentials, integral=integral)
    exact = integral or (grid.exponent == 0 and (points == cost).all() and potentials.max() < 2**52)
    error = 0 if exact else grid.unit + 2.0**-50 * float(potentials.max())
    return _Optimum(layout.flows(), potentials, error, WITH_COSTS, stats)


def _result(rounded: RoundedFlow, optimum: _Optimum) -> FlowResult:
    energy, arcs, grid = rounded.energy, rounded.arcs, rounded.grid
    within_g, points = np.split(optimum.flows.edges, [len(energy.edges)])
    flow = grid.restore(points, integral=rounded.exact)
    if not rounded.exact:
        flow = np.clip(flow, arcs.lower, arcs.upper)
    flows = Certificate(within_g, optimum.flows.terms)
    certificate = in_user_units(flows, grid, rounded.exact and energy.integral)
    evidence = FlowEvidence(
        energy, arcs, certificate, 4 * rounded.tolerance, optimum.cost_error, optimum.cuts
    )
    potentials = optimum.potentials.reshape(energy.shape)
    return FlowResult(flow, arcs.price(flow), potentials, optimum.method, optimum.stats, evidence)
