"""Brings the costs of a flow problem onto integers, more finely each time if that is needed.

After one solve, an arc whose reduced cost is far from 0 stays at its bound whatever the lower bits
of the costs are. So the next solve takes the reduced costs, cut off at a cap, on a finer scale.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._engine.progress import Watch
from .._numbers.exact import Exact, clipped, closed_up, fraction, narrowed, peak, shifted, to_float
from .._numbers.rescaling import solve_with_rescaling
from .._numbers.scale import Scale, choose_scale
from .._types import Array
from .exact_problem import ExactProblem
from .integer_flow import Guess, IntegerFlow, Optimum
from .stages import FlowStages, Optimiser, Stage

_BITS = 58  # for a potential, which may add up the costs of all nodes
_FLOAT_BITS = 48  # More would take longer, and seldom matter.


@dataclass(eq=False)
class _Pricing:
    """The best flow under the costs on one scale: an `Answer` for the number layer."""

    scale: Scale
    stage: Stage

    @property
    def good(self) -> bool:
        stage = self.stage
        exact = self.scale.exponent <= stage.problem.cost.exponent
        return exact or not (stage.stages.exactly or stage.verdict.failure)

    def next_scale(self) -> tuple[Scale, bool]:
        problem = self.stage.problem
        size, finest = problem.energy.size + 1, problem.cost.exponent
        cap = 2 * size * self.scale.unit
        largest = cap * (size if problem.energy.terms else 1)
        scale = choose_scale(largest, _BITS - size.bit_length(), cap=cap, finest=finest)
        return scale, scale.exponent == finest

    def worse_than(self, coarser: "_Pricing") -> bool:
        return False


class CheapestFlow:
    """One call of `solve`. It holds the stages under way, so that a time limit can look at them."""

    def __init__(
        self, problem: ExactProblem, method: str, watch: Watch, exactly: bool, guess: Guess | None
    ) -> None:
        self.exactly, self.guess = exactly, guess
        self.problem, self.method, self.watch = problem, method, watch
        free = problem.open_below | problem.open_above | (problem.lower < problem.upper)
        self.priced = np.flatnonzero((problem.cost.integers != 0) & free)
        self._stages: FlowStages | None = None
        self._finished: Stage | None = None

    @property
    def best_so_far(self) -> Stage | None:
        stages = self._stages
        return self._finished or (stages.latest or stages.fallback if stages else None)

    def run(self) -> Stage:
        if len(self.priced) < 2:
            return self._with_one_cost()
        cost, bits = self.problem.cost, _BITS - self.problem.energy.size.bit_length()
        largest = to_float(fraction(peak(cost.integers), cost.exponent))
        bits = min(bits, _FLOAT_BITS) if cost.exponent else bits
        return solve_with_rescaling(
            self._solve_on, choose_scale(largest, bits, finest=cost.exponent)
        ).stage

    def _run_stages(self, costs: Array, optimise: Optimiser) -> Stage:
        self._stages = FlowStages(self.problem, costs, optimise, self.watch, self.exactly)
        self._finished = self._stages.run()
        self.problem = self._finished.problem
        return self._finished

    def _with_one_cost(self) -> Stage:
        """Only the sign of a single cost matters."""
        cost, signs = self.problem.cost, np.zeros(len(self.problem.tails), np.int64)
        signs[self.priced] = np.where(cost.integers[self.priced] < 0, -1, 1)

        def optimise(rounded: IntegerFlow) -> tuple[Optimum, Exact]:
            if not len(self.priced):
                found = rounded.feasible(self.method)
                return found, Exact(found.potentials, 0)
            arc = int(self.priced[0])
            found = rounded.extreme_on_arc(arc, bool(signs[arc] < 0), self.method)
            price = abs(cost.integers[[arc]])
            return found, Exact(narrowed(found.potentials * price), cost.exponent)

        return self._run_stages(signs, optimise)

    def _solve_on(self, scale: Scale) -> _Pricing:
        problem, exponent = self.problem, self.problem.cost.exponent
        bits, level = scale.exponent - exponent, np.zeros(problem.energy.size, np.int64)
        reduced, standing = problem.cost.integers, level
        if self._finished:
            level = self._finished.proof.potentials.at(exponent)
            cap = math.ceil(scale.cap / scale.unit) << bits
            reduced = clipped(problem.reduced_costs(Exact(level, exponent)).integers, cap)
            if problem.energy.terms:  # An exchange has no cost that could be reduced.
                standing = shifted(closed_up(level, cap), -bits)
        # Rounding this way leaves no reduced cost that points to an open bound.
        upward = problem.open_below & ~problem.open_above
        costs = np.where(upward, -shifted(-reduced, -bits), shifted(reduced, -bits))
        costs = (costs - standing[problem.tails] + standing[problem.heads]).astype(np.int64)

        guess = None
        if self.guess and not self._finished:
            guess = Guess(scale.round(self.guess.potentials), int(self.guess.error / scale.unit))

        def true_potentials(found: Optimum) -> Exact:
            change = shifted(narrowed(found.potentials - standing), bits)
            return Exact(narrowed(level + change), exponent)

        def optimise(rounded: IntegerFlow) -> tuple[Optimum, Exact]:
            found = rounded.cheapest(costs, self.method, guess)
            return found, true_potentials(found)

        # The lower bits of the costs seldom change the flow.
        last = self._finished
        if last and not last.error and (same := last.optimum.repriced(costs, standing)):
            proof = last.proof._replace(potentials=true_potentials(same))
            if not (stage := replace(last, optimum=same, proof=proof)).verdict.failure:
                self._finished = stage
                return _Pricing(scale, stage)
        return _Pricing(scale, self._run_stages(costs, optimise))
