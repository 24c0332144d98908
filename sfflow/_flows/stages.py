"""Finds the flow for given integer costs in *stages*, each on a finer scale than the last.

The flow is kept exactly. A stage sees only what the flow so far leaves open: the unmet demands, and
the room on each arc up to a cap. Some optimal flow lies within that cap, so the cap can shrink with
the error, and the scale with the cap. Terms have no such remainder, and start afresh each time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from .._engine.maximiser import FlowMaximiser
from .._engine.progress import Watch
from .._errors import InfeasibleError
from .._numbers.exact import Exact, clipped, narrowed, shifted, total
from .._numbers.rescaling import solve_with_rescaling
from .._numbers.scale import Scale, choose_scale
from .._terms.pairwise import Edges
from .._types import Array, Mask
from .exact_problem import ExactProblem
from .integer_flow import IntegerFlow, Optimum, Shortfall
from .proof import FlowProof, Verdict, judge

_BITS = 60
# A flow whose cap was this many bits too high may carry needless cycles that drown the answer.
_OVERSIZED = 12

# Solves an integer problem, and returns the optimum with its true potentials.
Optimiser = Callable[[IntegerFlow], tuple[Optimum, Exact]]


@dataclass(eq=False)
class Stage:
    """The flow after one stage: an `Answer` for the number layer."""

    stages: "FlowStages"
    problem: ExactProblem
    scale: Scale
    error: float  # what rounding may have moved
    optimum: Optimum
    proof: FlowProof
    from_scratch: bool

    @cached_property
    def verdict(self) -> Verdict:
        return judge(self.problem, self.proof, strict=True)

    @property
    def good(self) -> bool:
        if not self.error:
            return True
        if self.smaller_cap:
            return False
        return not (self.stages.exactly or self.verdict.failure) or not self.distance

    @cached_property
    def smaller_cap(self) -> Scale | None:
        """Only demands and cycles that earn something need flow, and this stage shows how much."""
        if not self.from_scratch:
            return None
        stages, problem, flow = self.stages, self.problem, self.proof.flow.integers
        earning = (stages.costs < 0) & (flow > 0) | (stages.costs > 0) & (flow < 0)
        needed = problem.forced + problem.amount(total(abs(flow[earning]))) + self.error
        scale = stages.scale_for(4 * needed, problem.least)
        return scale if scale.exponent <= self.scale.exponent - _OVERSIZED else None

    @cached_property
    def distance(self) -> float:
        """Some optimal flow differs from this one by no more on any arc."""
        problem, flow, level = self.problem, self.proof.flow.integers, self.optimum.potentials
        reduced = self.stages.costs + level[problem.tails] - level[problem.heads]
        down, up = self.stages.rooms(flow)
        astray = total(down[reduced > 0]) + total(up[reduced < 0])
        unmet = total(abs(narrowed(problem.demand - problem.inflow(flow))))
        in_terms = sum(float(flows.sum()) for flows in problem.term_flows)
        in_terms += sum(float(np.abs(z, dtype=float).sum()) for z in self.proof.terms)
        return problem.amount(astray + unmet) + in_terms

    def next_scale(self) -> tuple[Scale, bool]:
        if self.smaller_cap:
            return self.smaller_cap, False
        scale = self.stages.scale_for(2 * self.distance, self.proof.flow.integers)
        return scale, self.stages.is_exact_on(scale)

    def worse_than(self, coarser: "Stage") -> bool:
        return False


class FlowStages:
    """`costs` are the integers that `optimise` uses, by arc."""

    def __init__(
        self, problem: ExactProblem, costs: Array, optimise: Optimiser, watch: Watch, exactly: bool
    ) -> None:
        self.exactly = exactly
        self.problem, self.costs, self.optimise, self.watch = problem, costs, optimise, watch
        self.latest: Stage | None = None
        self.fallback: Stage | None = None  # feasible, for a time limit that ends the first stage
        self._finest = problem.exponent if problem.energy.terms == () else _finest(problem)
        self._whole_terms = all(terms.whole for terms in problem.energy.terms)
        # If there is an optimal flow, there is one that carries less than this on every arc.
        finite = total(abs(problem.lower)) + total(abs(problem.upper))
        self._beyond = 2 * (problem.forced + problem.amount(finite)) or 1.0

    def run(self) -> Stage:
        problem, cap = self.problem, self._beyond
        if not (
            (self.costs < 0) & problem.open_above | (self.costs > 0) & problem.open_below
        ).any():
            earning = np.where(self.costs < 0, problem.upper, -problem.lower * (self.costs > 0))
            cap = 2 * (problem.forced + problem.amount(total(np.maximum(earning, 0)))) or 1.0
        return solve_with_rescaling(self._solve_on, self.scale_for(cap, problem.least))

    def is_exact_on(self, scale: Scale) -> bool:
        return self._whole_terms and scale.exponent <= self.problem.exponent

    def rooms(self, flow: Array) -> tuple[Array, Array]:
        """How far each arc's flow can fall, and rise."""
        problem, beyond = self.problem, self._units(self._beyond)
        far = narrowed(np.array([beyond], object))
        lower = np.where(problem.open_below, -far, problem.lower)
        upper = np.where(problem.open_above, far, problem.upper)
        return narrowed(flow - lower), narrowed(upper - flow)

    def scale_for(self, cap: float, flow: Array) -> Scale:
        """The finest scale on which no node overflows, if no arc moves further than `cap`."""
        problem = self.problem
        down, up = (problem.amounts(clipped(x, self._units(cap))) for x in self.rooms(flow))
        ends = np.concatenate([problem.tails, problem.heads])
        load = np.bincount(ends, np.tile(np.maximum(down, up), 2)).max(initial=0)
        terms = sum(terms.magnitude(4 * cap) for terms in problem.energy.terms)
        return choose_scale(2 * cap + float(load) + terms, _BITS, cap=cap, finest=self._finest)

    def _units(self, amount: float) -> int:
        return math.ceil(Fraction(amount) / Fraction(2) ** self.problem.exponent)

    def _solve_on(self, scale: Scale) -> Stage:
        self.problem = self.problem.at(scale.exponent)
        last = None if self.latest is None or self.latest.smaller_cap else self.latest
        start = last.proof.flow.at(self.problem.exponent) if last else self.problem.least
        rounded = self._round(scale, start, last is None)
        try:
            found = self.optimise(rounded)
        except Shortfall as shortfall:
            self._forgive(rounded, shortfall, scale, start)
            rounded = self._round(scale, start, last is None)
            try:
                found = self.optimise(rounded)
            except Shortfall as final:
                raise self._infeasible(final, scale, rounded.allowance) from None
        self.latest = self._stage(scale, start, rounded.allowance, *found, last is None)
        return self.latest

    def _round(self, scale: Scale, start: Array, from_scratch: bool) -> IntegerFlow:
        """Rooms are rounded down, so that the flow keeps its true bounds."""
        problem, bits = self.problem, scale.exponent - self.problem.exponent
        cap = self._units(scale.cap)
        down, up = (shifted(clipped(room, cap), -bits) for room in self.rooms(start))
        unmet = narrowed(problem.demand - problem.inflow(start))
        demand = (shifted(unmet, 1 - bits) + 1) >> 1 if bits else unmet
        terms, error = problem.energy.rounded_terms(Scale(scale.exponent, 4 * scale.cap))
        allowance = 2 * error / scale.unit + (len(demand) + 2 * len(up) if bits else 0)
        allowance += 0 if self._whole_terms else len(demand)

        def on_start(flow: FlowMaximiser) -> None:
            self.watch.excess = lambda: total(np.maximum(flow.network.excess, 0)) * scale.unit

        def on_feasible(found: Optimum) -> None:
            if self.latest is None:
                zeros = Exact(found.potentials, 0)
                self.fallback = self._stage(scale, start, allowance, found, zeros, from_scratch)

        edges = Edges(problem.tails, problem.heads, up.astype(np.int64), down.astype(np.int64))
        hooks = self.watch.monitor, self.watch.policy, on_start, on_feasible
        return IntegerFlow(demand.astype(np.int64), edges, terms, allowance, *hooks)

    def _stage(
        self,
        scale: Scale,
        start: Array,
        allowance: float,
        optimum: Optimum,
        potentials: Exact,
        from_scratch: bool,
    ) -> Stage:
        problem = self.problem
        flow = narrowed(start + shifted(optimum.flow, scale.exponent - problem.exponent))
        terms = [
            scale.restore(z, integral=scale.exponent == 0 and batch.integral)
            for batch, z in zip(problem.energy.terms, optimum.terms, strict=True)
        ]
        proof = FlowProof(Exact(flow, problem.exponent), potentials, terms)
        return Stage(self, problem, scale, allowance * scale.unit, optimum, proof, from_scratch)

    def _forgive(
        self, rounded: IntegerFlow, shortfall: Shortfall, scale: Scale, start: Array
    ) -> None:
        """Change the demands, each within the noise of its own size, so that they can be met."""
        problem, flow = self.problem, shortfall.flow
        if not problem.noise:
            raise self._infeasible(shortfall, scale, rounded.allowance) from None
        bits = scale.exponent - problem.exponent
        carried = start + shifted(flow.contracted.edge_flows(), bits)
        full = np.zeros(len(start), bool)
        for cut in shortfall.cuts:
            full |= cut[problem.tails] != cut[problem.heads]
        slack = np.minimum(problem.slack(full, carried) / 2, scale.cap / 4) / scale.unit
        kept = rounded.absorb(flow, slack.astype(np.int64))
        self.problem = replace(problem, demand=narrowed(problem.demand + shifted(kept, bits)))

    def _infeasible(self, shortfall: Shortfall, scale: Scale, allowance: float) -> InfeasibleError:
        excess, shape = shortfall.flow.network.excess, self.problem.energy.shape
        noise = allowance / 2 + self.problem.noise * self.problem.forced / scale.unit
        stuck = total(np.maximum(excess, 0))
        if abs(balance := -total(excess)) > min(noise, stuck / 2):
            return InfeasibleError(
                "no flow is feasible: net inflows add up to 0, but g(all nodes) - g(no node) is"
                f" {balance * scale.unit:g}",
                np.ones(shape, bool),
            )
        violated: Mask = shortfall.cuts[0]
        return InfeasibleError(
            f"no flow is feasible: the least net inflow of the {violated.sum()} nodes in"
            f" violated_set exceeds g by {stuck * scale.unit:g}",
            violated.reshape(shape),
        )


def _finest(problem: ExactProblem) -> float:
    """The exponent below which a problem with terms gains nothing."""
    energy = problem.energy
    if all(terms.whole for terms in energy.terms):
        return problem.exponent and max(problem.exponent, min(energy.finest_exponent, 0))
    return energy.finest_exponent
