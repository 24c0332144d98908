"""The check of a submodular flow, in exact arithmetic but for the values of real terms.

For any potentials p, with the reduced costs r = cost + p(tail) - p(head), every feasible flow costs

    Σ r·flow + Σ p·inflow  >=  Σ min(r·lower, r·upper) + p·(the greedy base by rising p).
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._errors import require
from .._numbers.exact import Exact, dot, exact, fraction, narrowed, scattered, to_float, total
from .._numbers.rescaling import tolerance
from .._terms.base import Terms
from .._terms.segments import owners
from .._types import Array
from .exact_problem import ExactProblem


class FlowProof(NamedTuple):
    """The flow on the arcs of an `ExactProblem`, the potentials, and a vector for each batch."""

    flow: Exact
    potentials: Exact
    terms: Sequence[Array]


class Verdict(NamedTuple):
    cost: Fraction
    lower_bound: Fraction | float
    infeasible: str = ""  # the reason, if it is
    suboptimal: str = ""

    @property
    def failure(self) -> str:
        return self.infeasible or self.suboptimal


def judge(problem: ExactProblem, proof: FlowProof, *, strict: bool = False) -> Verdict:
    """`strict` is for the solver: it forgives no noise, and leaves a margin."""
    energy, level = problem.energy, proof.potentials.integers
    rank = np.unique(level, return_inverse=True)[1] if energy.terms else level
    pairs = list(zip(energy.terms, proof.terms, strict=True))
    vectors = [exact(z) for z in proof.terms]
    steps = [_greedy_steps(terms, z, rank) for terms, z in pairs]
    parts = [proof.flow, *vectors, *(part for step in steps for part in step)]
    problem = problem.at(min(part.exponent for part in parts))
    exponent, flow = problem.exponent, proof.flow.at(problem.exponent)
    base = vertex = problem.demand
    for (terms, _), z, (after, before) in zip(pairs, vectors, steps, strict=True):
        base = narrowed(base + scattered(terms.nodes, z.at(exponent), energy.size))
        greedy = after.at(exponent) - before.at(exponent)
        vertex = narrowed(vertex + scattered(terms.nodes, greedy, energy.size))
    unmet = narrowed(base - problem.inflow(flow))
    if not strict and problem.noise and unmet.any():
        forgiven = np.where(abs(problem.amounts(unmet)) <= _slack(problem, flow), unmet, 0)
        unmet, vertex = unmet - forgiven, narrowed(vertex - forgiven)

    reduced = problem.reduced_costs(proof.potentials)
    rising, falling = reduced.integers > 0, reduced.integers < 0
    cost = fraction(dot(problem.cost.integers, flow), problem.cost.exponent + exponent)
    bound: Fraction | float = -math.inf
    if not (rising & problem.open_below | falling & problem.open_above).any():
        ends = np.where(rising, problem.lower, problem.upper)
        # Real terms balance only nearly, and then potentials near 0 lose least.
        middle = level[np.argsort(rank)[len(rank) // 2]] if energy.terms else 0
        bound = fraction(dot(reduced.integers, ends), reduced.exponent + exponent)
        bound += fraction(dot(level - middle, vertex), proof.potentials.exponent + exponent)
    broken = (flow < problem.lower) & ~problem.open_below
    if (broken := broken | (flow > problem.upper) & ~problem.open_above).any():
        arc = broken.argmax() - len(energy.edges)
        where = f"arc {arc}" if arc >= 0 else "a pairwise term"
        return Verdict(cost, bound, f"the flow breaks a bound on {where}")
    off = problem.amount(total(abs(unmet))) + sum(_off_base(problem, *pair) for pair in pairs)
    share = tolerance(problem.precision) / (16 if strict else 1)
    return _weigh_errors(problem, Verdict(cost, bound), proof, off, share)


def _greedy_steps(terms: Terms, z: Array, rank: Array) -> tuple[Exact, Exact]:
    if not terms.has_values:  # Its reduction checks it in its own way.
        return exact(z), exact(0 * z)
    after, before = terms.steps(np.lexsort((rank[terms.nodes], owners(terms.starts))))
    return exact(after), exact(before)


def _slack(problem: ExactProblem, flow: Array) -> Array:
    nearly = 1 - tolerance(problem.precision)
    amounts, lower, upper = map(problem.amounts, (flow, problem.lower, problem.upper))
    full = (upper > 0) & (amounts >= nearly * upper) | (lower < 0) & (amounts <= nearly * lower)
    return problem.slack(full | (flow == problem.least), flow)


def _off_base(problem: ExactProblem, terms: Terms, z: Array) -> float:
    """How far the vectors lie outside their base polyhedra."""
    if not terms.has_values:
        return 0
    load = float(np.abs(z, dtype=float).sum())
    require(z.dtype.kind == "f" or load <= 2.0**62, "the certificate is out of range")
    empty, full = (terms.values(np.full(len(z), side)) for side in (False, True))
    errors = np.maximum(empty - terms.minima(z), 0), abs(terms.sums(z) - (full - empty))
    off = sum(float(error.sum(dtype=float)) for error in errors)
    if terms.integral and z.dtype.kind == "i":
        return off
    return max(off + 2.0**-52 * load - terms.value_noise, 0)


def _weigh_errors(
    problem: ExactProblem, verdict: Verdict, proof: FlowProof, off: float, share: float
) -> Verdict:
    """`off` is the flow that is missing. Each error must be a small `share` of the answer."""
    energy, costs = problem.energy, abs(problem.cost.floats())
    if not off and verdict.cost == verdict.lower_bound:
        return verdict
    duties = [abs(problem.amounts(x)) for x in (problem.demand, problem.least)]
    least_duty = _least(np.concatenate([*duties, *problem.term_flows]))
    # An answer that cancels to nothing is measured against the smallest term.
    least_term = min((_least(terms.ranges()) for terms in energy.terms), default=0.0)
    least_term = least_term if least_term < math.inf else 0.0
    priced = Exact(proof.flow.integers[costs > 0], proof.flow.exponent)
    moved = max(problem.forced + float(abs(priced.floats()).sum()), least_term)
    room = 0 if problem.integral else share * (moved if energy.terms else min(least_duty, moved))
    if off > room:
        return verdict._replace(infeasible=f"the net inflow is {off:g} off the base polyhedron")
    # Flow that is missing may have to take the dearest way, unless it is only a fringe of others.
    price = float(costs.sum())
    if off <= share * least_duty and energy.size:
        price = min(price, float(np.ptp(proof.potentials.floats())))
    value_noise = 0 if problem.integral else sum(terms.value_noise for terms in energy.terms)
    size = abs(to_float(verdict.cost))
    if costs.any() and not problem.integral:
        size = max(size, least_term * _least(costs))
    gap = abs(to_float(verdict.cost - verdict.lower_bound)) + off * price
    room = 0 if problem.integral and problem.cost.exponent == 0 else share * size
    if gap > room + value_noise * float(costs.sum()):
        return verdict._replace(suboptimal=f"the potentials leave a gap of {gap:g} in the cost")
    return verdict


def _least(sizes: Array) -> float:
    return float(np.asarray(sizes, float).min(initial=math.inf, where=sizes > 0))
