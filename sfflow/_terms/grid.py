"""The power-of-two grid on which the solvers compute."""

import math
from dataclasses import dataclass

import numpy as np

from .._errors import TooLargeError
from .._types import Array
from .kernels import scale_and_round

# The most that the integers of one function may add up to. The rest of int64 is headroom.
INTEGER_LIMIT = 2.0**59
_FINEST = -1000  # 2**1000 is still a float.


@dataclass(frozen=True)
class Grid:
    """Multiples of 2**exponent. A cost above `cap` counts as `cap`, which forbids it as well."""

    exponent: int
    cap: float = math.inf

    @property
    def unit(self) -> float:
        return math.ldexp(1.0, self.exponent)

    def round(self, values: Array, *, capped: bool = False) -> Array:
        """The nearest grid points, as integers."""
        cap = self.cap if capped else math.inf
        if values.dtype.kind == "i" and self.exponent == 0:
            return values if cap >= 2**63 else np.clip(values, -int(cap), int(cap))
        flat = np.ascontiguousarray(values, np.float64).ravel()
        return scale_and_round(flat, cap, 1 / self.unit).reshape(values.shape)

    def restore(self, points: Array, *, integral: bool) -> Array:
        """Grid points in the user's numbers."""
        return points if integral else points * self.unit


def exponent_for(magnitude: float, bits: int) -> int:
    """The finest grid on which `magnitude` takes at most `bits` bits."""
    if not math.isfinite(magnitude):
        raise TooLargeError("the costs add up to more than a float can hold; use inf for 'must'")
    return max(math.frexp(magnitude)[1] - bits, _FINEST)


def is_whole(values: Array) -> bool:
    if values.dtype.kind == "i":
        return True
    flat = values.ravel()
    return all(bool((part == np.floor(part)).all()) for part in (flat[:256], flat))


def refuse_overflow(name: str, magnitude: float) -> None:
    if magnitude >= INTEGER_LIMIT:
        raise TooLargeError(
            f"{name}: the integers would overflow, as their sizes add up to {magnitude:.3g} and"
            " the limit is 2**59; scale them down or pass floats"
        )


def weigh(name: str, weight: Array, values: Array) -> Array:
    """weight * values, where an infinite factor times 0 is 0 and integers cannot wrap."""
    if weight.dtype.kind == values.dtype.kind == "i":
        refuse_overflow(name, float(np.abs(weight.astype(float) * values).max(initial=0)))
    with np.errstate(invalid="ignore", over="ignore"):
        product: Array = weight * values
    if product.dtype.kind == "f":
        product[np.isnan(product)] = 0
    return product
