"""The loop of every solver: solve on one scale, and on finer ones until the answer is good."""

from collections.abc import Callable
from typing import Protocol, Self, TypeVar

from .scale import Scale

# An answer is good once rounding can have cost at most this share of its own size.
TOLERATED = 1e-9
# Another solve must gain this many bits, unless it makes the answer exact.
LEAST_GAIN = 8


class Answer(Protocol):
    @property
    def scale(self) -> Scale:
        """The scale on which it was found."""

    @property
    def good(self) -> bool: ...

    def next_scale(self) -> tuple[Scale, bool]:
        """The finest scale that this answer shows to be safe, and whether that one is exact."""

    def worse_than(self, coarser: Self) -> bool:
        """Terms that are submodular only up to their own rounding can make a finer answer so."""


_A = TypeVar("_A", bound=Answer)


def solve_with_rescaling(solve_on: Callable[[Scale], _A], scale: Scale) -> _A:
    """A coarse answer shows which numbers are too large to matter, and so allows a finer scale.

    The last answer comes back even if it is not good. It must then say so.
    """
    answer = solve_on(scale)
    while not answer.good:
        finer, exact = answer.next_scale()
        if finer.exponent > answer.scale.exponent - (1 if exact else LEAST_GAIN):
            break
        found = solve_on(finer)
        if found.worse_than(answer):
            break
        answer = found
    return answer


def tolerance(precision: float) -> float:
    """`TOLERATED`, or more for input that was coarser than that to begin with, as float32 is."""
    return max(TOLERATED, 64 * precision)
