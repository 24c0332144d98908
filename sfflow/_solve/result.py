"""What `minimize` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._errors import require
from .._flow.contracted import Certificate
from .._terms.energy import Energy
from .._types import Mask, Stats
from .certificate import ROUNDING, Proof, checked_mask


@dataclass
class Evidence:
    """What `verify` needs. `source` may be a function that makes the certificate when asked."""

    energy: Energy
    source: Certificate | Callable[[], Certificate]
    allowance: float  # what rounding to the grid may cost
    clamped: bool  # whether the vectors belong to terms with their huge costs cut down

    @property
    def certificate(self) -> Certificate:
        if not isinstance(self.source, Certificate):
            self.source = self.source()
        return self.source

    def __reduce__(self) -> tuple[Any, ...]:
        return Evidence, (self.energy, self.certificate, self.allowance, self.clamped)


@dataclass(eq=False)
class Result:
    """A minimiser of a `SubmodularFunction`, with its proof.

    Attributes:
        mask: The smallest minimiser, shaped like `f.nodes`.
        largest: The largest minimiser.
        value: f(mask). An int if all terms are integers.
        lower_bound: No set has a lower value. Equal to `value` for integers.
        method: The method that ran.
        stats: Its counters.
        proven: False if the time limit ended the solve. Both masks are then the best set found.
    """

    mask: Mask = field(repr=False)
    largest: Mask = field(repr=False)
    value: float
    lower_bound: float
    method: str
    stats: Stats = field(repr=False)
    proven: bool
    _evidence: Evidence = field(repr=False)

    @property
    def certificate(self) -> Certificate:
        """The flow: one vector in the base polyhedron of each term."""
        return self._evidence.certificate

    def verify(self) -> None:
        """Raise a `VerificationError` unless the certificate proves `value` and both masks optimal.

        The check uses the terms as they were at the solve, and none of the solvers' code.
        """
        require(self.proven, "the result is not proven: the time limit ended the solve")
        energy, allowance = self._evidence.energy, self._evidence.allowance
        smallest = checked_mask("mask", self.mask, energy)
        largest = checked_mask("largest", self.largest, energy)
        require(not (smallest & ~largest).any(), "mask is not a subset of largest")
        proof = Proof(energy, self.certificate)
        proof.require_optimal("mask", smallest, 2 * allowance)
        if not np.array_equal(smallest, largest):
            proof.require_optimal("largest", largest, 2 * allowance)
        if not self._evidence.clamped:
            proof.require_bases(2 * allowance)
        value = energy.evaluate(smallest)[0]
        noise = 0 if energy.integral else ROUNDING * (abs(value) + abs(energy.constant))
        require(abs(self.value - value) <= noise, f"value is {self.value}, but f(mask) is {value}")
        require(self.lower_bound <= value + noise, "lower_bound is above the minimum")


def proven_result(
    smallest: Mask, largest: Mask, value: float, method: str, stats: Stats, evidence: Evidence
) -> Result:
    shape, bound = evidence.energy.shape, value
    if evidence.allowance:
        bound -= evidence.allowance + ROUNDING * (abs(value) + abs(evidence.energy.constant))
    masks = smallest.reshape(shape), largest.reshape(shape)
    return Result(*masks, value, bound, method, stats, True, evidence)
