"""What `solve` returns, and the check of its optimality conditions."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._errors import require
from .._flow.contracted import Certificate
from .._problem import Arcs
from .._terms.energy import Energy
from .._types import Array, Mask, Stats
from .certificate import ROUNDING, Proof, checked_numbers


@dataclass(frozen=True, eq=False)
class FlowEvidence:
    energy: Energy
    arcs: Arcs
    certificate: Certificate  # the net inflow, split among the terms of g
    flow_error: float
    cost_error: float
    cuts: tuple[Mask, Mask] | None  # of a maximum flow: the smallest and the largest minimum cut


@dataclass(eq=False)
class FlowResult:
    """An optimal submodular flow, with its proof.

    Attributes:
        flow: By arc, in the order in which they were added. Integers if g and the bounds are whole.
        cost: Its cost.
        potentials: By node. An arc whose cost + potential(tail) - potential(head) is positive is at
            its lower bound, and at its upper bound if that is negative. Each set of the nodes
            below some potential takes in all that g allows.
        method: The method that ran.
        stats: Its counters.
    """

    flow: Array = field(repr=False)
    cost: float
    potentials: Array = field(repr=False)
    method: str
    stats: Stats = field(repr=False)
    _evidence: FlowEvidence = field(repr=False)

    def verify(self) -> None:
        """Raise a `VerificationError` unless the flow is feasible and proven cheapest."""
        evidence = self._evidence
        energy, arcs = evidence.energy, evidence.arcs
        flow = checked_numbers("flow", self.flow, (len(arcs),))
        level = checked_numbers("potentials", self.potentials, energy.shape)
        error = evidence.flow_error and evidence.flow_error + ROUNDING * float(abs(flow).sum())
        require_complementary(arcs, flow, level, error, evidence.cost_error)
        unary = energy.unary - arcs.inflow(flow, energy.size)
        proof = Proof(replace(energy, unary=unary), evidence.certificate)
        off = float(abs(proof.x).sum(dtype=float))
        require(off <= error + proof.noise, f"the net inflow is {off:g} off the base polyhedron")
        proof.require_bases(error)
        proof.require_tight_chain(level, error)
        price = arcs.price(flow)
        noise = 0 if isinstance(price, int) else ROUNDING * abs(price)
        require(abs(self.cost - price) <= noise, f"cost is {self.cost}, but the flow costs {price}")


def require_complementary(
    arcs: Arcs, flow: Array, level: Array, flow_error: float, cost_error: float
) -> None:
    """The flow keeps its bounds, and is at the one to which each reduced cost points."""
    require(((arcs.lower <= flow) & (flow <= arcs.upper)).all(), "the flow breaks a bound")
    reduced = arcs.cost + (level[arcs.tails] - level[arcs.heads])
    margin = flow_error or 0  # A float here would round large integers.
    wrong = (reduced > cost_error) & (flow - margin > arcs.lower)
    wrong |= (reduced < -cost_error) & (flow + margin < arcs.upper)
    for arc in np.flatnonzero(wrong)[:1]:
        require(False, f"arc {arc} has the reduced cost {reduced[arc]}, but is not at that bound")
