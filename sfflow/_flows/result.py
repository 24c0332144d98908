"""What `solve` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from .._errors import require
from .._numbers.exact import Exact, aligned, exact, peak, to_float
from .._numbers.scale import ROUNDING
from .._proof.certificate import checked_number, checked_numbers
from .._types import Array, Mask, Stats
from .exact_problem import ExactProblem
from .problem import Arcs
from .proof import FlowProof, judge


@dataclass(eq=False)
class FlowResult:
    """An optimal submodular flow, with its proof.

    Attributes
    ----------
    flow
        By arc, in the order in which they were added. Integers if g and the bounds are whole.
    cost
        Its cost.
    potentials
        By node. An arc whose cost + potential(tail) - potential(head) is positive is at its lower
        bound, and at its upper bound if that is negative. Each set of the nodes below some
        potential takes in all that g allows.
    method
        The method that ran.
    stats
        Its counters.
    lower_bound
        No flow costs less. Equal to `cost` for integers.
    proven
        Whether the flow is feasible and cheapest, for floats to about one part in 1e9. False after
        a time limit, or where the terms of g span more orders of size than can be resolved.
    """

    flow: Array = field(repr=False)
    cost: float
    potentials: Array = field(repr=False)
    method: str
    stats: Stats = field(repr=False)
    _problem: ExactProblem = field(repr=False)
    _proof: FlowProof = field(repr=False)  # with the digits that floats cannot show
    lower_bound: float = field(default=-math.inf, kw_only=True)
    proven: bool = field(default=True, kw_only=True)
    # Of a maximum flow: the smallest and the largest minimum cut, and what rounding may have moved.
    _cuts: tuple[Mask, Mask] | None = field(default=None, init=False, repr=False)
    _error: float = field(default=0, init=False, repr=False)
    # After a short list, `_problem` and `_proof` have only that: all arcs, and those listed.
    _unlisted: tuple[Arcs, Array] | None = field(default=None, init=False, repr=False)

    def verify(self) -> None:
        """Raise a `VerificationError` unless the flow is feasible and proven cheapest."""
        problem, proof = self._problem, self._proof
        if self._unlisted:
            (arcs, listed), edges = self._unlisted, len(problem.energy.edges)
            flows = np.zeros(edges + len(arcs), proof.flow.integers.dtype)
            flows[np.append(np.arange(edges), edges + listed)] = proof.flow.integers
            problem = ExactProblem.of(problem.energy, arcs)
            proof = proof._replace(flow=Exact(flows, proof.flow.exponent))
        flow = checked_numbers("flow", self.flow, (len(problem.arcs),))
        level = checked_numbers("potentials", self.potentials, problem.energy.shape)
        shown = FlowProof(claimed(flow, proof.flow), claimed(level, proof.potentials), proof.terms)
        verdict = judge(problem, shown)
        require(not verdict.failure, f"the result is not proven: {verdict.failure}")
        require(self.proven, "the result is not proven: the time limit ended the solve")
        cost, bound = checked_number("cost", self.cost), checked_number("bound", self.lower_bound)
        whole = problem.integral and problem.arcs.cost.dtype.kind == "i"
        price: float = int(verdict.cost) if whole else to_float(verdict.cost)
        noise = 0 if whole else ROUNDING * abs(price)
        require(abs(cost - price) <= noise, f"cost is {cost}, but the flow costs {price}")
        require(bound <= price + noise, "lower_bound is too high")


def shown_numbers(numbers: Exact, whole: bool) -> Array:
    """Integers if they are `whole` and fit, and otherwise the nearest floats."""
    if whole and numbers.exponent == 0 and peak(numbers.integers) < 2**63:
        return numbers.integers.astype(np.int64)
    return numbers.floats()


def claimed(shown: Array, kept: Exact) -> Exact:
    """What the user sees, with the proof's further digits wherever it still agrees with those.

    `shown` covers the last entries of `kept`.
    """
    hidden = len(kept.integers) - len(shown)
    (given, digits), exponent = aligned(exact(shown), kept)
    same = shown == kept.floats()[hidden:] if shown.dtype.kind == "f" else False
    return Exact(np.append(digits[:hidden], np.where(same, digits[hidden:], given)), exponent)
