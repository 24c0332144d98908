"""Oracles whose every question is a minimisation, and which therefore remember the answers."""

from typing import NamedTuple

import numpy as np

from .._types import Array, Mask
from .bridge import PythonOracle


class _Answer(NamedTuple):
    i: int
    j: int
    capacity: int
    cuts: object  # None if `capacity` is only a lower bound


class ClosureOracle(PythonOracle):
    """Keeps the smallest tight set around each slot, which lists the slot's neighbours.

    A push updates those sets from the minimisation that found its capacity, and needs no other.
    """

    def __init__(self, nodes: Array, flow: Array) -> None:
        super().__init__(nodes, flow)
        self.reload()

    def _find_closures(self) -> Mask:
        """Row u is the smallest tight set that holds u."""
        raise NotImplementedError

    def _separate(self, i: int, j: int, limit: int) -> tuple[int, object]:
        """The least slack of a set with i and without j, and a description of all such sets.

        May return (limit, None) instead if the slack is at least `limit`.
        """
        raise NotImplementedError

    def _closures_in(self, cuts: object) -> Mask:
        """Row u is the smallest of those sets that holds u, or everything if none does."""
        raise NotImplementedError

    def reload(self) -> None:
        self._closures: Mask | None = None
        self._answer: _Answer | None = None

    @property
    def closures(self) -> Mask:
        if self._closures is None:
            self._closures = self._find_closures()
        return self._closures

    def _ask(self, i: int, j: int, limit: int) -> _Answer:
        known = self._answer
        if not known or known[:2] != (i, j) or (known.cuts is None and known.capacity < limit):
            known = self._answer = _Answer(i, j, *self._separate(i, j, limit))
        return known

    def _capacity(self, i: int, j: int, limit: int) -> int:
        if not self.closures[i, j]:
            return 0
        return 1 if limit == 1 else self._ask(i, j, limit).capacity

    def _neighbors(self, i: int, forward: bool) -> Array:
        return np.flatnonzero(self.closures[i] if forward else self.closures[:, i])

    def _exchange(self, i: int, j: int, size: int) -> None:
        closures, answer = self.closures, self._ask(i, j, size + 1)
        # A set that holds j stays tight only together with i.
        closures[closures[:, j].copy()] |= closures[i]
        if answer.capacity == size:
            closures &= self._closures_in(answer.cuts)
        self._answer = None
        super()._exchange(i, j, size)
