"""What `minimize` returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .._errors import require
from .._numbers.scale import ROUNDING
from .._proof.certificate import Certificate
from .._proof.minimum import verify_minimum
from .._terms.energy import FrozenEnergy
from .._types import Mask, Stats


@dataclass(eq=False)
class Result:
    """A minimiser of a `SubmodularFunction`, with its proof.

    Attributes
    ----------
    mask
        The smallest minimiser, shaped like `f.nodes`.
    largest
        The largest minimiser.
    value
        f(mask). An int if all terms are integers.
    lower_bound
        No set has a lower value. Equal to `value` for integers.
    method
        The method that finished the solve.
    stats
        Its counters.
    proven
        False if the time limit ended the solve. Both masks are then the best set found.
    """

    mask: Mask = field(repr=False)
    largest: Mask = field(repr=False)
    value: float
    lower_bound: float
    method: str
    stats: Stats = field(repr=False)
    proven: bool
    _energy: FrozenEnergy = field(repr=False)
    _certificate: Certificate | Callable[[], Certificate] = field(repr=False)  # made when asked
    _clamped: bool = field(repr=False)  # whether it is for terms with their huge costs cut down

    @property
    def certificate(self) -> Certificate:
        """The flow: one vector in the base polyhedron of each term."""
        if not isinstance(self._certificate, Certificate):
            self._certificate = self._certificate()
        return self._certificate

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_certificate": self.certificate}

    def verify(self) -> None:
        """Raise a `VerificationError` unless the certificate proves all that the result claims.

        That is `value`, `lower_bound`, and that the masks are the smallest and the largest
        minimiser. The check uses the terms as they were at the solve, and no algorithm's code.
        """
        require(self.proven, "the result is not proven: the time limit ended the solve")
        masks, claims = (self.mask, self.largest), (self.value, self.lower_bound)
        verify_minimum(self._energy, self.certificate, *masks, *claims, bases=not self._clamped)


def proven_result(
    energy: FrozenEnergy,
    masks: tuple[Mask, Mask],
    value: float,
    allowance: float,
    method: str,
    stats: Stats,
    certificate: Certificate | Callable[[], Certificate],
    clamped: bool,
) -> Result:
    """`allowance` is what rounding may have cost."""
    bound = value
    if allowance:
        bound -= allowance + ROUNDING * (abs(value) + abs(energy.constant))
    smallest, largest = (mask.reshape(energy.shape) for mask in masks)
    return Result(
        smallest, largest, value, bound, method, stats, True, energy, certificate, clamped
    )
