"""Weighted matroid intersection, with Frank's weight splitting as the certificate."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from .._errors import VerificationError, require
from .._inputs import as_numbers, spread
from .._types import Array, Mask
from ._matroids import Matroid
from ._polymatroids import intersect, weight_split


@dataclass(eq=False)
class MatroidIntersection:
    """The heaviest set that is independent in two matroids.

    Attributes:
        mask: The set.
        value: Its weight.
        split: Two weight vectors that add up to at least the weights. The heaviest independent
            sets of the first matroid under the one and of the second under the other weigh
            `value` together.
    """

    mask: Mask
    value: float
    split: tuple[Array, Array] = field(repr=False)
    _matroids: tuple[Matroid, Matroid] = field(repr=False)
    _weights: Array = field(repr=False)
    _error: float = field(repr=False)  # of one weight

    def verify(self) -> None:
        """Raise a `VerificationError` unless `split` proves the set optimal. Uses only ranks."""
        weights, error = self._weights, 2 * self._error
        require((sum(self.split) >= weights - error).all(), "split does not cover the weights")
        bound = 0
        for matroid, part in zip(self._matroids, self.split, strict=True):
            require(matroid.rank(self.mask) == self.mask.sum(), "the set is not independent")
            order = np.argsort(-part, kind="stable")[: np.count_nonzero(part > 0)]
            bound += sum(part[matroid._greedy(order)].tolist())
        weight = sum(weights[self.mask].tolist())
        require(abs(weight - self.value) <= error * len(weights), "value is not the set's weight")
        require(bound - weight <= error * len(weights), f"split only proves the bound {bound}")


def matroid_intersection(
    first: Matroid, second: Matroid, weights: ArrayLike = 1
) -> MatroidIntersection:
    """The heaviest common independent set. With the default weights, the largest."""
    for name, matroid in (("first", first), ("second", second)):
        if not isinstance(matroid, Matroid):
            raise ValueError(f"{name}: expected a Matroid, not {type(matroid).__name__}")
    if first.size != second.size:
        raise ValueError(f"first has {first.size} elements but second has {second.size}")
    gains = spread("weights", as_numbers("weights", weights, finite=True), (first.size,))
    solution = intersect(first._function()._energy, second._function()._energy, gains)
    mask, split = solution.flow[: first.size] > 0, weight_split(solution)
    error = solution._evidence.cost_error
    result = MatroidIntersection(mask, -solution.cost, split, (first, second), gains, error)
    if Matroid in (type(first), type(second)):
        try:
            result.verify()
        except VerificationError as failure:
            raise ValueError(f"rank: not the rank function of a matroid, as {failure}") from None
    return result
